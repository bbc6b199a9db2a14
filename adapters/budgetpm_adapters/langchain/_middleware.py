"""`BudgetMiddleware`. It adds no node to the agent's graph: all of its work is done in the two wrapping hooks."""

import asyncio
import functools
import inspect
import operator
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from langchain.agents.middleware import AgentMiddleware, ExtendedModelResponse, ModelRequest, ModelResponse
from langchain.agents.middleware.types import ToolCallRequest
from langchain_core.messages import AIMessage, ToolMessage
from langgraph.config import get_config
from langgraph.types import Command

from budgetpm_adapters.langchain import _endings, _watch_tools
from budgetpm_adapters.langchain._briefing import Briefer, Briefing
from budgetpm_adapters.langchain._guard import ROUTE, Route
from budgetpm_adapters.langchain._messages import asking, is_deferral, stop_message, unanswered
from budgetpm_adapters.langchain._owners import Owners, Per
from budgetpm_adapters.langchain._roster import Roster
from budgetpm_adapters.langchain._turns import Turn, open_checks
from budgetpm_plugins import Gate
from budgetpm_plugins._budget.amounts import Amount, parse_count
from budgetpm_plugins._checks.selection import Prices
from budgetpm_plugins._engine import inbox, interception
from budgetpm_plugins._engine.loop import in_thread
from budgetpm_plugins._hosts.recent import Recent
from budgetpm_plugins._hosts.settings import resolve_gate

Answer = ToolMessage | Command[Any]
Reply = ModelResponse[Any] | ExtendedModelResponse[Any]

_MIXED_TURNS = 4
"""A model that does other things between its deferred asks gets this many times as long."""


class _Step(NamedTuple):
    """One model call, as prepared."""

    gate: Gate
    request: ModelRequest[Any] | None
    """None if the run is to end without another."""
    briefing: Briefing
    last_chance: bool
    restored: list[ToolMessage]


def _with_signature(hook: Callable[..., Any]) -> Callable[..., Any]:
    """LangSmith's wrapper works out a hook's signature on every call, unless it finds one ready."""
    ready = functools.update_wrapper(functools.partial(hook), hook)
    ready.__signature__ = inspect.signature(hook)  # type: ignore[attr-defined]
    return ready


