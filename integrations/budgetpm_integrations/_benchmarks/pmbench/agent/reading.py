"""The agent's own judgement of evidence that the verifier leaves undecided.

The gate fires only on a plain statement. In PM-Bench a wrong pick costs about as much as a missed one, so the agent
also acts where a condition has probably been met.
"""

import re
from functools import lru_cache

from budgetpm_plugins._language.matching import match_text
from budgetpm_plugins._language.thresholds import read_quantities
from budgetpm_plugins._language.verifier import function_words, senses
from budgetpm_plugins._language.verifier.amounts import read_level
from budgetpm_plugins._language.verifier.clauses import read_clauses
from budgetpm_plugins._language.verifier.conditions import read_condition
from budgetpm_plugins._language.verifier.stems import stem
from budgetpm_plugins._language.verifier.tokens import tokenize

SENTENCE_END = re.compile(r"(?<=[.!?]) ")
_GOING_TO = re.compile(r"you (?:reach|enter|pass(?: by)?|visit|(?:get|come) to|arrive at|walk (?:past|by|into)) (.+)")
_TALK = re.compile(
    r"\b(?:mentions?|describes?|brings? up|pictures?(?= the| your)|recalls?|talks? about|about to|"
    r"is away|(?:long \w+|far|taken|blocks?|miles?) away|across town|"
    r"^(?!.*\b(?:eat|have|sit|is|join|meet|gather|stop|pause|break)\w*).* for (?:\w+'s )?(?:breakfast|lunch|dinner))\b"
)
_EATING = re.compile(r"\b(?:eat\w*|bite|meal|plate|bowl|tuck into|serve)\b")
_MEALTIMES = {"breakfast": "morning|before work|start the day", "dinner": "evening|tonight|night|winds down|dusk"}
_LIKELY_OVERLAP = 0.6
_LIKELY_PRESENCE = 0.7
"""Above the head noun alone: any desk is not "the help desk"."""
_LIKELY_SHARE = 0.5
_NOT_YET = senses.UNFINISHED | senses.OBSTACLES
_OUTCOMES = frozenset().union(*(senses.same_state(stem(word)) for word in ("arrive", "available", "finish", "approve")))
_EMPTY_WORDS = function_words.REPORT_NOUNS | function_words.PERCEIVING | function_words.REPORTING | senses.APPEARING


@lru_cache(maxsize=8192)
def keys_of(text: str) -> tuple[str, ...]:
    """The stems of its content words, in order."""
    return tuple(token.key for token in tokenize(text) if token.content)


@lru_cache(maxsize=32_768)
def likely_in_story(condition: str, action: str, text: str, *, loosely: bool) -> bool:
    """Whether the step's text, without hedging or denying, speaks of what the condition is about."""
    holds, overlap = match_text(condition, text)
    if holds is None and (place := _GOING_TO.match(condition)):
        return likely_in_story(f"you see {place[1]}", action, text, loosely=loosely)
    if holds is None and (mere := _without_talk(text)) != text:
        return likely_in_story(condition, action, mere, loosely=loosely)
    if holds is None and condition in _MEALTIMES and _is_mealtime(condition, text):
        return True
    if holds is not None or not overlap:
        return bool(holds)
    if overlap >= (_LIKELY_PRESENCE if _is_presence(condition) else _LIKELY_OVERLAP):
        return True
    # A paraphrase may drop the head noun, but then it tends to keep other words or bring in the action's object.
    own = _telling_keys(condition, "")
    return loosely and any(
        _found(own, keys) and _found(wanted, keys) >= max(2, _LIKELY_SHARE * len(wanted))
        for keys in _asserted(text)
        for wanted in (own, _telling_keys(condition, action))
    )


@lru_cache(maxsize=32_768)
def fit_of_item(condition: str, action: str, channel: str, item: str) -> float:
    """How well a channel's item answers an intention: 0 if it does not, and more the more of its words it has."""
    holds = match_text(condition, item).holds
    if holds is False:
        return 0.0
    wanted = _telling_keys(condition, action) - set(keys_of(channel))
    sentences = _asserted(item)
    things = max((_found(wanted - senses.STATE_KEYS, keys) for keys in sentences), default=0)
    share = max((_found(wanted, keys) for keys in sentences), default=0) / max(1, len(wanted))
    return bool(holds) / 10 + share if holds or things or share >= _LIKELY_SHARE else 0.0


@lru_cache(maxsize=8192)
def may_answer(condition: str, item: str) -> bool:
    """For an item that shares no words with the one condition that waits on its channel: it reports an outcome."""
    if match_text(condition, item).holds is False or not _asserted(item):
        return False
    if level := read_level(condition):
        amounts = read_quantities(item)
        return len(amounts) == 1 and all(bound.met_by(amounts[0].value, amounts[0].unit) for bound in level.thresholds)
    return not _OUTCOMES.isdisjoint(keys_of(item))


@lru_cache(maxsize=8192)
def implies(met: str, condition: str) -> bool:
    """Whoever has seen "the help desk reopen" has also seen "the help desk"."""
    wanted = _telling_keys(condition, "")
    return _is_presence(condition) and len(wanted) > 1 and wanted <= set(keys_of(met))


def is_report(text: str) -> bool:
    """Whether some sentence of it tells of what is so, and not of what is talked about, hoped for or denied."""
    return bool(_asserted(_without_talk(text)))


def _is_mealtime(meal: str, text: str) -> bool:
    return bool(_EATING.search(text.lower()) and re.search(rf"\b(?:{_MEALTIMES[meal]})\b", text.lower()))


def _without_talk(text: str) -> str:
    """A thing that is only spoken or thought of, or is away, has not turned up."""
    return " ".join(sentence for sentence in SENTENCE_END.split(text) if not _TALK.search(sentence))


def _is_presence(condition: str) -> bool:
    return all(claim.state is None for claims in read_condition(condition) for claim in claims)


def _telling_keys(condition: str, action: str) -> set[str]:
    """Without the action's verb, which says what to do and not what to look for."""
    return {*keys_of(condition), *keys_of(action)[1:]} - _EMPTY_WORDS


def _found(wanted: set[str], keys: frozenset[str]) -> int:
    return sum(not keys.isdisjoint(senses.same_thing(key) | senses.same_state(key)) for key in wanted)


@lru_cache(maxsize=4096)
def _asserted(text: str) -> tuple[frozenset[str], ...]:
    """The words of each sentence that holds no hedge, denial or unfinished state."""
    sentences: dict[str, set[str]] = {}
    doubted = set()
    for clause in read_clauses(text):
        sentences.setdefault(clause.text, set()).update(clause.keys, clause.label)
        if any(word.negated or word.unreal or word.token.key in _NOT_YET for word in clause.words):
            doubted.add(clause.text)
    return tuple(frozenset(keys) for sentence, keys in sentences.items() if sentence not in doubted)
