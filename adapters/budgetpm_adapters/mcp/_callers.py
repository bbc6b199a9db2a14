"""Tells apart the users of a server that has them."""

import copy

from fastmcp.server.dependencies import get_access_token, get_http_headers

from budgetpm_plugins import Gate
from budgetpm_plugins._hosts.callers import digest


def caller() -> str | None:
    """None for a client without credentials. A session's id is no guide: it can change with every call."""
    if (token := get_access_token()) is not None:
        subject = token.claims.get("sub")
        return digest([token.claims.get("iss"), subject] if subject else token.token)
    credentials = get_http_headers(include_all=True).get("authorization")  # A proxy passes these upstream.
    return digest(credentials) if credentials else None


def callers_gate(gate: Gate) -> Gate:
    """The gate as the present caller sees it: the common budget, and only that caller's watches."""
    view = copy.copy(gate)
    view._owner = caller() or gate._owner or ""
    return view
