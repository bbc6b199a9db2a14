"""Applies a new time, condition or action to a pending intention, keeping what the words leave alone."""

import re
from dataclasses import replace
from datetime import datetime

from budgetpm_plugins._intentions.model import Intention
from budgetpm_plugins._intentions.triggers import At, Every
from budgetpm_plugins._language.context import Context
from budgetpm_plugins._language.english.clock import read_duration, shifted
from budgetpm_plugins._language.english.openings import plain_action
from budgetpm_plugins._language.english.recurrence import DAY_CODES
from budgetpm_plugins._language.english.tidy import shadow
from budgetpm_plugins._language.english.time_words import DURATION, find_atoms
from budgetpm_plugins._language.english.timing import read_deadline, read_window
from budgetpm_plugins._language.request import Request
from budgetpm_plugins._language.resolvers.creating import Draft, conditional, timed
from budgetpm_plugins._language.resolvers.keywords import keywords
from budgetpm_plugins._language.resolvers.times import UnreadableTime, doubts, timings_of

_SHIFT = re.compile(rf"(?:(?:back|forward|up) )?(?:by (?P<by>{DURATION})|(?P<length>{DURATION}) (?:later|earlier|sooner|back|forward))")


def update(target: Intention, request: Request, context: Context) -> Draft:
    """Raises ValueError or OverflowError for an impossible time."""
    action = plain_action(request.action)
    if action and not keywords(action) <= keywords(target.action):
        target = replace(target, action=action)
    if request.condition:
        new, problems = conditional(target.action, request.condition, replace(request, subject=""), context)
        return replace(
            target,
            trigger=new.trigger,
            due_at=new.due_at,
            starts_at=new.starts_at or target.starts_at,
            expires_at=new.expires_at or target.expires_at,
            expected_at=new.expected_at,
            repeat=new.repeat or (target.repeat and target.due_at is None),
        ), problems
    if request.deadline:
        target = replace(target, expires_at=read_deadline(request.deadline, context.now))
    if not request.time:
        return target, []
    if shift := _SHIFT.match(shadow(request.time)):
        length = read_duration(shift["by"] or shift["length"])
        length = -length if re.search("earlier|sooner|forward|up", shift[0]) else length
        if target.due_at and isinstance(target.trigger, At | Every):
            return _moved(target, shifted(target.due_at.astimezone(context.now.tzinfo), length)), []
        times = {name: shifted(old, length) for name in ("expected_at", "expires_at") if (old := getattr(target, name))}
        if not times:
            raise UnreadableTime("that intention has no time to move")
        return replace(target, expected_at=times.get("expected_at"), expires_at=times.get("expires_at")), []
    return _retimed(target, request, context.now)


def _retimed(target: Intention, request: Request, now: datetime) -> Draft:
    waits = not isinstance(target.trigger, At | Every)
    if waits and (window := read_window(request.time, now)):
        return replace(target, starts_at=window[0] if window[0] > now else None, expires_at=window[1]), []
    old = target.due_at or target.expected_at
    timing = timings_of(request, now, old and old.astimezone(now.tzinfo))[0]
    if waits and request.tentative:
        # News that the awaited thing has moved says when to look; it does not replace the wait.
        later = target.expires_at and old and target.expires_at + (timing.first - old)
        return replace(target, expected_at=timing.first, expires_at=later or target.expires_at), doubts(timing, request, now)
    new, problems = timed(target.action, timing, request, now)
    if isinstance(target.trigger, Every) and not timing.rule:
        names_day = any(atom.slot == "day" for atom in find_atoms(shadow(request.time)))
        on_its_day = old and not names_day and datetime.combine(old.astimezone(now.tzinfo).date(), timing.first.timetz())
        return _moved(target, on_its_day if on_its_day and target.trigger.rule != "FREQ=DAILY" else timing.first), problems
    expires_at = new.expires_at or (target.expires_at if target.expires_at and target.expires_at > timing.first else None)
    return replace(target, trigger=new.trigger, due_at=new.due_at, repeat=new.repeat, starts_at=None, expires_at=expires_at), problems


def _moved(target: Intention, moment: datetime) -> Intention:
    if not isinstance(target.trigger, Every):
        expires_at = target.expires_at and target.due_at and target.expires_at + (moment - target.due_at)
        return replace(target, trigger=At(moment), due_at=moment, expires_at=expires_at)
    rule = re.sub(r"BYDAY=\w\w$", f"BYDAY={DAY_CODES[moment.weekday()]}", target.trigger.rule)
    rule = re.sub(r"(?<=MONTHLY;)BYMONTHDAY=\d+$", f"BYMONTHDAY={moment.day}", rule)
    return replace(target, trigger=replace(target.trigger, rule=rule, start=moment), due_at=moment)
