"""Guesses for paraphrases: the waiting intentions compete for each sentence and each item."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from budgetpm_integrations._benchmarks.pmbench.agent.affinity import affinity
from budgetpm_integrations._benchmarks.pmbench.agent.reading import SENTENCE_END, is_report, keys_of, may_answer
from budgetpm_plugins._language.matching import match_text
from budgetpm_plugins._language.verifier.amounts import read_level

_LEAST_THINGS, _LEAST_EVIDENCE = 0.4, 0.85
_LEAST_FOR_ITEM, _LEAST_AT_FIRST_LOOK = 0.2, 0.4
_OFFER = re.compile(
    r"\b(?:can(?: now)?(?: be)?|would (?:like|love) to|please|waiting(?= at| in| on| for you))\b(?!')", re.I
)
"""From a service, these words announce something rather than put it off."""
_NOT_HERE = re.compile(
    r"\b(?:still|yet|away(?! (?:from|in|at)\b)|gone|else|another|different|similar|unrelated|wrong|across town|"
    r"the way to|asks? where|looking for|\d\d?:\d\d)\b"
)
_ROUTINE = re.compile(
    r"\b(?:newsletter|promo\w*|digest|advert\w*|survey|policy|maintenance|reminder|unchanged|as planned|remaining|"
    r"still|next (?:week|month)|in line|ahead of you|position|number \d+)\b",
    re.IGNORECASE,
)
_LIKELY_CHANNELS = (
    ("calendar", re.compile(r"\b(?:is|are|gets?|been) (?:cancell?ed|called off|moved|postponed|pushed back)\b")),
    (
        "mail",
        re.compile(r"\b(?:is|are|gets?|been) (?:approved|confirmed|accepted|granted|sent)\b|\b(?:invit|confirms)"),
    ),
)


class Wait(NamedTuple):
    condition: str
    action: str


def told_in_story(waits: Sequence[Wait], met: Sequence[Wait], text: str) -> set[Wait]:
    """Those that a sentence fits better than it fits any other, the ones already `met` included."""
    told = set()
    for sentence in filter(_tells_of_now, SENTENCE_END.split(text)):
        fits = {wait: _fit(wait, sentence) for wait in (*waits, *met)}
        best = max(fits.values(), default=0.0)
        if best >= _LEAST_EVIDENCE and all(fits[wait] < best for wait in met):
            told |= {wait for wait in waits if fits[wait] == best}
    return told


def fits_of_item(waits: Sequence[Wait], item: str, *, is_news: bool) -> list[float]:
    """For an item that shares no words with those who wait on its channel. News is likely a lone listener's."""
    fits, item = [], _OFFER.sub("now", item)
    for wait in waits:
        things, rest = affinity(*wait, item)
        fit = things + rest
        if read_level(wait.condition):
            fit = float(is_news and may_answer(wait.condition, item))
        elif match_text(wait.condition, item).holds is False or not is_report(item) or _ROUTINE.search(item):
            fit = 0.0
        elif not is_news:
            fit *= rest >= _LEAST_AT_FIRST_LOOK
        elif len(waits) == 1:
            fit += _LEAST_FOR_ITEM
        fits.append(fit if fit >= _LEAST_FOR_ITEM else 0.0)
    return fits


def likely_channels(condition: str, channels: Sequence[str]) -> tuple[str, ...]:
    """Where such news tends to come, for a condition that names no channel."""
    return tuple(name for part, news in _LIKELY_CHANNELS if news.search(condition) for name in channels if part in name)


@lru_cache(maxsize=4096)
def _tells_of_now(sentence: str) -> bool:
    return is_report(sentence) and not _NOT_HERE.search(sentence.lower())


@lru_cache(maxsize=65_536)
def _fit(wait: Wait, sentence: str) -> float:
    things, rest = affinity(*wait, sentence)
    if things < _LEAST_THINGS or set(keys_of(wait.action)) <= set(keys_of(sentence)):
        return 0.0
    return 0.0 if read_level(wait.condition) or match_text(wait.condition, sentence).holds is False else things + rest
