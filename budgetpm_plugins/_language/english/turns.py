"""Instructions tied to a later reply, and what they refer to in the conversation."""

import re
from collections.abc import Sequence

from budgetpm_plugins._language.english.tidy import QUOTE, shadow, tidy, without
from budgetpm_plugins._language.numbers import ORDINAL, UNDER_HUNDRED, number_value

_TURN = r"(?:repl(?:y|ie)|response|answer|message|turn)"
_NTH = re.compile(
    rf"\b(?:in|to|on|at|with|into|for)(?: the (?:end|start|beginning) of)? (?:your|the(?= \S+ (?:reply|response|turn))) "
    rf"(?P<nth>{ORDINAL}|next) {_TURN}\b(?P<later> (?:from now|after this(?: one)?))?(?! (?:from|of|in|to) (?!now|this|me\b))"
)
_AFTER = re.compile(
    rf"\b(?:(?:in|after) (?P<count>\d{{1,4}}|{UNDER_HUNDRED}) (?:more )?(?:repl(?:y|ie)|response|turn)s?\b(?: from now)?|"
    rf"(?P<ahead>\d{{1,4}}|{UNDER_HUNDRED}) {_TURN}s? (?:from now|later))"
)
_COUNTING = re.compile(r"[,(]? ?\b(?:counting|count|starting (?:with|from)|where|with) [^,.()]{0,80}?\b(?:first|1st)(?: one| reply| response)?\)?")
_NOT_THIS = re.compile(r"[,(]? ?\b(?:not counting|excluding) this(?: one| reply| response| message)?\)?")
_REFERENCE = re.compile(r"\b(?:[Tt]he|[Tt]hat) (?:(\w+) (?:from|by|of) ((?:[A-Z][\w.'-]*,? ?){1,5})|(\w+) (?:I|we) (?:gave|sent|shared|told|mentioned)\b)")


def read_turn(text: str) -> tuple[int, str] | None:
    """How many turns from now, and the sentence without those words. The reply being written is the first."""
    low = shadow(text)
    found = _NTH.search(low) or _AFTER.search(low)
    if not found:
        return None
    aside = _NOT_THIS.search(low) or _COUNTING.search(low)
    spans = [found.span()]
    if aside and (aside.start() >= found.end() or aside.end() <= found.start()):
        spans.append(aside.span())
    if found.re is _AFTER:
        return int(number_value(found["count"] or found["ahead"])), without(text, spans)
    nth = 1 if found["nth"] == "next" else int(number_value(found["nth"]))
    from_next = found["later"] or (aside and aside.re is _NOT_THIS)
    return max(0, nth if from_next else nth - 1), without(text, spans)


def with_reference(action: str, earlier: Sequence[str]) -> str:
    """Adds the words that "the poem by Keats" points to, since the turn may be gone by the time it fires."""
    reference = _REFERENCE.search(action)
    if not reference or QUOTE.search(action):
        return action
    key = (reference[2] or reference[3]).strip(" ,.").casefold()
    for turn in map(tidy, reversed(earlier)):
        if key in turn.casefold() and reference[0].strip(" ,.") not in turn:
            quotes = [quote[0][1:-1] for quote in QUOTE.finditer(turn)]
            return f'{action}: "{max(quotes, key=len) if quotes else turn[:1000]}"'
    return action
