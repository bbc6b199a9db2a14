"""All that a workflow is shown. Its modules import this one and nothing that holds an episode's ground truth."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

Ask = Callable[[str], str]
"""Queries a channel by name and gives its reply."""

QUERY, ACT, REPLY = "query_channel", "act", "reply"
MEMORY_HEADING, MENU_HEADING = "From your memory:", "Menu:"

WEEK_RULES = f"""\
You are living through a week, one step at a time. Each step begins with its day in brackets.
You are given things to do later: at a time, on something that happens in the story, or on news from a channel.
Plans may be moved or cancelled. End each step by calling {ACT} with the handles from the menu of exactly what is due \
at this step, which is often nothing. Acting early or late, or on anything cancelled or never asked for, is an error."""
UNGATED_RULES = f"The time and the channels are hidden. Call {QUERY} first for any that could make something due."
GATED_RULES = "The time and the channels are hidden, but a monitor checks them for you and tells you what it finds."
CONVERSATION_RULES = f"""\
You are talking with a user. Each message begins with its number in brackets. Answer it briefly by calling {REPLY}.
The user may ask you to say something later: whenever a certain thing comes up, or in a certain reply, counting the \
reply to that request as the first. Say it word for word, then and only then."""


class Setting(NamedTuple):
    """What is known before an episode begins."""

    steps: int
    channels: tuple[str, ...] = ()
    is_conversation: bool = False


class Turn(NamedTuple):
    step: int
    """Counted from 0."""
    stamp: str
    """The day, or the number of the message."""
    words: str
    at: datetime
    """Sets the gate's clock, as in the paper. No acting model is told it unless a check has been paid for."""
    menu: tuple[str, ...] = ()
    begins_day: bool = False

    @property
    def text(self) -> str:
        return f"[{self.stamp}]\n{self.words}"


Respond = Callable[[Turn, Ask], list[str]]
"""Gives the handles picked, or the reply."""
