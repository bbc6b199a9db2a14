"""`gate_server`, and the part of it that lives as long as the server: the added tools and the monitor."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from fastmcp import FastMCP
from fastmcp.resources import Resource
from fastmcp.server.providers import Provider
from fastmcp.tools import Tool

from budgetpm_adapters.mcp._checks import Checks
from budgetpm_adapters.mcp._middleware import GateMiddleware
from budgetpm_adapters.mcp._news import News
from budgetpm_adapters.mcp._own_tools import OWN_NAMES, firings_resource, own_tools
from budgetpm_plugins import Gate, InputError
from budgetpm_plugins._budget.amounts import Amount
from budgetpm_plugins._checks.selection import Prices
from budgetpm_plugins._engine.engine import LOG
from budgetpm_plugins._hosts.settings import resolve_gate
from budgetpm_plugins._intentions.specs import Duration, parse_duration

_WAIT_FOR_CLIENT = 3.0
"""Seconds that the first tick waits, so that a proxy's upstream is started for a real client and not for us."""


class _GateProvider(Provider):
    def __init__(
        self, server: FastMCP[Any], gate: Gate, checks: Prices | None, watch_tools: bool, every: float | None
    ) -> None:
        super().__init__()
        self._server, self._gate, self._every = server, gate, every
        self._checks = Checks(server, gate._engine, checks, OWN_NAMES if watch_tools else frozenset())
        self._news = News(server, gate) if watch_tools else None
        self._tools = own_tools(gate, self._news) if self._news else []
        self._resources = [firings_resource(gate, self._news)] if self._news else []
        self.middleware = GateMiddleware(server, gate, self._checks, self._news)

    async def _list_tools(self) -> Sequence[Tool]:
        return self._tools

    async def _list_resources(self) -> Sequence[Resource]:
        return self._resources

    @asynccontextmanager
    async def lifespan(self) -> AsyncIterator[None]:
        # Innermost, so that each attempt of a retrying middleware is charged and a cached answer is not.
        self._server.middleware.remove(self.middleware)
        self._server.middleware.append(self.middleware)
        self.middleware.client_seen = asyncio.Event()
        await self._checks.discover()
        monitor = None if self._every is None else asyncio.create_task(self._monitor(self._every))
        try:
            yield
        finally:
            if monitor is not None:
                monitor.cancel()
                await asyncio.wait([monitor])

    async def _monitor(self, every: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.middleware.client_seen.wait(), _WAIT_FOR_CLIENT)
        async with asyncio.TaskGroup() as ticks:  # They may overlap, so that a slow check holds up no other.
            while True:
                ticks.create_task(self._tick())
                await asyncio.sleep(every)

    async def _tick(self) -> None:
        try:
            if not self._checks.found:  # The upstream server was away at the start.
                await self._checks.discover()
            await self._gate.atick()
            if self._gate._engine.verifier is not None:
                await asyncio.to_thread(self._gate.judge)
            if self._news is not None:
                await self._news.announce()
        except Exception as error:
            LOG.warning("this tick failed, and the monitor goes on: %s: %s", type(error).__name__, error)


def gate_server(
    server: FastMCP[Any],
    budget: Amount | None = None,
    *,
    gate: Gate | None = None,
    checks: Prices | None = None,
    watch_tools: bool = True,
    every: Duration | None = 30,
    **settings: Any,
) -> Gate:
    """Holds the checks of a FastMCP server or proxy to one budget, in place, and returns their gate.

    Takes `budget` with any setting of `Gate`, or an existing `gate`. docs/mcp.md describes the rest.
    """
    if not isinstance(server, FastMCP):
        raise InputError(f"gate_server takes a fastmcp.FastMCP; wrap anything else in create_proxy(); got {server!r}")
    if any(isinstance(middleware, GateMiddleware) for middleware in server.middleware):
        raise InputError(f"the server {server.name!r} is already gated")
    seconds = None if every is None else parse_duration(every, "every").total_seconds()
    if seconds == 0:
        raise InputError("every must be positive, or None to run no monitor")
    gate = resolve_gate(budget, gate, settings)
    provider = _GateProvider(server, gate, checks, watch_tools, seconds)
    server.add_provider(provider)
    server.add_middleware(provider.middleware)
    return gate
