"""`gate_tools`: a budget in one line, with langchain-core alone."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from langchain_core.tools import BaseTool
from langchain_core.tools import tool as as_tool

from budgetpm_adapters.langchain._guard import Guard
from budgetpm_adapters.langchain._twin import guard_of
from budgetpm_plugins import Gate, InputError
from budgetpm_plugins._budget.amounts import Amount, parse_count
from budgetpm_plugins._checks.selection import Prices, ToolInfo
from budgetpm_plugins._engine.engine import Engine
from budgetpm_plugins._hosts.settings import choose_prices, resolve_gate


class GatedTools(list[Any]):
    """The tools in their order, with the gate that holds the checks among them."""

    def __init__(self, tools: Iterable[Any], gate: Gate) -> None:
        super().__init__(tools)
        self.gate = gate


def tool_info(tool: BaseTool) -> ToolInfo:
    """MCP adapters put the server's annotations in the metadata, nested or flat; anyone may set them there."""
    metadata = tool.metadata or {}
    annotations: Any = metadata
    for key in ("mcp", "tool", "annotations"):
        annotations = annotations.get(key) if isinstance(annotations, dict) else None
    for source in (metadata, annotations if isinstance(annotations, dict) else {}):
        for key in ("read_only", "read_only_hint", "readOnlyHint"):
            if isinstance(source.get(key), bool):
                return ToolInfo(tool.name, source[key])
    return ToolInfo(tool.name)


def gates_itself(tool: BaseTool, engine: Engine) -> bool:
    """Whether its function was decorated with `@gate.check` of this gate."""
    functions = (getattr(tool, "func", None), getattr(tool, "coroutine", None))
    return any(getattr(function, "_budgetpm_scope", None) is engine.scope for function in functions)


def guard_on(tool: BaseTool, engine: Engine) -> Guard | None:
    """The guard by which this gate already holds the tool, perhaps beneath another gate's."""
    guard = guard_of(tool)
    while guard is not None and guard.engine.scope is not engine.scope:
        guard = guard_of(guard.original)
    return guard


def gated(tool: BaseTool, engine: Engine, cost: Decimal, stop_after: int | None = None) -> BaseTool:
    """A tool is held by a gate once, however often it is asked; only the price can change."""
    if gates_itself(tool, engine):
        return tool
    if (guard := guard_on(tool, engine)) is None:
        return Guard(tool, engine, cost, stop_after).tool
    guard.set_price(cost)
    return tool


def _as_tool(item: object) -> BaseTool | None:
    """None for a provider's built-in tool, which runs on the provider's side."""
    if isinstance(item, BaseTool):
        return item
    if isinstance(item, dict):
        return None
    if not callable(item):
        raise InputError(f"tools must be LangChain tools or functions; got {item!r}")
    return as_tool(item)


def gate_tools(
    tools: Iterable[BaseTool | Callable[..., Any] | dict[str, Any]],
    budget: Amount | None = None,
    *,
    gate: Gate | None = None,
    checks: Prices | None = None,
    stop_after: int | None = 100,
    **settings: Any,
) -> GatedTools:
    """The same tools, with the checks among them held to one budget. `.gate` on the result is their gate.

    Takes `budget` with any setting of `Gate`, or an existing `gate`. docs/langchain.md describes the rest.
    """
    if isinstance(tools, BaseTool | str | dict) or not isinstance(tools, Iterable):
        raise InputError(f"gate_tools takes a list of tools; got one {type(tools).__name__}")
    if stop_after is not None:
        parse_count(stop_after, "stop_after")
    pairs = [(item, _as_tool(item)) for item in tools]
    gate = resolve_gate(budget, gate, settings)
    prices = choose_prices(gate._engine, [tool_info(tool) for _, tool in pairs if tool is not None], checks)
    held = [
        gated(tool, gate._engine, prices[tool.name], stop_after) if tool is not None and tool.name in prices else item
        for item, tool in pairs
    ]
    return GatedTools(held, gate)
