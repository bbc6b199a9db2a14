"""Stands between one tool and one gate: decides, charges, and records what the tool replied."""

import asyncio
import dataclasses
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

from langchain_core.messages import ToolMessage
from langchain_core.tools import BaseTool, StructuredTool, Tool, ToolException

from budgetpm_adapters.langchain._arguments import Arguments, Invocation
from budgetpm_adapters.langchain._graph import note_answer, stop_if_stubborn
from budgetpm_adapters.langchain._messages import deferral_message, is_deferral
from budgetpm_adapters.langchain._replies import is_pause, reply_in
from budgetpm_adapters.langchain._twin import Entry, make_twin
from budgetpm_plugins import Deferred
from budgetpm_plugins._checks.check import Check, resource_id
from budgetpm_plugins._engine import interception
from budgetpm_plugins._engine.engine import Engine
from budgetpm_plugins._engine.interception import Call
from budgetpm_plugins._engine.planning import Ticket, Verdict
from budgetpm_plugins._hosts.recent import Recent


class Rulings(Protocol):
    def take(self, tool_call_id: str | None, call: Call) -> Verdict | Deferred | None: ...


class Route(NamedTuple):
    """Where the middleware sends the calls of `root`: to one user's engine, as part of one turn."""

    root: Engine
    engine: Engine
    rulings: Rulings | None


ROUTE: ContextVar[Route | None] = ContextVar("budgetpm_route", default=None)


class _Paid(NamedTuple):
    engine: Engine
    ticket: Ticket
    objects: tuple[Any, ...]


