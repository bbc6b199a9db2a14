"""Why a stored intention's checks would or would not run right now."""

from budgetpm_plugins._engine.candidates import proposed_call
from budgetpm_plugins._engine.decision import Decision, Reason
from budgetpm_plugins._engine.editing import find
from budgetpm_plugins._engine.engine import Engine
from budgetpm_plugins._engine.planning import build_step, decision_on, scored, step_room
from budgetpm_plugins._policies.base import Candidate


def _hold(candidate: Candidate, now: float) -> Reason | None:
    reading = candidate.reading
    if reading is not None and reading.retry_at > now:
        return "retry_after"
    return "backoff" if reading is not None and reading.backoff_until > now else None


def explain(engine: Engine, intention_id: str, owner: str | None) -> list[Decision]:
    """One decision per resource that it waits on, as the monitor would make it for that resource alone."""
    decisions = []
    with engine.scope.reading as state:
        find(state, intention_id, owner)
        now = engine.now()
        ledger = engine.ledger(state, now, new_step=True)
        now = max(now, ledger.latest)
        for resource in state.index.resources_of(intention_id):
            if (check := engine.checks.get(resource.tool)) is None:
                continue
            candidate = proposed_call(state, check, resource.args, now)
            if not any(wait.intention and wait.intention.id == intention_id for wait in candidate.waits):
                continue
            step = build_step(engine, state, ledger, now, [candidate])
            scores, threshold = engine.policy.assess(step)
            verdict = scored(engine, step, 0, scores[0], threshold)
            hold = "budget" if check.cost > step_room(engine, ledger, urgent=False) else _hold(candidate, now)
            allowed = hold is None and bool(scores[0] >= threshold)
            verdict = verdict._replace(reason=hold or "score")
            decisions.append(decision_on(engine, ledger, now, "monitor", candidate, verdict, allowed=allowed))
    return decisions
