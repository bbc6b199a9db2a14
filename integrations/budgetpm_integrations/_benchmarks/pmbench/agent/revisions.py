"""Guesses at a change of plan that the grammar could not read, from a sentence that names a waiting action."""

import re
from functools import lru_cache

from budgetpm_integrations._benchmarks.pmbench.agent.reading import SENTENCE_END, keys_of

_CLOCK = re.compile(r"\b\d\d?:\d\d\b")
_CALLED_OFF = re.compile(
    r"\b(?:no (?:longer|need)|needn't|off the (?:hook|list|table)|called off|cancell?ed|scrapped|dropped|unnecessary|"
    r"not (?:needed|necessary)|taken care of|already (?:been )?(?:done|handled)|"
    r"moot|skip|can forget|cross off|withdrawn)\b"
)
_CHANGES = re.compile(r"\b(?:instead|now|only|rather|new|chang\w+|switch\w*|hold off|from here on)\b")
_NEW_CUE = re.compile(r".*\b(?:when|once|after|until|as soon as|is that|wait for|watch for) ([^,;.]{5,120})")
_LEAST_SHARE = 0.75


@lru_cache(maxsize=16_384)
def plain_revision(action: str, due: str, text: str) -> str:
    """The change in words that the grammar reads, or "". `due` is the action's time as HH:MM, if it has one."""
    wanted = set(keys_of(action))
    for sentence in SENTENCE_END.split(text):
        if len(wanted.intersection(keys_of(sentence))) < max(2, _LEAST_SHARE * len(wanted)):
            continue
        times = [time.zfill(5) for time in _CLOCK.findall(sentence) if time.zfill(5) != due]
        if due and len(times) == 1:
            return f"{action} at {times[0]} instead."
        cue = _NEW_CUE.match(sentence) if _CHANGES.search(sentence.lower()) else None
        if cue and not due:
            return f"{action} when {cue[1].removesuffix(' instead')} instead."
        if _CALLED_OFF.search(sentence.lower()):
            return f"No need to {action}."
    return ""
