"""Chooses the registered checks that can tell whether a condition holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._language.context import Context
from budgetpm_plugins._language.resolvers.arguments import fill_arguments
from budgetpm_plugins._language.resolvers.keywords import keywords, name_keywords

_GENERIC = keywords(
    "get check fetch read list look lookup find return current latest status state info information data tool given "
    "new show retrieve query whether one id number name value result detail"
)
# What a check is called, then the words that people use of what it shows.
_FIELDS = tuple(
    (keywords(names), keywords(f"{names} {talk}"))
    for names, talk in (
        ("weather forecast", "rain snow temperature wind storm sunny humidity frost degree freeze"),
        ("email mail inbox gmail mailbox", "reply message write sender attachment"),
        ("message chat slack sms", "reply text dm unread mention"),
        ("shipment shipping delivery parcel package courier tracking", "deliver ship dispatch"),
        ("price stock quote ticker", "cost cheap cheaper share trade sale discount"),
        ("bank balance", "deposit paycheck salary fund transfer refund payment overdraft"),
        ("flight", "plane land boarding depart"),
        ("calendar agenda", "meeting invite event reschedule"),
        ("build ci pipeline workflow", "test job deploy"),
        ("news headline", "article story"),
        ("inventory availability", "stock restock available"),
        ("reservation waitlist booking", "table seat spot"),
        ("appointment", "slot doctor clinic dentist"),
        ("library", "book hold"),
        ("course class school", "grade assignment homework lecture quiz"),
        ("laundry", "washer dryer wash"),
        ("health uptime outage", "outage server site online offline"),
    )
)
_FIRST_HAND = re.compile(r"(?i)(?:i|you|we)(?:'m|'re)? (?!(?:get|receive|have|got|hear|see)\b(?! (?:to|home|back|in|off|up)\b))")
_ENOUGH = 2.0
_MOST_CHECKS = 3


@dataclass(frozen=True, slots=True)
class Binding:
    calls: Sequence[tuple[str, dict[str, Any]]]
    """The checks to run, each with its arguments."""
    obstacle: str = ""
    """Why there are none."""


def bind(condition: str, subject: str, action: str, day: str, context: Context) -> Binding:
    """The condition and what was said to be watched choose the check; the action may only supply arguments."""
    said = (keywords(condition) | keywords(subject)) - _GENERIC
    sources = [text for text in (condition, subject, action) if text]
    ranked: list[tuple[float, Check, dict[str, Any], tuple[str, ...]]] = []
    for check in context.checks.values():
        if check.kind not in ("snapshot", "delta"):
            continue
        named, described, related = _profile(check.name, check.description, tuple(check.parameters.get("properties") or ()))
        score = 3.0 * len(said & named) + len(said & described) + (0 if _FIRST_HAND.match(condition) else 2.0 * bool(said & related - named))
        filled = fill_arguments(check, sources, day, context.now.date())
        # A ticker or a flight number in the condition points to its check even where no word does.
        own = filled.args and not filled.missing and fill_arguments(check, sources[: 1 + bool(subject)], "", context.now.date()).args
        score += sum(_telling(value, condition) for value in own.values()) if own else 0
        if score >= _ENOUGH or (score and len(context.checks) == 1):
            ranked.append((score, check, filled.args, filled.missing or _refused(check, filled.args)))
    if not ranked:
        return Binding((), "no registered check matches it" if context.checks else "no checks are registered")
    ranked.sort(key=lambda entry: (-entry[0], bool(entry[3]), entry[1].cost))
    best, first, _, missing = ranked[0]
    usable = [(check.name, args) for score, check, args, lacks in ranked if not lacks and score >= 0.6 * best]
    if not usable:
        return Binding((), f"{first.name} needs {' and '.join(missing)}, which the words do not give")
    return Binding(usable[:1] if usable[0][1] else [call for call in usable if not call[1]][:_MOST_CHECKS])


@lru_cache(maxsize=1024)
def _profile(name: str, description: str, parameters: tuple[str, ...]) -> tuple[frozenset[str], ...]:
    named = name_keywords(name) - _GENERIC
    described = keywords(description[:1000]).union(*map(name_keywords, parameters)) - named - _GENERIC
    fields = [talk for names, talk in _FIELDS if names & named] or [talk for names, talk in _FIELDS if names & described]
    return named, described, frozenset[str]().union(*fields)


def _telling(value: object, condition: str) -> float:
    text = str(value)
    return 2.0 if re.fullmatch(r"[A-Z]{2,5}|[A-Z\d]{2,3}\d{1,4}|https?://\S+", text) and not text.isdigit() else 0.5 * (text != condition)


def _refused(check: Check, args: dict[str, Any]) -> tuple[str, ...]:
    try:
        if check.normalise:
            check.normalise(dict(args))
    except Exception:  # Each host's tools raise their own error for arguments that they refuse.
        return ("other arguments",)
    return ()
