"""Mem0's ids as scopes, and which scopes a filter reaches."""

import hashlib
from collections.abc import Mapping
from itertools import product
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

ID_KEYS = ("user_id", "agent_id", "run_id", "app_id")
WILDCARD = "*"
_LONGEST_NAME = 120

Ids = dict[str, str]


def ids_in(given: Mapping[str, Any]) -> Ids:
    """Normalised as Mem0 does, so that 7, "7" and " 7" are one user."""
    return {key: str(given[key]).strip() for key in ID_KEYS if given.get(key) not in (None, "")}


def name_of(ids: Ids) -> str:
    """`user_id=ana&run_id=7`, which is the `owner` of the scope's intentions and firings."""
    name = urlencode([(key, ids[key]) for key in ID_KEYS if key in ids], quote_via=quote, safe="@")
    return name if len(name) <= _LONGEST_NAME else "mem0:" + hashlib.sha256(name.encode()).hexdigest()


def ids_named(name: str) -> Ids | None:
    """None for an owner that is not a Mem0 scope, or whose ids were too long to spell out."""
    ids = ids_in(dict(parse_qsl(name)))
    return ids if ids and name_of(ids) == name else None


def selections(filters: Any) -> list[Ids]:
    """The alternatives that a filter names outright. A range or a negation names nobody."""
    if not isinstance(filters, Mapping):
        return []
    factors: list[list[Ids]] = []
    for key, value in filters.items():
        if key in ("AND", "$and") and isinstance(value, list):
            factors += [selections(part) for part in value]
        elif key in ("OR", "$or") and isinstance(value, list):
            factors.append([ids for part in value for ids in selections(part)])
        elif key in ID_KEYS and value is not None:
            named = value.get("in", value.get("eq", [])) if isinstance(value, Mapping) else value
            factors.append([ids_in({key: one}) for one in (named if isinstance(named, list) else [named])])
    merged = (({key: value for part in parts for key, value in part.items()}, parts) for parts in product(*factors))
    return [ids for ids, parts in merged if all(part.items() <= ids.items() for part in parts)]


def includes(selection: Ids, scope: Ids) -> bool:
    """As Mem0 matches rows, except that a wildcard never stands for a user, nor for everyone."""
    named = {key: value for key, value in selection.items() if value != WILDCARD or key == "user_id"}
    return bool(named) and named.items() <= scope.items()


def reaches(selection: Ids, scope: Ids) -> bool:
    """A user's intentions are shown only to a filter that names that user."""
    return includes(selection, scope) and selection.get("user_id") == scope.get("user_id")
