"""Instructions tied to a later reply, and what they refer to in the conversation."""

import re
from collections.abc import Sequence

from budgetpm_plugins._language.english.tidy import QUOTE, shadow, tidy, without
from budgetpm_plugins._language.numbers import ORDINAL, UNDER_HUNDRED, number_value

_TURN = r"(?:repl(?:y|ie)|response|answer|message|turn)"
_COUNT = rf"(?:\d{{1,4}}|{UNDER_HUNDRED})"
_NTH = re.compile(
    r"\b(?:in|to|on|at|with|into|for)(?: the (?:end|start|beginning) of)? (?:your|the(?= \S+ (?:reply|response|turn))) "
    rf"(?P<nth>{ORDINAL}|next) {_TURN}\b(?P<later> (?:from now|after this(?: one)?))?"
    r"(?! (?:from|of|in|to) (?!now|this|me\b))"
)
_AFTER = re.compile(
    rf"\b(?:(?:in|after) (?P<count>{_COUNT}) (?:more )?(?:repl(?:y|ie)|response|turn)s?\b(?: from now)?|"
    rf"(?P<ahead>{_COUNT}) {_TURN}s? (?:from now|later))"
)
_COUNTING = re.compile(
    r"[,(]? ?\b(?:(?P<excluded>not counting|excluding) this|"
    r"(?:counting|count|starting (?:with|from)|where) [^,.()]{0,80}?\b(?:first|1st))"
    rf"(?: one| {_TURN})?\)?"
)
_LEAD_IN = re.compile(r"(?:after|once|while|when you)\b[^,]{1,200}, ")
_REFERENCE = re.compile(
    r"\b(?:[Tt]he|[Tt]hat) (?P<thing>\w+) "
    r"(?:(?:from|by|of) (?P<name>(?:[A-Z][\w.'-]*,? ?){1,5})|(?:I|we) (?:gave|sent|shared|told|mentioned)\b)"
)


def read_turn(text: str) -> tuple[int, str] | None:
    """How many turns from now, and the sentence without those words. The reply being written is the first."""
    low = shadow(text)
    found = _NTH.search(low) or _AFTER.search(low)
    if not found:
        return None
    counting = _COUNTING.search(low)
    rest = without(text, [one.span() for one in (found, counting, _LEAD_IN.match(low, 0, found.start())) if one])
    if found.re is _AFTER:
        return int(number_value(found["count"] or found["ahead"])), rest
    nth = 1 if found["nth"] == "next" else int(number_value(found["nth"]))
    from_next = found["later"] or (counting and counting["excluded"])
    return max(0, nth if from_next else nth - 1), rest


def with_reference(action: str, earlier: Sequence[str]) -> str:
    """Adds the words that "the poem by Keats" points to, since the turn may be gone by the time it fires."""
    reference = _REFERENCE.search(action)
    if not reference or QUOTE.search(action):
        return action
    key = (reference["name"] or reference["thing"]).strip(" ,.").casefold()
    for turn in map(tidy, reversed(earlier)):
        if key in turn.casefold() and reference[0].strip(" ,.") not in turn:
            quotes = [quote[0][1:-1] for quote in QUOTE.finditer(turn)]
            return f'{action}: "{max(quotes, key=len) if quotes else turn[:1000]}"'
    return action
