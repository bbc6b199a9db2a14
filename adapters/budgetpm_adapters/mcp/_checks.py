"""A server's read-only tools as the gate's checks."""

import dataclasses
from contextvars import ContextVar
from functools import partial
from typing import Any

from fastmcp import Client, FastMCP
from fastmcp.exceptions import ToolError
from fastmcp.tools import Tool, ToolResult
from mcp.types import CallToolResult, TextContent

from budgetpm_plugins import InputError
from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._checks.selection import Prices, ToolInfo, parse_prices
from budgetpm_plugins._engine.engine import Engine
from budgetpm_plugins._hosts.schemas import Parameters, text_reply
from budgetpm_plugins._hosts.settings import announce_checks, choose_prices, price_of

MONITORING: ContextVar["Checks | None"] = ContextVar("budgetpm_monitoring", default=None)
"""Set around the monitor's own call, which is already paid for."""


def reply_in(result: ToolResult | CallToolResult, tool: Tool) -> tuple[Any, Exception | None]:
    """The reply, or the error that the tool reported in its place."""
    text = "\n".join(block.text for block in result.content if isinstance(block, TextContent))
    if result.is_error:
        return None, ToolError(text)
    reply = result.structured_content
    if reply is None:
        return text_reply(text) if text else [block.model_dump(mode="json") for block in result.content], None
    # Python servers box whatever is not an object as {"result": ...}.
    schema = tool.output_schema or {}
    if isinstance(reply, dict) and reply.keys() == {"result"} and schema.get("x-fastmcp-wrap-result"):
        reply = reply["result"]
    return reply, None


def _info(tool: Tool) -> ToolInfo:
    hints = tool.annotations
    if hints is None:
        return ToolInfo(tool.name)
    return ToolInfo(
        tool.name, False if hints.read_only_hint is None and hints.destructive_hint else hints.read_only_hint
    )


class Checks:
    def __init__(self, server: FastMCP[Any], engine: Engine, checks: Prices | None, own_names: frozenset[str]) -> None:
        self._server, self._engine, self._own_names = server, engine, own_names
        self._prices = None if checks is None else parse_prices(checks)
        self._met: dict[str, tuple[Tool, Check | None]] = {}
        self.client_mode = "legacy"
        """The clients' protocol era. A proxy restarts its upstream process if the monitor speaks another."""
        announce_checks(engine, self._prices)

    async def discover(self) -> None:
        """Registers the checks, so that stored watches are served before any client calls."""
        tools = await self._server.list_tools(run_middleware=False)
        names = [tool.name for tool in tools]
        if taken := [name for name in self._own_names if names.count(name) > 1]:
            raise InputError(f"the server has its own tool {min(taken)!r}; turn the gate's watch tools off")
        if tools := [tool for tool in tools if tool.name not in self._own_names]:
            choose_prices(self._engine, map(_info, tools), self._prices)
        for tool in tools:
            self.check_of(tool)

    @property
    def found(self) -> bool:
        return bool(self._met)

    def check_of(self, tool: Tool) -> Check | None:
        """A server's list may change while it runs, so each tool is judged when it is met."""
        if tool.name in self._own_names:
            return None
        known, check = self._met.get(tool.name, (None, None))
        if known is tool:
            return check
        engine = self._engine
        if check is not None and self._prices is None and _info(tool).read_only is False:
            engine.checks.pop(tool.name, None)  # It has become a tool that changes something.
        check = None
        if (price := price_of(engine, _info(tool), self._prices)) is not None:
            check = engine.checks[tool.name] = dataclasses.replace(
                engine.checks.get(tool.name) or Check(name=tool.name),
                cost=price,
                description=tool.description or "",
                parameters=tool.parameters,
                run=None,
                arun=partial(self._probe, tool),
                normalise=Parameters(tool.parameters).validated,
            )
        self._met[tool.name] = (tool, check)
        return check

    async def _probe(self, tool: Tool, args: dict[str, Any]) -> Any:
        """Through a client of our own, so that the tool has a real request and the server's other middleware runs."""
        token = MONITORING.set(self)
        try:
            async with Client(self._server, mode=self.client_mode) as client:
                result = await client.call_tool_mcp(tool.name, Parameters(tool.parameters).without_defaults(args))
        finally:
            MONITORING.reset(token)
        reply, error = reply_in(result, tool)
        if error is not None:
            raise error
        return reply
