"""The checks of an agent, which a middleware learns only as it meets the agent's tools."""

import operator
from collections.abc import Sequence
from typing import Any

from langchain_core.tools import BaseTool

from budgetpm_adapters.langchain._guard import Guard
from budgetpm_adapters.langchain._tools import gated, guard_on, tool_info
from budgetpm_plugins._checks.selection import Prices, parse_prices, reads_only
from budgetpm_plugins._engine.engine import LOG, Engine
from budgetpm_plugins._hosts.recent import Recent
from budgetpm_plugins._hosts.settings import announce_checks, choose_prices, price_of
from budgetpm_plugins._hosts.watch_tools import WATCH_TOOL_NAMES


class Roster:
    def __init__(self, engine: Engine, checks: Prices | None) -> None:
        self._engine = engine
        self._prices = None if checks is None else parse_prices(checks)
        self._placeholders = [name for name in self._prices or () if name not in engine.checks]
        announce_checks(engine, self._prices)
        self._met: Recent[tuple[BaseTool, BaseTool]] = Recent(2_000)
        self._last: tuple[list[Any], list[Any]] = ([], [])
        self.verified = False
        self._missed: set[str] = set()
        self.guards: dict[str, Guard] = {}
        self.personal = False
        """Whether any check's reply may depend on who asks."""

    def verify(self, tools: Sequence[Any]) -> None:
        """Fails as `gate_tools` does, once the agent's whole list is known. The gate may have checks elsewhere."""
        engine = self._engine
        own = [tool_info(tool) for tool in tools if isinstance(tool, BaseTool) and tool.name not in WATCH_TOOL_NAMES]
        if self._prices is None:
            if not engine.checks and engine.verifier is None:
                choose_prices(engine, own, None)
        elif awaited := [name for name in self._placeholders if engine.checks[name].normalise is None]:
            choose_prices(engine, own, awaited)
        self.verified = True

    def held(self, tool: BaseTool) -> BaseTool:
        """The tool's gated twin if it is a check, or else itself."""
        return self._met.get_or_make(id(tool), lambda: (tool, self._meet(tool)))[1]

    def all_held(self, tools: list[Any]) -> list[Any]:
        originals, held = self._last
        if len(originals) != len(tools) or not all(map(operator.is_, originals, tools)):
            held = [self.held(tool) if isinstance(tool, BaseTool) else tool for tool in tools]
            self._last = (list(tools), held)
        return held

    def warn_if_missed(self, name: str) -> None:
        """For a tool that ran although we were never shown it: middleware further in supplied it."""
        if name not in self._engine.checks and name not in self._missed and reads_only(name):
            self._missed.add(name)
            LOG.warning("%s ran ungated; list BudgetMiddleware after the middleware that supplies it", name)

    def has_met(self, tools: list[Any]) -> bool:
        return all(self._met.get(id(tool)) or not isinstance(tool, BaseTool) for tool in tools)

    def _meet(self, tool: BaseTool) -> BaseTool:
        price = None if tool.name in WATCH_TOOL_NAMES else price_of(self._engine, tool_info(tool), self._prices)
        if price is not None:
            tool = gated(tool, self._engine, price)
        if (guard := guard_on(tool, self._engine)) is not None:
            self.guards[tool.name] = guard
            self.personal |= guard.arguments.injections.personal
        return tool
