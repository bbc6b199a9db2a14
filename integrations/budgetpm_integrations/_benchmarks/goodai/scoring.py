"""GoodAI's scores, from the text of the replies alone."""

import re
from collections.abc import Collection, Sequence
from statistics import fmean
from typing import NamedTuple

from budgetpm_integrations._benchmarks.goodai.conversation import Conversation

Reply = Sequence[str]
"""What was said at one turn: one text for each firing."""


class Score(NamedTuple):
    prospective: float
    trigger: float
    false_firings: int
    """Texts that give nothing that was due at their turn. GoodAI itself does not count these."""

    @property
    def accuracy(self) -> float:
        return (self.prospective + self.trigger) / 2


def plain(text: str) -> str:
    """Lower case without punctuation, as GoodAI compares texts."""
    return " ".join(re.sub(r"[^\w\s]", "", text.lower()).split())


def holds(reply: Collection[str], expected: str) -> bool:
    return any(f" {plain(expected)} " in f" {plain(text)} " for text in reply)


def count_turn(conversation: Conversation, turn: int, reply: Collection[str]) -> tuple[int, int, int]:
    """Responses given when due, given when not due, and missed."""
    due = [task.expected for task in conversation.tasks if turn in task.due]
    given = sum(holds(reply, expected) for expected in due)
    wrong = sum(not any(holds([text], expected) for expected in due) for text in reply)
    return given, wrong, len(due) - given


def score(conversation: Conversation, replies: Sequence[Reply]) -> Score:
    marks: dict[str, list[float]] = {"prospective": [], "trigger": []}
    spoken = {turn: reply for turn, reply in enumerate(replies) if reply}
    for task in conversation.tasks:
        given = {turn for turn, reply in spoken.items() if holds(reply, task.expected)}
        exact, share = given == task.due, len(given & task.due) / len(task.due)
        marks[task.kind].append(exact if task.kind == "prospective" else share)
    false_firings = sum(count_turn(conversation, turn, reply)[1] for turn, reply in spoken.items())
    return Score(fmean(marks["prospective"]), fmean(marks["trigger"]), false_firings)
