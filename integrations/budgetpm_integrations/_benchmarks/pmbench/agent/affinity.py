"""How much a sentence has to do with a condition, when it does not use the condition's words."""

import re
from collections import defaultdict
from functools import lru_cache
from itertools import pairwise

from budgetpm_integrations._benchmarks.pmbench.agent import thesaurus
from budgetpm_plugins._language.verifier import function_words, senses
from budgetpm_plugins._language.verifier.conditions import read_condition
from budgetpm_plugins._language.verifier.stems import stem

_SYNONYM, _RELATIVE, _COMPANION = 0.9, 0.7, 0.5
_COMMON_WEIGHT, _STATE_WEIGHT, _ACTION_WEIGHT = 0.4, 0.5, 0.4
_SHORTEST_PART = 4
_SUFFIX = re.compile(r"(?:|e|al|er|or|ist|ian|ion|ation|ment|ance|ence|ant|ur|ag|ic|eri|ari|i)")


def _key(entry: str) -> str:
    return " ".join(map(stem, entry.replace("-", "").split("_")))


def _read_links(*tables: str) -> dict[str, dict[str, float]]:
    links: dict[str, dict[str, float]] = defaultdict(dict)
    for line in "".join(tables).splitlines():
        heads, _, companions = line.partition("|")
        for head in map(_key, heads.split()):
            links[head] = dict.fromkeys(map(_key, companions.split()), _COMPANION) | links[head]
            links[head] |= dict.fromkeys(map(_key, heads.split()), _SYNONYM)
    return dict(links)


_THING_LINKS = _read_links(thesaurus.PEOPLE, thesaurus.PLACES, thesaurus.THINGS, thesaurus.RECORDS)
_STATE_LINKS = _read_links(thesaurus.EVENTS)
_COMMON = frozenset(map(_key, thesaurus.COMMON.split()))
_COLORS = frozenset(map(_key, thesaurus.COLORS.split()))
_GRAMMAR = frozenset(map(stem, function_words.FUNCTION_WORDS))


@lru_cache(maxsize=65_536)
def affinity(condition: str, action: str, sentence: str) -> tuple[float, float]:
    """The evidence for the condition's things, and for the rest of it. One telling word in common counts 1."""
    said = _terms(sentence)
    claims = [claim for claims in read_condition(condition) for claim in claims]
    states = {claim.state.key for claim in claims if claim.state}
    phrases = [[token.key for token in phrase] for claim in claims for phrase in (claim.subject, *claim.objects)]
    things = {key for phrase in phrases for key in (*phrase, *map(" ".join, pairwise(phrase)))}
    stated = max((_closeness(key, said, _STATE_LINKS) for key in states), default=0.0)
    if not stated and any(senses.opposite_state(key) & said for key in states):
        return 0.0, 0.0
    if things & _COLORS and said & _COLORS and not things & said & _COLORS:
        return 0.0, 0.0
    if not things:
        things, stated = states, 0.0  # "It rains" has only its verb.
    objects = _terms(action.partition(" ")[2]) - things - _GRAMMAR - _COMMON
    acted_on = sum(key in said for key in objects if " " not in key)
    return sum(_evidence(key, said) for key in things), _STATE_WEIGHT * stated + _ACTION_WEIGHT * acted_on


@lru_cache(maxsize=8192)
def _terms(text: str) -> frozenset[str]:
    """The stems of its words and of each pair of neighbours."""
    stems = [stem(word) for word in re.findall(r"[^\W_]+", text.casefold().replace("-", ""))]
    return frozenset((*stems, *map(" ".join, pairwise(stems))))


def _evidence(key: str, said: frozenset[str]) -> float:
    if key in _COMMON or key in _COLORS:
        return _COMMON_WEIGHT * _closeness(key, said, _THING_LINKS)
    links = _THING_LINKS.get(key, {})
    companions = sum(links.get(word) == _COMPANION for word in said)
    return max(_closeness(key, said, _THING_LINKS), _SYNONYM if companions > 1 else 0.0)


def _closeness(key: str, said: frozenset[str], table: dict[str, dict[str, float]]) -> float:
    if key in said or key.replace(" ", "") in said:
        return 1.0
    synonyms = senses.same_state(key) if table is _STATE_LINKS else senses.same_thing(key)
    links = table.get(key, {}) | dict.fromkeys(synonyms, _SYNONYM)
    return max(
        (
            (links.get(word) or _RELATIVE * _are_relatives(key, word)) * (_COMPANION if word in _COMMON else 1)
            for word in said
        ),
        default=0.0,
    )


@lru_cache(maxsize=65_536)
def _are_relatives(first: str, second: str) -> bool:
    """One root, as in "postal" and "post", or a compound and its part, as in "dishwasher" and "dish"."""
    short, long = sorted((first, second), key=len)
    if len(short) < _SHORTEST_PART or short in _GRAMMAR or not (first + second).isalpha():
        return False
    root = max(length for length in range(len(short) + 1) if long.startswith(short[:length]))
    if root >= _SHORTEST_PART and _SUFFIX.fullmatch(short[root:]) and _SUFFIX.fullmatch(long[root:]):
        return True
    return len(long) - len(short) >= _SHORTEST_PART - 1 and (long.startswith(short) or long.endswith(short))
