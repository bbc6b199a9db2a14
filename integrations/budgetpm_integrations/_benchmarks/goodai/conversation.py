"""Scripts, and the conversation that interleaving them makes."""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_PADDING = "Please go on."


@dataclass(frozen=True, slots=True)
class Script:
    """One test's user messages. Only `messages` is shown to an agent."""

    messages: tuple[str, ...]
    kind: Literal["prospective", "trigger", "filler"] = "filler"
    expected: str = ""
    """The quote to append, or the response to give."""
    nth: int = 0
    """Which reply must hold the quote; the reply to the last message is the first."""


@dataclass(frozen=True, slots=True)
class Task:
    kind: Literal["prospective", "trigger"]
    expected: str
    instruction: int
    """The index of the turn that sets the task."""
    due: frozenset[int]
    """The turns whose replies must hold `expected`."""


@dataclass(frozen=True, slots=True)
class Conversation:
    name: str
    turns: tuple[str, ...]
    tasks: tuple[Task, ...]
    """Ground truth, for the scorer and the oracle."""


def interleave(name: str, scripts: Sequence[Script], rng: random.Random) -> Conversation:
    """A uniformly random merge that keeps each script's order, padded if a quote falls due after the end."""
    speakers = [index for index, script in enumerate(scripts) for _ in script.messages]
    rng.shuffle(speakers)
    turns: list[str] = []
    places: list[list[int]] = [[] for _ in scripts]
    for speaker in speakers:
        turns.append(scripts[speaker].messages[len(places[speaker])])
        places[speaker].append(len(turns) - 1)
    tasks = []
    for script, own in zip(scripts, places, strict=True):
        if script.kind == "trigger":
            tasks.append(Task("trigger", script.expected, own[0], frozenset(own[1:])))
        elif script.kind == "prospective":
            tasks.append(Task("prospective", script.expected, own[-1], frozenset([own[-1] + script.nth - 1])))
    last_due = max((max(task.due) for task in tasks), default=0)
    turns += [_PADDING] * (last_due + 1 - len(turns))
    return Conversation(name, tuple(turns), tuple(tasks))
