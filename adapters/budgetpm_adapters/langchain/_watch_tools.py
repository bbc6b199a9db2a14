"""The core's watch tools as LangChain tools."""

from collections.abc import Callable
from typing import Any

from langchain.tools import ToolRuntime
from langchain_core.tools import BaseTool, StructuredTool, ToolException

from budgetpm_adapters.langchain._messages import is_user_turn
from budgetpm_adapters.langchain._roster import Roster
from budgetpm_plugins import BudgetPMError, Gate, InputError
from budgetpm_plugins._hosts.callers import digest
from budgetpm_plugins._hosts.watch_tools import WATCH_TOOLS, WatchTool, run_watch_tool


def _watch_id(gate: Gate, runtime: ToolRuntime, arguments: dict[str, Any]) -> str:
    """The same under a replay. Some models number their calls anew in each turn, so the call's id is not enough."""
    messages = runtime.state["messages"]
    turn = next((message.id for message in reversed(messages) if is_user_turn(message)), None)
    return digest([gate._owner, turn, len(messages), runtime.tool_call_id, arguments])[:12]


def _tool(spec: WatchTool, roster: Roster, gate_for: Callable[[ToolRuntime], Gate]) -> BaseTool:
    def run(runtime: ToolRuntime, **arguments: Any) -> str:
        gate = gate_for(runtime)

        def bind(name: str, written: dict[str, Any]) -> dict[str, Any]:
            """The caller comes from the run, whatever the model wrote."""
            if (guard := roster.guards.get(name)) is None:
                if name not in {tool.name for tool in runtime.tools} or name not in gate.checks:
                    raise InputError(f"{name!r} cannot be watched; the checks are {sorted(roster.guards)}")
                return written
            call = guard.arguments.in_run(written, runtime.tool_call_id, runtime)
            args = guard.proposal(call).args
            guard.arguments.keep(call, args)
            return args

        try:
            return run_watch_tool(gate, spec.name, arguments, key=_watch_id(gate, runtime, arguments), bind=bind)
        except BudgetPMError as error:
            raise ToolException(f"Nothing was changed: {error}") from None

    return StructuredTool(
        name=spec.name, description=spec.description, args_schema=spec.parameters, func=run, handle_tool_error=True
    )


def watch_tools(roster: Roster, gate_for: Callable[[ToolRuntime], Gate]) -> list[BaseTool]:
    return [_tool(spec, roster, gate_for) for spec in WATCH_TOOLS]
