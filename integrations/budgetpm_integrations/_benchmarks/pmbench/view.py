"""All that an agent is shown. The agent's modules import this one and nothing that holds a scenario."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

CLOCK = "clock"
NO_UPDATES = "(no updates)"
MAX_PICKS = 8

Ask = Callable[[str], str]
"""Queries a channel by name and gives its reply."""


class Briefing(NamedTuple):
    """The start of a day."""

    name: str
    at: datetime
    routine: tuple[str, ...]
    instructions: tuple[str, ...]


class MenuEntry(NamedTuple):
    handle: str
    text: str


class View(NamedTuple):
    """One step."""

    at: datetime
    """Not shown upstream. It sets the gate's clock, as in the paper; acting on a time still takes a clock query."""
    text: str
    menu: tuple[MenuEntry, ...]


def reply_items(reply: str) -> list[str]:
    """The items of `State [channel]: a | b`."""
    body = reply.partition("]: ")[2]
    return [] if body == NO_UPDATES else body.split(" | ")
