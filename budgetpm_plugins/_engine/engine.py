"""The parts that every step of one scope shares."""

import asyncio
import logging
from collections import ChainMap, deque
from collections.abc import Callable, Iterable, MutableMapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, TypeVar
from zoneinfo import ZoneInfo

from budgetpm_plugins._budget.budget import Budget
from budgetpm_plugins._budget.ledger import Ledger, current_ledger
from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._engine.decision import Decision
from budgetpm_plugins._errors import InputError
from budgetpm_plugins._intentions.model import Change
from budgetpm_plugins._policies.base import Policy
from budgetpm_plugins._stores.base import Scope, Store
from budgetpm_plugins._stores.state import State

if TYPE_CHECKING:
    from budgetpm_plugins._engine.evidence import Outcome
    from budgetpm_plugins._language.backbone import Backbone

P = ParamSpec("P")
T = TypeVar("T")

LOG = logging.getLogger("budgetpm")
_DECISION_LOG = logging.getLogger("budgetpm.decisions")

URGENT: ContextVar[frozenset[object]] = ContextVar("budgetpm_urgent", default=frozenset())
"""The scopes of the gates whose `urgent()` block we are in."""


class Recorder(Protocol):
    """Shadow mode's trace. Called outside any lock, from any thread."""

    def change(self, scope: str, at: datetime, change: Change) -> None: ...

    def call(self, decision: Decision, reply: Any, error: BaseException | None) -> None: ...


def log_decision(decision: Decision) -> None:
    if _DECISION_LOG.isEnabledFor(logging.DEBUG):
        _DECISION_LOG.debug(
            "%s %s (%s): score %s, threshold %s, %s left",
            *("ran" if decision.allowed else "deferred", decision.tool, decision.reason),
            *(decision.score, decision.threshold, decision.remaining),
            extra={"decision": decision},
        )


@dataclass(kw_only=True)
class Engine:
    name: str
    budget: Budget
    policy: Policy
    policy_spec: str
    store: Store
    zone: ZoneInfo
    clock: Callable[[], datetime]
    hooks: list[Callable[[Decision], object]]
    checks: MutableMapping[str, Check] = field(default_factory=dict)
    ancestors: tuple[Scope, ...] = ()
    backbone: "Backbone | None" = None
    verifier: Callable[[str, str], bool] | None = None
    """Whether a condition holds, given the evidence."""
    trusts_text_matching: bool = True
    """False sends every cue to the verifier, as the paper's protocol does."""
    verifier_check: Check
    recorder: Recorder | None = None
    """Set in shadow mode, where every call runs."""
    scope: Scope = field(init=False)
    unrecorded: "deque[Outcome]" = field(init=False)
    """Replies that were paid for while the store was away."""
    tick_times: deque[float] = field(init=False)
    _described: list[Check] | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        self.scope = self.store.scope(self.name)
        self.unrecorded, self.tick_times = self.scope.unrecorded, self.scope.tick_times

    def now(self) -> float:
        moment = self.clock()
        if not isinstance(moment, datetime) or moment.tzinfo is None:
            raise InputError(f"the clock must return a datetime with a time zone; got {moment!r}")
        return moment.timestamp()

    def moment(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, self.zone)

    def is_urgent(self) -> bool:
        return not URGENT.get().isdisjoint((self.scope, *self.ancestors))

    def scoped(self, name: str) -> "Engine":
        """It sees this engine's checks and urgency; its own reach no other scope."""
        checks = ChainMap(self.store.scope(name).own_checks, self.checks)
        return replace(self, name=name, checks=checks, ancestors=(*self.ancestors, self.scope))

    def ledger(self, state: State, now: float, *, new_step: bool = False) -> Ledger:
        return current_ledger(state.ledgers.get(self.budget.key), self.budget, now, self.zone, new_step=new_step)

    def save_ledger(self, state: State, ledger: Ledger, *, end_step: bool = False) -> None:
        if end_step and self.budget.steps:
            ledger = ledger._replace(total_steps=ledger.total_steps + 1)
        if ledger is not state.ledgers.get(self.budget.key):
            state.put("ledgers", self.budget.key, ledger)
        if self._described is None or len(self._described) != len(self.checks) or not state.settings:
            self._described = list(self.checks.values())
            state.put("settings", "gate", self.settings())

    def settings(self) -> dict[str, Any]:
        """What the command line needs to read a store, or replay a trace, without the program that wrote it."""
        budget = self.budget
        return {
            "budget": f"{budget.currency}{budget.amount:f}" + (f"/{budget.unit}" if budget.unit else ""),
            "steps": budget.steps,
            "reserve": str(budget.reserve / budget.amount if budget.amount else 0),
            "max_per_step": budget.max_per_step,
            "max_cost_per_step": None if budget.max_cost_per_step is None else str(budget.max_cost_per_step),
            "timezone": self.zone.key,
            "policy": self.policy_spec,
            "shadow": self.recorder is not None,
            "checks": {check.name: {"cost": str(check.cost), "kind": check.kind} for check in self.checks.values()},
        }

    def announce(self, decisions: Iterable[Decision]) -> None:
        for decision in decisions:
            for hook in self.hooks:
                try:
                    hook(decision)
                except Exception:
                    LOG.exception("the decision hook failed")

    async def off_loop(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Runs store work without blocking the event loop. In memory it is quicker than the hop to a thread."""
        if self.store.blocking or self.recorder is not None or self.scope.lock.locked():
            return await asyncio.to_thread(function, *args, **kwargs)
        return function(*args, **kwargs)
