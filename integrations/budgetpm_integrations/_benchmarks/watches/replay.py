"""Runs a week through a real gate, by its monitor or by interception."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from budgetpm_integrations._benchmarks.results import Progress, no_progress
from budgetpm_integrations._benchmarks.watches.weeks import Week
from budgetpm_integrations._benchmarks.watches.world import CHECKS_PER_STEP, World
from budgetpm_plugins import Deferred, Gate
from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._engine import interception
from budgetpm_plugins._engine.engine import LOG
from budgetpm_plugins._policies.registry import PolicySpec


@contextmanager
def quiet_expiries() -> Iterator[None]:
    """In a replay an expiry is a result, so it is not also logged."""

    def keep(record: logging.LogRecord) -> bool:
        return "expired" not in record.getMessage()

    LOG.addFilter(keep)
    try:
        yield
    finally:
        LOG.removeFilter(keep)


def gate_for(world: World, policy: PolicySpec, cap: int, **settings: Any) -> Gate:
    return Gate(f"{cap}/week", policy=policy, max_per_step=CHECKS_PER_STEP, clock=world.now, **settings)


def _register_checks(gate: Gate, world: World) -> None:
    for tool in {course.watch.tool for course in world.courses}:
        gate._engine.checks[tool] = Check(name=tool, run=partial(world.check, tool), timeout=None)


def _poll_everything(gate: Gate, world: World) -> None:
    """One turn of an agent that asks after every open watch; adapters make the same three calls."""
    engine = gate._engine
    watches = world.open_resources()
    calls = [interception.Call(engine.checks[watch.tool], watch.args) for watch in watches.values()]
    for call, verdict in zip(calls, interception.rank(engine, calls), strict=True):
        ticket = verdict if isinstance(verdict, Deferred) else interception.admit(engine, call, verdict)
        if not isinstance(ticket, Deferred):
            interception.settle(engine, ticket, world.check(call.check.name, call.args))


@quiet_expiries()
def replay_week(week: Week, policy: PolicySpec, cap: int, *, intercept: bool = False) -> World:
    world = World(week)
    gate = gate_for(world, policy, cap)
    _register_checks(gate, world)
    for _ in world.steps(gate):
        if intercept:
            _poll_everything(gate, world)
        else:
            gate.tick()
        world.collect(gate)
    return world


@quiet_expiries()
def record_weeks(weeks: Sequence[Week], trace: Path, cap: int = 100, progress: Progress = no_progress) -> None:
    """Writes the trace of an agent that polls everything under a shadow gate, with the weeks one after another."""
    free_from = None
    for number, week in enumerate(weeks):
        progress(number, len(weeks))
        world = World(week, free_from)
        free_from = world.time_of(world.minutes)
        gate = gate_for(world, "hazard", cap, shadow=trace)
        _register_checks(gate, world)
        engine = gate._engine
        for _ in world.steps(gate):
            for resource, watch in world.open_resources().items():
                call = interception.Call(engine.checks[watch.tool], watch.args)
                world.read(resource, interception.call(engine, call, partial(world.check, watch.tool, watch.args)))
            for firing in gate.firings():
                gate.ack(firing)
        gate.close()
    progress(len(weeks), len(weeks))
