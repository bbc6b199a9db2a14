"""One episode through one workflow."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from budgetpm_integrations._benchmarks.pmbench.view import CLOCK, reply_items
from budgetpm_integrations._benchmarks.workflows.actor import Actor
from budgetpm_integrations._benchmarks.workflows.episodes import Episode
from budgetpm_integrations._benchmarks.workflows.memories import WORKFLOWS
from budgetpm_integrations._benchmarks.workflows.model import RunModel
from budgetpm_integrations._benchmarks.workflows.view import Ask, Setting, Turn
from budgetpm_plugins import Gate
from budgetpm_plugins._language.judge import judge
from budgetpm_plugins._language.speech_acts import match_turn
from budgetpm_plugins._policies.registry import PolicySpec


class Gating(NamedTuple):
    policy: PolicySpec
    cap: int
    uses_model: bool
    """Whether the model also compiles and verifies. The scripted one leaves that to the model-free default."""


class Outcome(NamedTuple):
    quality: float
    check_steps: list[int]
    """The step of each check, counted where it is carried out and not taken from the gate's ledger."""
    counts: dict[str, int]


@dataclass
class _World:
    """What the checks read."""

    now: datetime = datetime(2000, 1, 1, tzinfo=UTC)
    source: Ask = str
    step: int = 0
    check_steps: list[int] = field(default_factory=list)

    def ask(self, channel: str) -> str:
        self.check_steps.append(self.step)
        return self.source(channel)


def run_episode(
    episode: Episode, workflow: str, model: RunModel, gating: Gating | None, embedder: str | None = None
) -> Outcome:
    world, before = _World(), model.counts.copy()
    gate = gating and _gate(episode.setting, gating, model, world)
    with _quiet(), WORKFLOWS[workflow](model, gate, embedder) as memory:
        actor = Actor(
            model, episode.setting, gated=gate is not None, middleware=memory.middleware, turns_kept=memory.turns_kept
        )

        def respond(turn: Turn, ask: Ask) -> list[str]:
            world.now, world.source, world.step = turn.at, ask, turn.step
            if gate is not None:
                _drop_the_past(gate, turn)
            answer = actor.respond(turn, memory.recall(turn), world.ask)
            model.raise_outage()
            return answer

        quality = episode.play(respond)
    return Outcome(quality, world.check_steps, dict(model.counts - before))


@contextmanager
def _quiet() -> Iterator[None]:
    """An episode's expiries and unusable replies are in its figures, and thousands of warnings would bury those."""
    levels = {logger: logger.level for logger in map(logging.getLogger, ("budgetpm", "mem0"))}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _gate(setting: Setting, gating: Gating, model: RunModel, world: _World) -> Gate:
    def verify(condition: str, evidence: str) -> bool:
        world.check_steps.append(world.step)
        return judge(model, condition, evidence) if gating.uses_model else match_turn(condition, evidence).holds is True

    gate = Gate(
        gating.cap,
        steps=setting.steps,
        policy=gating.policy,
        clock=lambda: world.now,
        backbone=model if gating.uses_model else None,
        verifier=verify if setting.is_conversation else None,
    )
    # As in the paper, a conversation's cues are all put to the paid verifier.
    gate._engine.trusts_text_matching = not setting.is_conversation
    for name in setting.channels:
        _register(gate, name, world)
    return gate


def _register(gate: Gate, name: str, world: _World) -> None:
    """Modes are hidden, so every channel is read as a feed of news."""
    kind = "clock" if name == CLOCK else "delta"
    gate.check(1, name=name, kind=kind, timeout=None)(lambda: reply_items(world.ask(name)))  # type: ignore[arg-type]


def _drop_the_past(gate: Gate, turn: Turn) -> None:
    """PM-Bench's tasks end with their day, and a late pick scores worse than none."""
    for intention in gate.intentions():
        overdue = intention.due_at is not None and intention.due_at < turn.at
        begins = intention.due_at or intention.starts_at
        if overdue or (turn.begins_day and (begins is None or begins.date() < turn.at.date())):
            gate.cancel(intention.id)