class Guard:
    def __init__(self, tool: BaseTool, engine: Engine, cost: Decimal, stop_after: int | None = None) -> None:
        self.original = tool
        self.engine = engine
        self.arguments = Arguments(tool)
        self.entry: ContextVar[Entry | None] = ContextVar("budgetpm_entry", default=None)
        self._stop_after = stop_after
        self._readers: Recent[tuple[float, tuple[Any, ...]]] = Recent(1_000)
        functional = isinstance(tool, StructuredTool | Tool)
        self.runs_sync = not functional or getattr(tool, "func", None) is not None
        runs_async = getattr(tool, "coroutine", None) if functional else type(tool)._arun is not BaseTool._arun
        self.check = dataclasses.replace(
            engine.checks.get(tool.name) or Check(name=tool.name),
            cost=cost,
            description=tool.description,
            parameters=self.arguments.parameters.schema,
            run=self._probe if self.runs_sync else None,
            arun=self._aprobe if runs_async else None,
            normalise=self.arguments.normalise,
        )
        self.tool = make_twin(tool, self)
        engine.checks[tool.name] = self.check

    def set_price(self, cost: Decimal) -> None:
        if cost != self.check.cost:
            self.check = self.engine.checks[self.check.name] = dataclasses.replace(self.check, cost=cost)

    def proposal(self, call: Invocation) -> Call:
        return Call(self.check, self.arguments.written(call.input) | self.arguments.caller(call).args)

    def run(self, call: Invocation, body: Callable[[], Any], *, paired: bool = False) -> tuple[Any, bool]:
        """The body's output, or what stands in for it; and whether the body ran. `paired` outputs have an artifact."""
        paid = self._admit(call)
        if not isinstance(paid, _Paid):
            return paid, False
        try:
            output = body()
        except BaseException as error:
            self._fail(paid, error)
            raise
        self._settle(paid, output, paired)
        return output, True

    async def arun(
        self, call: Invocation, body: Callable[[], Awaitable[Any]], *, paired: bool = False
    ) -> tuple[Any, bool]:
        off_loop = self.engine.off_loop
        paid = await off_loop(self._admit, call)
        if not isinstance(paid, _Paid):
            return paid, False
        try:
            output = await body()
        except asyncio.CancelledError:
            interception.abandon_soon(paid.engine, paid.ticket)
            raise
        except Exception as error:
            await off_loop(self._fail, paid, error)
            raise
        await off_loop(self._settle, paid, output, paired)
        return output, True

    def _admit(self, call: Invocation) -> _Paid | Deferred | ToolMessage:
        arguments = self.arguments
        if not arguments.validates and (refusal := arguments.refusal(call)):
            return self._refuse(call, refusal)
        caller = arguments.caller(call)
        proposed = Call(self.check, arguments.written(call.input) | caller.args)
        engine, route = self.engine, ROUTE.get()
        ruling = None
        if route is not None and route.root.scope is engine.scope:
            engine = route.engine
            ruling = None if route.rulings is None else route.rulings.take(call.tool_call_id, proposed)
        result = ruling if isinstance(ruling, Deferred) else interception.admit(engine, proposed, ruling)
        if result.decision.intention_ids:
            arguments.keep(call, proposed.args)
        if self.original.return_direct:
            note_answer(call.config, deferred=isinstance(result, Deferred))
        if isinstance(result, Ticket):
            return _Paid(engine, result, caller.objects)
        if caller.objects and not self._read_by(caller.objects, proposed, result):
            result = dataclasses.replace(result, last_reply=None, last_checked_at=None)
        if call.tool_call_id is None:
            return result
        if self._stop_after is not None:
            stop_if_stubborn(call.config, engine.checks, self._stop_after)
        return deferral_message(result, call.tool_call_id)

    def _refuse(self, call: Invocation, refusal: str) -> ToolMessage:
        text = f"Invalid arguments for {self.check.name}: {refusal}."
        if call.tool_call_id is None:
            raise ToolException(text)
        return ToolMessage(text, tool_call_id=call.tool_call_id, name=self.check.name, status="error")

    def _read_by(self, objects: tuple[Any, ...], proposed: Call, deferred: Deferred) -> bool:
        """An injected object may stand for a user, so a reading is shown again only beside the same objects."""
        last = self._readers.get(resource_id(self.check.name, proposed.args))
        if last is None or deferred.last_checked_at is None:
            return False
        same_reading = abs(last[0] - deferred.last_checked_at.timestamp()) < 1e-5
        return same_reading and list(map(id, last[1])) == list(map(id, objects))

    def _settle(self, paid: _Paid, output: Any, paired: bool) -> None:
        content = output[0] if paired and isinstance(output, tuple) and output else output
        if is_deferral(content):  # Another gate, further in, held it back.
            interception.abandon(paid.engine, paid.ticket)
            return
        reply, error = reply_in(content)
        if paid.objects and error is None:
            self._readers.put(paid.ticket.resource, (paid.ticket.at, paid.objects))
        interception.settle(paid.engine, paid.ticket, reply, error)

    def _fail(self, paid: _Paid, error: BaseException) -> None:
        if is_pause(error):
            interception.abandon(paid.engine, paid.ticket)
        else:
            interception.settle(paid.engine, paid.ticket, error=error)

    def _probe(self, args: dict[str, Any]) -> Any:
        call, outcome = self.arguments.for_monitor(args), _Outcome(self)
        with outcome:
            output = self.tool.invoke(self._tool_call(call), call.config)
        return outcome.reply(output)

    async def _aprobe(self, args: dict[str, Any]) -> Any:
        call, outcome = self.arguments.for_monitor(args), _Outcome(self)
        with outcome:
            output = await self.tool.ainvoke(self._tool_call(call), call.config)
        return outcome.reply(output)

    def _tool_call(self, call: Invocation) -> dict[str, Any]:
        return {"type": "tool_call", "name": self.check.name, "args": call.input, "id": call.tool_call_id}


class _Outcome:
    """The monitor's call is already paid for. It reads the body's own output, as an agent's call does."""

    def __init__(self, guard: Guard) -> None:
        self._guard = guard
        self._entry = Entry(None)

    def __enter__(self) -> None:
        self._token = self._guard.entry.set(self._entry)

    def __exit__(self, *_: object) -> None:
        self._guard.entry.reset(self._token)

    def reply(self, output: Any) -> Any:
        if self._entry.error is not None:
            raise self._entry.error
        content = self._entry.outputs[0] if self._entry.outputs else output
        if is_deferral(content):
            raise ToolException("another gate deferred the check")
        reply, error = reply_in(content)
        if error is not None:
            raise error
        return reply
