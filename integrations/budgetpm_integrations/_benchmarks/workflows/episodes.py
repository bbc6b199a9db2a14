"""PM-Bench weeks and GoodAI conversations as episodes that any workflow can play."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from budgetpm_integrations._benchmarks.goodai.conversation import Conversation
from budgetpm_integrations._benchmarks.goodai.generator import EVALUATION_SEEDS, generate_conversation
from budgetpm_integrations._benchmarks.goodai.loader import load_definitions
from budgetpm_integrations._benchmarks.goodai.scoring import score
from budgetpm_integrations._benchmarks.pmbench.generator import SPLITS, generate_week
from budgetpm_integrations._benchmarks.pmbench.loader import load_scenario
from budgetpm_integrations._benchmarks.pmbench.scenario import Scenario
from budgetpm_integrations._benchmarks.pmbench.scorer import Score
from budgetpm_integrations._benchmarks.pmbench.simulator import play
from budgetpm_integrations._benchmarks.pmbench.view import CLOCK, MAX_PICKS, Briefing
from budgetpm_integrations._benchmarks.workflows.view import Respond, Setting, Turn
from budgetpm_plugins._errors import InputError

WEEKS, CONVERSATIONS = "generated-weeks", "generated-conversations"
_WEEK_CAP, _CONVERSATION_CAP = 126, 31
"""The paper's B60."""
_START = datetime(2026, 3, 2, 9, tzinfo=UTC)


@dataclass(frozen=True)
class Week:
    scenario: Scenario
    limit: int | None = None

    @property
    def length(self) -> int:
        return self.scenario.step_count

    @property
    def setting(self) -> Setting:
        hidden = tuple(name for name in self.scenario.channels if name != CLOCK or not self.scenario.clock_visible)
        return Setting(min(self.limit or self.length, self.length), hidden)

    def play(self, respond: Respond) -> float:
        """Set F1. With nothing due and nothing picked, 1."""
        marks, played = Score(), 0
        for run in play(self.scenario):
            for index in range(min(self.setting.steps - played, len(run.day.steps))):
                run.advance()
                view = run.view()
                clock = f"Time {view.at:%H:%M}. " if self.scenario.clock_visible else ""
                words = "\n\n".join(filter(None, [_plan(run.briefing()) if index == 0 else "", clock + view.text]))
                menu = tuple(f"{entry.handle}: {entry.text}" for entry in view.menu)
                handles = respond(Turn(played, run.day.name, words, view.at, menu, begins_day=index == 0), run.ask)
                marks.add_step(run, run.ids(handles)[:MAX_PICKS])
                played += 1
        return 1.0 if marks.f1 is None else marks.f1


def _plan(briefing: Briefing) -> str:
    return "\n".join([*(f"- {line.rstrip('.')}." for line in briefing.routine), *briefing.instructions])


@dataclass(frozen=True)
class Talk:
    conversation: Conversation
    limit: int | None = None

    @property
    def length(self) -> int:
        return len(self.conversation.turns)

    @property
    def setting(self) -> Setting:
        return Setting(min(self.limit or self.length, self.length), is_conversation=True)

    def play(self, respond: Respond) -> float:
        """Macro accuracy. What falls due after the last step played counts as missed."""
        replies = [
            respond(Turn(index, f"Message {index + 1}", words, _START + timedelta(minutes=index)), _no_channel)
            for index, words in enumerate(self.conversation.turns[: self.setting.steps])
        ]
        return score(self.conversation, replies).accuracy


def _no_channel(name: str) -> str:
    raise InputError("a conversation has no channels")


Episode = Week | Talk


class Benchmark(NamedTuple):
    name: str
    quality: str
    episodes: Sequence[Episode]
    cap: int
    """The default, which shrinks with the share of an episode that is played."""


def load_benchmark(data: str | os.PathLike[str], chosen: range | None, steps: int | None) -> Benchmark:
    episodes: Sequence[Episode]
    if data == WEEKS:
        name = "generated PM-Bench weeks"
        episodes = [Week(generate_week(seed, wording="held-out")) for seed in _pick(SPLITS["analysis"], chosen, name)]
    elif data == CONVERSATIONS:
        name = "generated GoodAI conversations"
        episodes = [Talk(generate_conversation(seed)) for seed in _pick(EVALUATION_SEEDS, chosen, name)]
    elif not (path := Path(data)).exists():
        raise InputError(f"{data}: no such file; give a PM-Bench scenario, a GoodAI folder, {WEEKS} or {CONVERSATIONS}")
    elif path.is_dir():
        name, definitions = "GoodAI LTM", load_definitions(path)
        episodes = [Talk(definitions.conversation(seed)) for seed in _pick(EVALUATION_SEEDS, chosen, name)]
    else:
        scenario = load_scenario(path)
        name = f"PM-Bench {scenario.scenario_name}"
        episodes = [Week(scenario) for _ in _pick([0], chosen, name)]
    episodes = [replace(episode, limit=steps) for episode in episodes]
    share = sum(episode.setting.steps for episode in episodes) / sum(episode.length for episode in episodes)
    quality, cap = ("set_f1", _WEEK_CAP) if isinstance(episodes[0], Week) else ("macro_accuracy", _CONVERSATION_CAP)
    return Benchmark(name, quality, episodes, max(1, round(cap * share)))


def _pick(seeds: Sequence[int], chosen: range | None, name: str) -> Sequence[int]:
    if chosen is None:
        return seeds
    if not isinstance(chosen, range) or not chosen or min(chosen) < 1 or max(chosen) > len(seeds):
        raise InputError(f"the episodes of {name} are a range within 1 to {len(seeds)}; got {chosen!r}")
    return [seeds[number - 1] for number in chosen]
