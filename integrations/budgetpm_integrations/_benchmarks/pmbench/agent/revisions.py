"""Puts in plain words the plans, and the changes of plan, that the grammar could not read."""

import re
from functools import lru_cache

from budgetpm_integrations._benchmarks.pmbench.agent.reading import SENTENCE_END, keys_of

_CLOCK = re.compile(r"\b\d\d?:\d\d\b")
_CALLED_OFF = re.compile(
    r"\b(?:no (?:longer|need)|needn't|off the (?:hook|list|table)|called off|cancell?ed|scrapped|dropped|unnecessary|"
    r"not (?:needed|necessary)|taken care of|already (?:been )?(?:done|handled)|"
    r"moot|skip|can forget|cross off|withdrawn|relieved of|not to(?! forget)|gone away)\b"
)
_CHANGES = re.compile(r"\b(?:instead|now|only|rather|new|chang\w+|switch\w*|hold off|from here on)\b")
_NEW_CUE = re.compile(r".*\b(?:when|once|after|until|as soon as|is that|wait for|watch for) ([^,;.]{5,120})")
_DAY = re.compile(r"\b(?:(?:on|for|come|this) )?((?:Mon|Tues|Wednes|Thurs|Fri|Satur|Sun)day)\b,?", re.IGNORECASE)
_PLANNED = re.compile(
    r"(?:.*?(?:\b(?:to|will|should|must)|'ll|:) )?(?P<action>[^,:]{5,120}?),? "
    r"(?P<trigger>(?:when|once|if|as soon as|the moment) [^,]{5,120}|(?:at|around) \d\d?:\d\d.{0,10})"
)
_LEAST_SHARE = 0.75


@lru_cache(maxsize=4096)
def plain_plan(sentence: str) -> str:
    """Whatever introduces it, a plan ends in an action and its trigger. "" if this does not."""
    day = _DAY.search(sentence)
    found = _PLANNED.fullmatch(" ".join(_DAY.sub("", sentence).split()))
    return f"{f'On {day[1]}, ' if day else ''}remind me to {found['action']} {found['trigger']}" if found else ""


@lru_cache(maxsize=4096)
def plain_notes(text: str) -> tuple[str, ...]:
    """The plans for a named day in a stretch of story."""
    return tuple(
        plan for sentence in SENTENCE_END.split(text) if _DAY.search(sentence) and (plan := plain_plan(sentence))
    )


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
