"""`budgetpm proxy`: the gate in front of any MCP server."""

from pathlib import Path
from typing import Annotated

import typer


def proxy(
    upstream: Annotated[
        list[str], typer.Argument(metavar="-- COMMAND... | URL", help="The MCP server: its command, or its URL.")
    ],
    budget: Annotated[str | None, typer.Option(help="Such as 50/day or '$2/week'.")] = None,
    config: Annotated[
        Path | None, typer.Option(help="A TOML file of prices and settings. Options override it.")
    ] = None,
    policy: Annotated[str | None, typer.Option(help="A policy's name or file. Default: hazard.")] = None,
    store: Annotated[
        str | None, typer.Option(help="A database URL, or 'memory'. Default: one SQLite file for each server.")
    ] = None,
    scope: Annotated[str | None, typer.Option(help="Proxies with one store and scope share one budget.")] = None,
    timezone: Annotated[str | None, typer.Option(help="Where the budget's days begin. Default: UTC.")] = None,
    every: Annotated[float | None, typer.Option(help="Seconds between the monitor's ticks. Default: 30.")] = None,
    header: Annotated[list[str] | None, typer.Option(help="'Name: value', sent to a server given by URL.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Serve HTTP here, in place of stdio.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on, with --port.")] = "127.0.0.1",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would be gated, and exit.")] = False,
) -> None:
    """Put one budget on the read-only tools of any MCP server."""
    import asyncio

    from budgetpm_integrations._cli.proxy_config import ProxyConfig, read_config
    from budgetpm_plugins import InputError
    from budgetpm_plugins._extras import needs_extra

    file = ProxyConfig() if config is None else read_config(config)
    options = {"budget": budget, "policy": policy, "store": store, "scope": scope, "timezone": timezone, "every": every}
    settings = file.settings | {name: value for name, value in options.items() if value is not None}
    if "budget" not in settings:
        raise InputError("give a budget, such as --budget 50/day, or set one in the file given with --config")
    with needs_extra("mcp"):
        from budgetpm_integrations._cli.proxy_server import Upstream, serve
    try:
        asyncio.run(serve(Upstream(upstream, header or []), settings, host=host, port=port, dry_run=dry_run))
    except InputError as error:
        raise file.located(error) from None