class BudgetMiddleware(AgentMiddleware[Any, Any, Any]):
    """Holds an agent's checks to one budget, lets its model store watches, and tells it when they fire.

    Takes `budget` with any setting of `Gate`, or an existing `gate`. docs/langchain.md describes the rest.
    """

    def __init__(
        self,
        budget: Amount | None = None,
        *,
        gate: Gate | None = None,
        checks: Prices | None = None,
        watch_tools: bool = True,
        monitor: bool = True,
        remember: bool = False,
        show_budget: bool = False,
        per: Per = None,
        share_budget: bool = True,
        stop_after: int | None = 3,
        **settings: Any,
    ) -> None:
        self._stop_after = None if stop_after is None else parse_count(stop_after, "stop_after")
        self.gate = resolve_gate(budget, gate, settings)
        self._owners = Owners(self.gate, per, share_budget)
        self._roster = Roster(self.gate._engine, checks)
        self._briefer = Briefer(remember=remember, monitor=monitor, show_budget=show_budget)
        self._turns: Recent[Turn] = Recent(1_000)
        self.tools = _watch_tools.watch_tools(self._roster, self._gate_in_tool) if watch_tools else []
        for name in ("wrap_model_call", "awrap_model_call", "wrap_tool_call", "awrap_tool_call"):
            setattr(self, name, _with_signature(getattr(self, name)))

    def wrap_model_call(
        self, request: ModelRequest[Any], handler: Callable[[ModelRequest[Any]], ModelResponse[Any]]
    ) -> Reply:
        step = self._before_model(request)
        try:
            response = None if step.request is None else handler(step.request)
        except BaseException:
            self._undelivered(step)
            raise
        return self._after_model(step, request, response)

    async def awrap_model_call(
        self, request: ModelRequest[Any], handler: Callable[[ModelRequest[Any]], Awaitable[ModelResponse[Any]]]
    ) -> Reply:
        engine, messages = self.gate._engine, request.state["messages"]
        if not messages or not isinstance(messages[-1], ToolMessage) or not self._roster.has_met(request.tools):
            # A user's turn may set off the compiler, the verifier and a tick, whose async checks belong on this loop.
            loop = asyncio.get_running_loop()
            step = await in_thread(lambda: self._before_model(request, loop), lambda: None)
        else:
            step = await engine.off_loop(self._before_model, request)
        try:
            response = None if step.request is None else await handler(step.request)
        except BaseException:
            if step.briefing.news:
                await asyncio.shield(engine.off_loop(self._undelivered, step))
            raise
        if step.briefing.news or engine.budget.steps:
            return await engine.off_loop(self._after_model, step, request, response)
        return self._after_model(step, request, response)

    def wrap_tool_call(self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], Answer]) -> Answer:
        held, route = self._before_tool(request)
        token = ROUTE.set(route)
        try:
            return self._after_tool(request, handler(held))
        finally:
            ROUTE.reset(token)

    async def awrap_tool_call(
        self, request: ToolCallRequest, handler: Callable[[ToolCallRequest], Awaitable[Answer]]
    ) -> Answer:
        held, route = self._before_tool(request)
        token = ROUTE.set(route)
        try:
            return self._after_tool(request, await handler(held))
        finally:
            ROUTE.reset(token)

    def _gate_in_tool(self, runtime: Any) -> Gate:
        return self._owners.gate_for(runtime, runtime.config, personal=self._roster.personal)

    def _before_model(self, request: ModelRequest[Any], loop: asyncio.AbstractEventLoop | None = None) -> _Step:
        roster, config, messages = self._roster, get_config(), request.state["messages"]
        roster.all_held(request.tools)
        # Our tools lead the agent's list. If they do not, other middleware has narrowed it, and it proves nothing.
        if not roster.verified and all(map(operator.is_, self.tools, request.tools)):
            roster.verify(request.tools)
        gate = self._owners.gate_for(request.runtime, config, personal=roster.personal)
        arrived, patience = unanswered(messages), self._stop_after
        last_chance, restored = False, []
        if any(map(is_deferral, arrived)):
            asked, restored = asking(messages, roster.guards), _endings.with_own_names(arrived)
            if patience is not None and asked.in_all >= patience * _MIXED_TURNS:
                return _Step(gate, None, Briefing(), False, restored)
            last_chance = patience is not None and asked.in_a_row >= patience
        top_level = "|tools:" not in "|" + config.get("configurable", {}).get("checkpoint_ns", "")
        warning = _endings.LAST_CHANCE if last_chance else ""
        briefing = self._briefer.brief(gate, messages, warning, top_level=top_level, loop=loop)
        if briefing.note is not None or restored:
            by_id = {message.id: message for message in restored}
            shown = [by_id.get(message.id, message) for message in request.messages]
            request = request.override(messages=shown if briefing.note is None else [*shown, briefing.note])
        return _Step(gate, request, briefing, last_chance, restored)

    def _undelivered(self, step: _Step) -> None:
        if step.briefing.news:
            inbox.finish(step.gate._engine, step.briefing.news, delivered=False)

    def _after_model(self, step: _Step, request: ModelRequest[Any], response: ModelResponse[Any] | None) -> Reply:
        engine, guards = step.gate._engine, self._roster.guards
        if response is not None and not (
            step.briefing.note or step.briefing.news or step.restored or engine.budget.steps
        ):
            return response
        if response is None:
            response = ModelResponse([stop_message(request.state["messages"])])
        if step.briefing.news:
            inbox.finish(engine, step.briefing.news, delivered=True)
        calls = [call for message in response.result if isinstance(message, AIMessage) for call in message.tool_calls]
        checks = [call for call in calls if call["name"] in guards]
        if step.last_chance and checks and len(checks) == len(calls):
            response = _endings.stopped(response, checks, request.state["messages"])
        elif engine.budget.steps and not checks and not step.briefing.ticked:  # Checking nothing is a step too.
            interception.rank(engine, ())
        if step.briefing.note is not None:  # Kept in the conversation, so that each prompt extends the last.
            response = ModelResponse([step.briefing.note, *response.result], response.structured_response)
        if step.restored:
            return ExtendedModelResponse(response, Command(update={"messages": step.restored}))
        return response

    def _before_tool(self, request: ToolCallRequest) -> tuple[ToolCallRequest, Route]:
        """The charge is made inside the gated twin, so it counts what really runs, whatever middleware lies between."""
        roster, runtime = self._roster, request.runtime
        runtime.tools = list(roster.all_held(runtime.tools))  # A reviewer's edit takes its tool from here.
        if request.tool is not None and (tool := roster.held(request.tool)) is not request.tool:
            fields, request = vars(request), object.__new__(type(request))  # `override` is ten times slower.
            vars(request).update(fields, tool=tool)
        engine, turn = self._gate_in_tool(runtime)._engine, None
        if request.tool_call["name"] in roster.guards:
            message_id, calls = open_checks(request.state["messages"], roster.guards)
            if len(calls) > 1:
                info = runtime.execution_info
                key = (message_id, info and info.checkpoint_id, engine.name)
                turn = self._turns.get_or_make(key, lambda: Turn(engine, roster.guards, calls, runtime))
        return request, Route(self.gate._engine, engine, turn)

    def _after_tool(self, request: ToolCallRequest, answer: Answer) -> Answer:
        if request.tool is None and getattr(answer, "status", None) != "error":
            self._roster.warn_if_missed(request.tool_call["name"])
        return _endings.not_the_answer(request, answer)
