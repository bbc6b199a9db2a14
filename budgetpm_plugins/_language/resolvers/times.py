"""Reads a request's time words, and words what is wrong with them."""

from datetime import datetime

from budgetpm_plugins._intentions.model import Intention, Problem
from budgetpm_plugins._language.english.timing import Timing, read_timings
from budgetpm_plugins._language.request import Request

Draft = tuple[Intention, list[Problem]]
"""A resolved intention, and what was unclear about it."""


class UnreadableTime(ValueError):
    """The words name no time, or one that does not exist."""


def timings_of(request: Request, now: datetime, old: datetime | None = None) -> list[Timing]:
    timings = read_timings(request.time, now, about=request.text, old=old)
    if not timings:
        raise UnreadableTime("it names no time" if request.time else "it does not say when")
    return timings


def doubts(timing: Timing, request: Request, now: datetime) -> list[Problem]:
    if not timing.doubt:
        return []
    readings = [moment.astimezone(now.tzinfo) for moment in (timing.first, *timing.rivals)]
    message = f"Took {request.time!r} as {readings[0]:%a %d %b %Y, %H:%M}, but {timing.doubt}."
    return [Problem("ambiguous_time", message, request.text, tuple(moment.isoformat() for moment in readings))]
