"""Chooses the registered checks that can tell whether a condition holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._language.context import Context
from budgetpm_plugins._language.resolvers.arguments import fill_arguments, points_to
from budgetpm_plugins._language.resolvers.keywords import expanded, keywords, name_keywords

_GENERIC = keywords(
    "get check fetch read list look lookup find return current latest status state info information data tool given "
    "new show retrieve query whether one id number name value result detail"
)
# What a check is called, then the words that people use of what it shows.
_FIELDS = tuple(
    (keywords(names), keywords(f"{names} {talk}"))
    for names, talk in (
        ("weather forecast", "rain snow temperature wind storm sunny humidity frost degree freeze"),
        ("email mail inbox gmail mailbox", "reply message write send sender attachment invite newsletter"),
        ("message chat slack sms", "reply text dm unread mention"),
        ("shipment shipping delivery parcel package courier tracking", "deliver ship dispatch"),
        ("price stock quote ticker", "cost cheap cheaper share trade sale discount"),
        ("crypto cryptocurrency coin", "bitcoin btc ethereum eth"),
        ("bank balance", "deposit paycheck salary wage payroll fund transfer refund payment overdraft"),
        ("flight", "plane land boarding depart"),
        ("calendar agenda", "meeting invite invitation event reschedule workshop"),
        ("build ci pipeline workflow", "test job deploy"),
        ("news headline", "article story"),
        ("inventory availability", "stock restock available"),
        ("reservation waitlist booking", "table seat spot"),
        ("appointment clinic", "slot doctor dentist referral refill lab prescription"),
        ("library", "book hold loan"),
        ("course class school", "grade assignment homework lecture quiz essay mark exam syllabus worksheet"),
        ("laundry washing washer", "dryer wash"),
        ("health uptime outage", "outage server site online offline"),
    )
)
_FIRST_HAND = re.compile(
    r"(?i)(?:i|you|we)(?:'m|'re)? (?!(?:get|receive|have|got|hear|see)\b(?! (?:to|home|back|in|off|up)\b))"
)
_ENOUGH = 2
_MOST_CHECKS = 3


@dataclass(frozen=True, slots=True)
class Binding:
    calls: Sequence[tuple[str, dict[str, Any]]]
    """The checks to run, each with its arguments."""
    obstacle: str = ""
    """Why there are none."""
    assumed: tuple[str, ...] = ()
    """The date arguments that were taken to be today."""


@dataclass(frozen=True, slots=True)
class _Candidate:
    score: float
    check: Check
    args: dict[str, Any]
    missing: tuple[str, ...]
    assumed: tuple[str, ...]


def bind(condition: str, subject: str, action: str, times: Sequence[str], context: Context) -> Binding:
    """The condition and what was said to be watched choose the check; the action may only supply arguments."""
    checks = [check for check in context.checks.values() if check.kind in ("snapshot", "delta")]
    least = _ENOUGH if len(checks) > 1 else 1
    candidates = []
    for check in checks:
        worded, pointed = _relevance(check, condition, subject), 2 * points_to(check, f"{condition}, {subject}")
        if worded + pointed >= least:
            filled = fill_arguments(check, [condition, subject, action, *times], context.now.date())
            missing = filled.missing or _refused(check, filled.args)
            score = worded if missing else worded + pointed
            candidates.append(_Candidate(score, check, filled.args, missing, filled.assumed))
    if not candidates:
        return Binding((), "no registered check matches it" if checks else "no checks are registered")
    candidates.sort(key=lambda one: (-one.score, bool(one.missing), one.check.cost))
    best = candidates[0]
    usable = [one for one in candidates if not one.missing and one.score >= 0.6 * best.score]
    if not usable:
        return Binding((), f"{best.check.name} needs {' and '.join(best.missing)}, which the words do not give")
    chosen = usable[:1] if usable[0].args else [one for one in usable if not one.args][:_MOST_CHECKS]
    return Binding([(one.check.name, one.args) for one in chosen], assumed=chosen[0].assumed)


def _relevance(check: Check, condition: str, subject: str) -> float:
    said = expanded(keywords(condition) | keywords(subject)) - _GENERIC
    parameters = tuple(check.parameters.get("properties") or ())
    named, described, related = _profile(check.name, check.description, parameters)
    # What the speaker does in person ("I sit at the table") is not what a booking service shows.
    associated = bool(said & related - named) and not _FIRST_HAND.match(condition)
    return 3 * len(said & named) + len(said & described) + 2 * associated


@lru_cache(maxsize=1024)
def _profile(name: str, description: str, parameters: tuple[str, ...]) -> tuple[frozenset[str], ...]:
    named = expanded(name_keywords(name)) - _GENERIC
    described = keywords(description[:1000]).union(*map(name_keywords, parameters)) - named - _GENERIC
    fields = [talk for names, talk in _FIELDS if names & named] or [
        talk for names, talk in _FIELDS if names & described
    ]
    return named, described, frozenset[str]().union(*fields)


def _refused(check: Check, args: dict[str, Any]) -> tuple[str, ...]:
    try:
        if check.normalise:
            check.normalise(dict(args))
    except Exception:  # Each host's tools raise their own error for arguments that they refuse.
        return ("other arguments",)
    return ()
