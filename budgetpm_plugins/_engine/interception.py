"""Gates the calls that an agent proposes. Adapters are written against this module.

A lone call is `admit`, the call itself, then `settle` (or all three through `call` and `acall`). A turn's parallel
calls are first ranked together by `rank`, which charges nothing; each approval is then paid for by `admit` just before
it runs, so a call that a person rejects costs nothing and a retry costs again.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from budgetpm_plugins._budget.amounts import subtract
from budgetpm_plugins._budget.executor import select
from budgetpm_plugins._budget.ledger import Ledger, room_left
from budgetpm_plugins._checks.check import Check, resource_id
from budgetpm_plugins._checks.failures import FREE_RETRIES
from budgetpm_plugins._engine.candidates import proposed_call
from budgetpm_plugins._engine.decision import Deferred, Reason
from budgetpm_plugins._engine.deferrals import defer, store_deferral
from budgetpm_plugins._engine.engine import Engine
from budgetpm_plugins._engine.evidence import Outcome, outcome_of, record
from budgetpm_plugins._engine.planning import FORGOTTEN_AFTER, Ticket, Verdict, build_step, charge, scored, step_room
from budgetpm_plugins._errors import StoreError
from budgetpm_plugins._policies.base import Candidate
from budgetpm_plugins._stores.state import State

T = TypeVar("T")

_SPARE_SHARE = 0.005
"""Looks at one resource go unscored while together they cost no more than this share of the budget left."""
_UNSCORED = 1e9
_REFUSALS = ("backoff", "retry_after", "duplicate")


class Call(NamedTuple):
    check: Check
    args: dict[str, Any]
    """In the form that `check.normalise` gives."""


class _Ruling(NamedTuple):
    candidate: Candidate
    verdict: Verdict
    allowed: bool
    next_look: float | None = None


def _rule(engine: Engine, ledger: Ledger, candidate: Candidate, now: float, urgent: bool) -> Reason | None:
    """The reason to run or refuse a call without asking the policy, if there is one."""
    reading = candidate.reading
    if reading is not None and reading.retry_at > now:
        return "retry_after"
    if urgent:
        return "urgent"
    if reading is not None and reading.failures and engine.policy.selective:
        if reading.failures <= FREE_RETRIES and reading.leased_until <= now:
            return "retry"
        if reading.backoff_until > now and not (engine.budget.steps and reading.backoff_step <= ledger.total_steps):
            return "backoff"
    if not engine.policy.selective:
        return None
    if candidate.waits[0].intention is None and (
        reading is None
        or now - reading.last_asked > FORGOTTEN_AFTER
        or (not reading.checks and not reading.failures and reading.leased_until <= now)
    ):
        return "first_look"
    looks = reading.window_looks if reading is not None and reading.window == ledger.start else 0
    left = float(room_left(ledger, engine.budget, urgent=False))
    return "spare" if (looks + 1) * float(candidate.check.cost) <= _SPARE_SHARE * left else None


def decide(engine: Engine, state: State, ledger: Ledger, now: float, calls: Sequence[Call]) -> list[_Ruling]:
    """Scores and selects, changing nothing."""
    urgent = engine.is_urgent()
    candidates = [proposed_call(state, check, args, resource_id(check.name, args), now) for check, args in calls]
    ids = [candidate.id for candidate in candidates]
    rules = [
        "duplicate" if key in ids[:place] else _rule(engine, ledger, candidates[place], now, urgent)
        for place, key in enumerate(ids)
    ]
    verdicts = [Verdict(rule or "score") for rule in rules]
    scores = [-_UNSCORED if rule in _REFUSALS else _UNSCORED for rule in rules]
    threshold, next_looks = 0.0, {}
    if places := [place for place, rule in enumerate(rules) if rule is None]:
        step = build_step(engine, state, ledger, now, [candidates[place] for place in places])
        assessed, threshold = engine.policy.assess(step)
        for index, place in enumerate(places):
            scores[place] = assessed[index]
            verdicts[place] = scored(engine, step, index, assessed[index], threshold)
            if not assessed[index] >= threshold:
                next_looks[place] = engine.policy.next_look(step, index)
    # Rules outrank any threshold, even an infinite one.
    proposed = [rule not in _REFUSALS and place not in next_looks for place, rule in enumerate(rules)]
    costs = [call.check.cost for call in calls]
    selected = select(
        [score if wanted else -2 * _UNSCORED for score, wanted in zip(scores, proposed, strict=True)],
        -_UNSCORED,
        costs,
        ids,
        room=step_room(engine, ledger, urgent=urgent),
        max_count=engine.budget.max_per_step,
    )
    rulings = [_Ruling(candidate, verdict, True) for candidate, verdict in zip(candidates, verdicts, strict=True)]
    if len(selected) < len(calls):
        left = room_left(ledger, engine.budget, urgent=urgent)
        for place in selected:
            left = subtract(left, costs[place])
        for place in set(range(len(calls))).difference(selected):
            verdict = verdicts[place]
            if costs[place] > left and rules[place] != "duplicate":
                verdict = verdict._replace(reason="budget")
            elif proposed[place]:
                verdict = verdict._replace(reason="step_limit")
            rulings[place] = _Ruling(candidates[place], verdict, False, next_looks.get(place))
    return rulings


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
            for candidate, verdict, allowed, next_look in decide(engine, state, ledger, now, calls):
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


def _confirm(engine: Engine, state: State, ledger: Ledger, now: float, call: Call, verdict: Verdict) -> _Ruling:
    """Others may have spent since the call was ranked, and the provider may have asked for a pause."""
    candidate = proposed_call(state, call.check, call.args, resource_id(call.check.name, call.args), now)
    if isinstance(verdict, _ShadowVerdict):
        return _Ruling(candidate, verdict, False)
    if call.check.cost > room_left(ledger, engine.budget, urgent=verdict.reason == "urgent"):
        return _Ruling(candidate, verdict._replace(reason="budget"), False)
    if candidate.reading is not None and candidate.reading.retry_at > now:
        return _Ruling(candidate, verdict._replace(reason="retry_after"), False)
    return _Ruling(candidate, verdict, True)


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
                candidate, verdict, allowed, next_look = decide(engine, state, ledger, now, (call,))[0]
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
