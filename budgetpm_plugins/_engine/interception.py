"""Gates the calls that an agent proposes. Adapters are written against this module.

A lone call is `admit`, the call itself, then `settle` (or all three through `call` and `acall`). A turn's parallel
calls are first ranked together by `rank`, which charges nothing; each approval is then paid for by `admit` just before
it runs, so a call that a person rejects costs nothing and a retry costs again.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from budgetpm_plugins._budget.ledger import Ledger, room_left
from budgetpm_plugins._engine.candidates import proposed_call
from budgetpm_plugins._engine.decision import Deferred
from budgetpm_plugins._engine.deferrals import defer, store_deferral
from budgetpm_plugins._engine.engine import Engine
from budgetpm_plugins._engine.evidence import Outcome, outcome_of, record
from budgetpm_plugins._engine.planning import Ticket, Verdict, charge
from budgetpm_plugins._engine.rulings import Call, Ruling, rule_on_call, rule_on_turn
from budgetpm_plugins._errors import StoreError
from budgetpm_plugins._stores.state import State

T = TypeVar("T")

__all__ = ["Call", "abandon", "abandon_soon", "acall", "admit", "call", "rank", "settle"]


def rank(engine: Engine, calls: Sequence[Call]) -> list[Verdict | Deferred]:
    """One step for a whole turn. A `Verdict` approves its call and is passed on to `admit`."""
    if not calls and not engine.budget.steps:
        return []
    results: list[Verdict | Deferred] = []
    try:
        with engine.scope.writing as state:
            now = engine.now()
            ledger = engine.ledger(state, now, new_step=True)
            now = max(now, ledger.latest)
            for candidate, verdict, allowed, next_look in rule_on_turn(engine, state, ledger, now, calls):
                passes = allowed or engine.recorder is not None
                if not passes:
                    results.append(defer(engine, state, ledger, now, candidate, verdict, next_look))
                else:
                    results.append(verdict if allowed else _ShadowVerdict(*verdict))
            engine.save_ledger(state, ledger, end_step=True)
    except StoreError as error:
        if engine.recorder is not None:
            return [_ShadowVerdict("store") for _ in calls]
        results = [store_deferral(engine, check, args, error) for check, args in calls]
    engine.announce(result.decision for result in results if isinstance(result, Deferred))
    return results


class _ShadowVerdict(Verdict):
    """A refusal that shadow mode lets through; `admit` records it when the call runs."""


def _confirm(engine: Engine, state: State, ledger: Ledger, now: float, call: Call, verdict: Verdict) -> Ruling:
    """Others may have spent since the call was ranked, and the provider may have asked for a pause."""
    candidate = proposed_call(state, call.check, call.args, now)
    if isinstance(verdict, _ShadowVerdict):
        return Ruling(candidate, verdict, False)
    if call.check.cost > room_left(ledger, engine.budget, urgent=verdict.reason == "urgent"):
        return Ruling(candidate, verdict._replace(reason="budget"), False)
    if candidate.reading is not None and candidate.reading.retry_at > now:
        return Ruling(candidate, verdict._replace(reason="retry_after"), False)
    return Ruling(candidate, verdict, True)


def admit(engine: Engine, call: Call, approval: Verdict | None = None) -> Ticket | Deferred:
    """Decides and charges in one transaction. Without an approval the call is a step of its own."""
    if engine.unrecorded:
        record(engine)
    result: Ticket | Deferred
    try:
        with engine.scope.writing as state:
            now = engine.now()
            ledger = engine.ledger(state, now, new_step=approval is None)
            now = max(now, ledger.latest)
            if approval is None:
                candidate, verdict, allowed, next_look = rule_on_call(engine, state, ledger, now, call)
            else:
                candidate, verdict, allowed, next_look = _confirm(engine, state, ledger, now, call, approval)
            if allowed:
                ledger, result = charge(engine, state, ledger, now, "call", candidate, verdict)
            else:
                result = defer(engine, state, ledger, now, candidate, verdict, next_look)
            engine.save_ledger(state, ledger, end_step=approval is None)
    except StoreError as error:
        result = store_deferral(engine, call.check, call.args, error)
    engine.announce((result.decision,))
    if engine.recorder is not None and isinstance(result, Deferred):
        return Ticket(call.check, call.args, "", result.decision.at.timestamp(), result.decision)
    return result


def settle(engine: Engine, ticket: Ticket, reply: Any = None, error: BaseException | None = None) -> None:
    """In shadow mode, a call that would have been deferred reaches the trace but teaches the gate nothing."""
    outcome = outcome_of(engine, ticket, reply, error)
    if ticket.decision.allowed:
        record(engine, outcome)


def abandon(engine: Engine, ticket: Ticket) -> None:
    """For a call that was cancelled or interrupted. It stays charged, since its outcome is unknown."""
    if ticket.decision.allowed:
        record(engine, Outcome(ticket))


def abandon_soon(engine: Engine, ticket: Ticket) -> None:
    """`abandon` for a task that is being cancelled, and so can neither wait nor block."""
    if engine.store.blocking:
        asyncio.get_running_loop().run_in_executor(None, abandon, engine, ticket)
    else:
        abandon(engine, ticket)


def call(engine: Engine, proposed: Call, run: Callable[[], T]) -> T | Deferred:
    ticket = admit(engine, proposed)
    if isinstance(ticket, Deferred):
        return ticket
    try:
        reply = run()
    except Exception as error:
        settle(engine, ticket, error=error)
        raise
    except BaseException:
        abandon(engine, ticket)
        raise
    settle(engine, ticket, reply)
    return reply


async def acall(engine: Engine, proposed: Call, run: Callable[[], Awaitable[T]]) -> T | Deferred:
    ticket = await engine.off_loop(admit, engine, proposed)
    if isinstance(ticket, Deferred):
        return ticket
    try:
        reply = await run()
    except Exception as error:
        await engine.off_loop(settle, engine, ticket, error=error)
        raise
    except asyncio.CancelledError:
        abandon_soon(engine, ticket)
        raise
    await engine.off_loop(settle, engine, ticket, reply)
    return reply
