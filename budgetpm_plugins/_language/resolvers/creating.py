"""Resolves a request for something new into intentions."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from budgetpm_plugins._intentions.model import Intention, Problem
from budgetpm_plugins._intentions.triggers import At, Every, Group, Turn, leaves
from budgetpm_plugins._language.context import Context
from budgetpm_plugins._language.english.clauses import MEAL, repeats, strip_marker
from budgetpm_plugins._language.english.openings import plain_action
from budgetpm_plugins._language.english.tidy import shadow, trim
from budgetpm_plugins._language.english.time_words import DEADLINE_WORDS, find_phrases
from budgetpm_plugins._language.english.timing import Timing, read_deadline, read_timings, read_window
from budgetpm_plugins._language.english.turns import with_reference
from budgetpm_plugins._language.request import Request
from budgetpm_plugins._language.resolvers.conditions import condition_words, resolve_condition
from budgetpm_plugins._language.resolvers.keywords import wording
from budgetpm_plugins._language.resolvers.times import doubts, timings_of
from budgetpm_plugins._language.resolvers.weights import weights

_MEALS = re.compile(rf"{MEAL}(?:(?:,| and|, and) (?:(?:with|at|during) )?{MEAL}){{1,3}}")
_ABSENCE = re.compile(r"(?:n't|\bnot|\bno|\bnothing|\bnobody|\bstill)\b")
_PERSONAL = re.compile(r"(?:i|you|we)\b(?! (?:get|have|find|see) an?\b)")

Draft = tuple[Intention, list[Problem]]


def create(request: Request, context: Context) -> list[Draft]:
    """Several where the request lists times or meals. Raises ValueError or OverflowError for an impossible time."""
    action = plain_action(request.action) or "Reminder"
    if request.turn is not None:
        earlier = [turn for turn in context.recent_turns if request.text not in turn]
        drafts: list[Draft] = [(Intention(action=with_reference(action, earlier), trigger=Turn(request.turn)), [])]
    elif request.condition:
        words = strip_marker(request.condition)
        conditions = re.findall(MEAL, words.lower()) if _MEALS.fullmatch(words.lower()) else [request.condition]
        drafts = [conditional(action, condition, request, context) for condition in conditions]
    else:
        drafts = [timed(action, timing, request, context.now) for timing in timings_of(request, context.now)]
    finished = []
    for intention, problems in drafts:
        priority, miss_cost, confidence = weights(request, problems)
        finished.append((replace(intention, text=request.text, priority=priority, miss_cost=miss_cost, confidence=confidence), problems))
    return finished


def timed(action: str, timing: Timing, request: Request, now: datetime) -> Draft:
    deadline = read_deadline(request.deadline, now) if request.deadline else timing.ends
    intention = Intention(
        action=action,
        trigger=timing.trigger if timing.rule else At(timing.first.astimezone(now.tzinfo)),
        due_at=timing.first.astimezone(now.tzinfo),
        repeat=bool(timing.rule),
        expires_at=deadline,
    )
    return intention, doubts(timing, request, now)


def conditional(action: str, condition: str, request: Request, context: Context) -> Draft:
    now = context.now
    words, own_time = _own_time(condition)
    if own_time.partition(" ")[0] in DEADLINE_WORDS and _ABSENCE.search(shadow(words)):
        # That something has not happened can only be known at the deadline, so that is when it fires.
        request = replace(request, time=own_time)
        return timed(f"{action} {condition}", timings_of(request, now)[0], request, now)
    resolved = resolve_condition(words, action, replace(request, time=f"{request.time} {own_time}".strip()), context)
    repeat = request.repeat or repeats(shadow(condition))
    intention, problems = Intention(action=action, trigger=resolved.trigger, repeat=repeat), resolved.problems
    if own_time:
        intention, _ = _within(intention, replace(request, time=own_time), now)
    elif phrases := [one for one in find_phrases(shadow(words)) if one.span[1] == len(words) and one.prep in ("", "on")]:
        # "If it rains tomorrow" may be known today from a forecast, so only the end of that day binds.
        window = None if phrases[0].describes else read_window(words[slice(*phrases[0].span)], now)
        intention = replace(intention, expires_at=window[1] if window and window[1] > now else None)
    if request.time:
        intention, doubted = _within(intention, request, now)
        problems += doubted
    if request.deadline:
        intention = replace(intention, expires_at=read_deadline(request.deadline, now))
    if request.expected:
        expected = read_timings(request.expected, now, about=request.text)
        intention = replace(intention, expected_at=expected[0].first if expected else None)
        problems += doubts(expected[0], replace(request, time=request.expected), now) if expected and expected[0].rivals else []
    return intention, problems


def is_pending(intention: Intention, pending: Iterable[Intention]) -> bool:
    """Whether it only restates something already stored."""
    action = wording(intention.action)
    return any(wording(other.action) == action and _same_trigger(intention, other) for other in pending)


def _same_trigger(new: Intention, old: Intention) -> bool:
    if isinstance(new.trigger, Turn):
        return False
    if isinstance(new.trigger, At):
        return new.due_at == old.due_at
    if isinstance(new.trigger, Every):
        return isinstance(old.trigger, Every) and (new.trigger.rule, new.due_at) == (old.trigger.rule, old.due_at)
    clocks = [[leaf for leaf in leaves(one.trigger) if isinstance(leaf, At | Every)] for one in (new, old)]
    return (
        wording(condition_words(new.trigger)) == wording(condition_words(old.trigger))
        and clocks[0] == clocks[1]
        and new.repeat <= old.repeat
        and (new.starts_at, new.expires_at) in ((None, None), (old.starts_at, old.expires_at), (None, old.expires_at))
    )


def _own_time(condition: str) -> tuple[str, str]:
    """Takes off a closing time that bounds the wait: "by Friday", or the "tonight" of "when I get home tonight"."""
    low = shadow(condition)
    last = next((phrase for phrase in find_phrases(low) if phrase.span[1] == len(low)), None)
    if last is None:
        return condition, ""
    bounds = last.prep in DEADLINE_WORDS or "next" in last.atoms[0].det and last.atoms[0].kind == "duration"
    if bounds and last.atoms[0].kind in ("number", "duration") and last.prep != "within" and "next" not in last.atoms[0].det:
        bounds = last.atoms[0].kind == "number" and not re.search(r"(?:s|up|down) $", low[: last.span[0]]) or "arrives" in low
    personal = _PERSONAL.match(shadow(strip_marker(condition))) or re.search(rf"\b{MEAL} $", low[: last.span[0]])
    if bounds or (personal and last.prep not in ("to", "for") and not last.describes and "duration" not in last.slots):
        return trim(condition[: last.span[0]]), low[last.span[0] :]
    return condition, ""


def _within(intention: Intention, request: Request, now: datetime) -> Draft:
    """Joins time words to a condition: as a deadline, a start, a window, or a moment that must also have come."""
    low = shadow(request.time)
    phrases = find_phrases(low)
    atoms = [atom for phrase in phrases for atom in phrase.atoms]
    if not atoms:
        return intention, []
    clocks = [atom for atom in atoms if atom.kind in ("clock", "number")]
    if any(atom.recurs for atom in atoms) and not clocks:
        # How often to look is the policy's decision, so "check every hour" adds nothing.
        polls = any(atom.slot == "period" and re.search("sec|min|h(?:ou)?r", atom.text) for atom in atoms)
        return replace(intention, repeat=intention.repeat or not polls, expires_at=timings_of(request, now)[0].ends), []
    lead = (clocks or atoms)[0].prep
    if lead in DEADLINE_WORDS:
        return replace(intention, expires_at=read_deadline(request.time, now)), []
    if window := read_window(request.time, now):
        opens = lead == "after" or lead.startswith(("start", "begin")) or (lead == "from" and len(atoms) == 1)
        start = window[1] if lead == "after" else window[0]
        return replace(intention, starts_at=start if start > now else None, expires_at=None if opens else window[1]), []
    if not clocks and atoms[0].kind in ("duration", "lead") and atoms[0].prep != "in":
        message = f"It will fire when the condition is met; the offset {request.time!r} cannot be kept."
        return intention, [Problem("ambiguous_time", message, request.text)]
    timing = timings_of(request, now)[0]
    problems = doubts(timing, request, now)
    if len(clocks) == 2 and lead in ("between", "from") and not timing.rule:
        end = read_timings(low[clocks[1].start :], timing.first, old=timing.first)
        return replace(intention, starts_at=timing.first, expires_at=end[0].first if end else None), problems
    if lead == "after" and not timing.rule:
        return replace(intention, starts_at=timing.first), problems
    either = re.search(r"\bor$", shadow(intention.action)) is not None or "whichever" in request.text.lower()
    trigger = Group("any" if either else "all", (timing.trigger, intention.trigger))
    action = re.sub(r"(?i),? or$", "", intention.action)
    return replace(intention, action=action, trigger=trigger, repeat=bool(timing.rule), expires_at=timing.ends), problems
