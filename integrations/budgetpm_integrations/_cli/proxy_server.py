"""Runs the proxy. Standard output belongs to the protocol, so whatever is for a person goes to standard error."""

import logging
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import typer
from fastmcp.client.transports import ClientTransport, SSETransport, StdioTransport, StreamableHttpTransport
from fastmcp.server import create_proxy
from fastmcp.server.providers.proxy import FastMCPProxy, ProxyClient
from mcp_types.version import MODERN_PROTOCOL_VERSIONS

from budgetpm_adapters.mcp import gate_server
from budgetpm_plugins import BudgetPMError, InputError
from budgetpm_plugins._hosts.callers import digest

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def _tell(text: str) -> None:
    print(f"budgetpm: {text}", file=sys.stderr, flush=True)


def _headers(lines: list[str]) -> dict[str, str]:
    pairs = [line.partition(":") for line in lines]
    if not all(name.strip() and colon for name, colon, _ in pairs):
        raise InputError("write each --header as 'Name: value'")
    return {name.strip(): value.strip() for name, _, value in pairs}


class Upstream:
    def __init__(self, words: list[str], headers: list[str]) -> None:
        self.transport: ClientTransport
        if re.match("https?://", words[0], re.IGNORECASE):
            if len(words) > 1:
                raise InputError("a server's URL takes no arguments; the proxy's own options go before --")
            try:
                url = urlsplit(words[0])
            except ValueError as error:
                raise InputError(f"the server's URL is malformed: {error}") from None
            # Passwords and keys travel in the parts that are left out.
            self.name = self._identity = f"{url.netloc.rpartition('@')[2]}{url.path}"
            kind = SSETransport if url.path.rstrip("/").endswith("/sse") else StreamableHttpTransport
            self.transport = kind(words[0], headers=_headers(headers))
            return
        if headers:
            raise InputError("--header is for a server given by URL")
        if shutil.which(words[0]) is None:
            raise InputError(f"the command {words[0]!r} was not found; give it and its arguments as separate words")
        self.name, self._identity = Path(words[0]).name, "\0".join(words)
        # The client set our environment for the server's sake.
        self.transport = StdioTransport(words[0], words[1:], env=dict(os.environ))

    async def close(self) -> None:
        """Ends the server's process, which starts again on the next use."""
        await self.transport.close()  # type: ignore[no-untyped-call]

    def default_store(self) -> str:
        """Not in the working folder, which a client chooses as it likes."""
        folder = Path(typer.get_app_dir("budgetpm"))
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        return f"sqlite:///{folder / f'proxy-{digest(self._identity)[:12]}.db'}"


def _cause(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return re.sub(r"https?://\S+", "its URL", str(error)) or type(error).__name__


async def _shake_hands(server: FastMCPProxy, client: ProxyClient[Any]) -> str:
    """The mode in which to reach the server. An older one may ignore the newer greeting, or die of it."""
    try:
        async with await server._get_client() as probe:
            return "auto" if probe.protocol_version in MODERN_PROTOCOL_VERSIONS else "legacy"
    except Exception:
        client.mode = "legacy"
        return "legacy"


async def serve(upstream: Upstream, settings: dict[str, Any], *, host: str, port: int | None, dry_run: bool) -> None:
    logging.basicConfig(stream=sys.stderr, format="budgetpm: %(message)s")
    settings = dict(settings)
    store = settings.pop("store", None)
    default = None if store or dry_run else upstream.default_store()
    if dry_run:
        settings.pop("shadow", None)
    client = ProxyClient(upstream.transport, mode="auto")
    server = create_proxy(client, name="budgetpm", provider_error_strategy="raise")
    gate = gate_server(server, store=None if dry_run or store == "memory" else store or default, **settings)
    started = False
    try:
        mode = await _shake_hands(server, client)
        async with server.lifespan_context():
            started = True
            if not any(check.arun for check in gate._engine.checks.values()):
                raise InputError(f"the server {upstream.name!r} has no tools, so nothing would be gated")
            prices = ", ".join(f"{name} ({price})" for name, price in gate.checks.items())
            _tell(f"holding these to {gate._engine.budget}: {prices}")
            # It was started only to list its tools. A client's first request starts it with that client's abilities.
            await upstream.close()
            client.mode = mode  # For clients and the monitor alike: each change of era would restart the server.
            if dry_run:
                return
            if default:
                _tell(f"the ledger is in {default}")
            server.provider_error_strategy = "warn"  # The watch tools go on working while the server is away.
            if port is None:
                await server.run_async("stdio", show_banner=False, log_level="WARNING")
                return
            if host not in _LOOPBACK:
                _tell(f"anyone who can reach {host}:{port} can use the server's tools; the proxy asks for no password")
            await server.run_async("http", show_banner=False, host=host, port=port)
    except Exception as error:
        if started or isinstance(error, BudgetPMError):
            raise
        raise InputError(f"the server {upstream.name!r} did not list its tools: {_cause(error)}") from None
    finally:
        await upstream.close()
        gate.close()
