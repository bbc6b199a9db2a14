"""Finds the pending intentions that "that", "the dentist" or "all my alarms" means."""

import re
from collections.abc import Sequence
from datetime import datetime

from rapidfuzz.distance import OSA

from budgetpm_plugins._intentions.model import Intention, Problem
from budgetpm_plugins._intentions.triggers import OnReply, leaves
from budgetpm_plugins._language.english.clock import clock_readings
from budgetpm_plugins._language.english.tidy import shadow, without
from budgetpm_plugins._language.english.time_words import Phrase, find_phrases
from budgetpm_plugins._language.english.timing import read_window
from budgetpm_plugins._language.request import Request
from budgetpm_plugins._language.resolvers.conditions import condition_words
from budgetpm_plugins._language.resolvers.keywords import keywords

_FILLER = keywords(
    "reminder remind alert notification task intention instruction thing one item event plan time set last latest "
    "previous earlier existing current pending upcoming scheduled bother anymore longer need go watch request both"
)
_KINDS = {"alarm": keywords("alarm wake"), "timer": keywords("timer")}
_OCCASIONS = keywords("appointment meeting visit session errand trip")
_EVERY = re.compile(r"\b(?:all|every(?:thing)?|both|any|reminders|alarms|timers|alerts|instructions)\b")
_BARE = re.compile(r"(?:(?:it|that|this|them)(?: (?:one|reminder|task))?|(?:the|my) (?:last|latest|previous)(?: \w+)?)?")
_WAITS_FOR_EDIT = keywords("cancel move reschedule postpone delay change")
_ENOUGH = 0.5
_MOST_OPTIONS = 10


def find_targets(request: Request, pending: Sequence[Intention], latest: Intention | None, now: datetime) -> list[Intention] | Problem | None:
    """None where narration turns out to concern nothing pending. `latest` is what this text last dealt with."""
    low = shadow(request.target)
    if request.tentative:
        # "The match is cancelled" meets a condition that waits for just that; it does not cancel the wait.
        said = keywords(request.text) & _WAITS_FOR_EDIT
        pending = [one for one in pending if not said or not said & keywords(condition_words(one.trigger))]
    if _BARE.fullmatch(low):
        found = _mentioned(request.subject, pending, now)
        if not found and not (request.tentative and request.subject and latest is None):
            found = [latest] if latest in pending and latest else list(pending[-1:]) if low or not request.tentative else []
    else:
        found = _named(request, pending, now)
        if not found and request.subject and keywords(request.target) <= _FILLER | _OCCASIONS | keywords(request.subject):
            found = _mentioned(request.subject, pending, now)
    if len(found) == 1 or (found and _EVERY.search(low)) or (found and len({one.text for one in found}) == 1 and found[0].text and request.op == "cancel" and len({one.action for one in found}) == 1):
        return found
    what = request.target or "that"
    if found:
        options = tuple(f"{one.id}: {one.text or one.action}" for one in found[:_MOST_OPTIONS])
        return Problem("ambiguous_target", f"{what!r} could mean any of {len(found)} intentions.", request.text, options)
    return None if request.tentative else Problem("unknown_target", f"Nothing pending matches {what!r}.", request.text)


def _named(request: Request, pending: Sequence[Intention], now: datetime) -> list[Intention]:
    phrases = find_phrases(shadow(request.target))
    words = keywords(without(request.target, [phrase.span for phrase in phrases])) - _FILLER
    for kind, signs in _KINDS.items():
        if keywords(kind) <= words and (of_kind := [one for one in pending if signs & _all_words(one)]):
            pending, words = of_kind, words - keywords(kind)
    if not words and request.tentative and not phrases:
        return []
    best = list(pending)
    if words:
        scores = [_score(words, one, request.tentative) for one in pending]
        top = max(scores, default=0)
        best = [one for one, score in zip(pending, scores, strict=True) if score >= max(_ENOUGH, top - 0.05)]
    timely = [one for one in best if all(_is_at(phrase, request.target, one, now) for phrase in phrases)]
    # A day that fits nothing is forgiven only where the words name one thing and the time may be the event's.
    best = timely or (best if words and len(best) == 1 and best[0].due_at is None else [])
    if len(best) > 1 and request.subject:
        best = _mentioned(request.subject, best, now) or best
    exact = [one for one in best if keywords(one.action) - _FILLER == words]
    return exact if exact and len(words) > 1 else best


def _score(words: frozenset[str], intention: Intention, strict: bool) -> float:
    """The share of the words that the intention has, counting its action above the rest."""
    action, rest = keywords(intention.action), _all_words(intention)
    unmatched = {word for word in words - rest if not any(_is_slip(word, other) for other in action)}
    if any(character.isdigit() for word in unmatched for character in word):
        return 0
    total = len(words - (unmatched & _OCCASIONS)) or len(words)
    score = (len(words - unmatched) - 0.25 * len(words & rest - action)) / total
    # "Call Bob" shares half its words with "call Ana", and is not it.
    if unmatched - _OCCASIONS and action - words - _FILLER and (strict or len(words) <= 2) and score < 0.66:
        return 0
    return score


def _is_slip(word: str, other: str) -> bool:
    return len(word) > 5 and word.isalpha() and OSA.distance(word, other, score_cutoff=1) <= 1


def _mentioned(words: str, pending: Sequence[Intention], now: datetime) -> list[Intention]:
    """Those that a stretch of talk has most of the words of."""
    said = keywords(words) - _FILLER
    if not said:
        return []
    scores = [
        max(len(said & part) / len(part) if part else 0 for part in (keywords(one.action) - _FILLER, keywords(condition_words(one.trigger))))
        for one in pending
    ]
    top = max(scores, default=0)
    return [one for one, score in zip(pending, scores, strict=True) if score >= max(_ENOUGH, top - 0.05)]


def _all_words(intention: Intention) -> frozenset[str]:
    calls = [f"{leaf.tool} {' '.join(map(str, leaf.args.values()))}" for leaf in leaves(intention.trigger) if isinstance(leaf, OnReply)]
    return keywords(" ".join([intention.action, condition_words(intention.trigger), *calls]))


def _is_at(phrase: Phrase, target: str, intention: Intention, now: datetime) -> bool:
    words = target[slice(*phrase.span)]
    if keywords(words) and keywords(words) <= keywords(intention.text or intention.action):
        return True
    due = intention.due_at or intention.starts_at
    if due is None:
        return False
    due = due.astimezone(now.tzinfo)
    clocks = [clock_readings(atom.text) for atom in phrase.atoms if atom.slot == "clock"]
    if clocks and due.time().replace(second=0, microsecond=0) not in clocks[0]:
        return False
    if phrase.recurs:
        return intention.repeat
    days = " ".join(target[atom.start : atom.end] for atom in phrase.atoms if atom.slot != "clock")
    window = read_window(days, now)
    return window[0] <= due < window[1] if window else bool(clocks)
