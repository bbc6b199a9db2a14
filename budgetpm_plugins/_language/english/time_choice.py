"""Chooses which of a clause's time phrases say when to act."""

import re
from dataclasses import dataclass

from budgetpm_plugins._language.english.openings import reminder_head, reported_from
from budgetpm_plugins._language.english.tidy import shadow, without
from budgetpm_plugins._language.english.time_words import Phrase, find_phrases

_CONTENT = re.compile(r" (?:to(?! go off| ring| sound)|about|of|that|for(?= (?:my|the|our|an?) ))\b")
_SOFT_SLOTS = frozenset(("zone", "part", "unit"))


@dataclass(frozen=True, slots=True)
class ChosenTime:
    words: str
    rest: str
    """The clause without them."""
    phrases: tuple[Phrase, ...]

    @property
    def slots(self) -> frozenset[str]:
        return frozenset(slot for phrase in self.phrases for slot in phrase.slots)

    @property
    def fronted(self) -> bool:
        return any(phrase.span[0] == 0 for phrase in self.phrases)

    @property
    def recurs(self) -> bool:
        return any(phrase.recurs for phrase in self.phrases)


def choose_time(text: str, *, listed: bool = False) -> ChosenTime:
    """In "remind me at 2 about the 3 pm call", the time nearest the asking wins and the other stays in the action."""
    low = shadow(text)
    head = reminder_head(low)
    phrases = [phrase for phrase in find_phrases(low) if head or phrase.span[0] < reported_from(low)]
    content = next((found for found in _CONTENT.finditer(low, head.end()) if not _inside(found.start() + 1, phrases)), None) if head else None
    asking_ends = content.start() if content else len(low) if head else 0
    counts_down = head is not None and re.search(r"timer|countdown|alarm|reminder$", head[0]) is not None

    def rank(phrase: Phrase) -> int:
        early = phrase.span[0] <= asking_ends
        if phrase.describes:
            return 1 if _daily_thing(phrase, low, head is not None) else 3
        if phrase.prep in ("for", "to", "from") and not early and not phrase.recurs:
            return 2 if not counts_down else 1
        return 0 if early else 1

    taken: list[Phrase] = []
    slots: set[str] = set()
    for phrase in sorted(phrases, key=rank):
        length = phrase.atoms[0].kind == "duration" and phrase.describes
        recurring = any(other.recurs for other in taken)
        if length and not (recurring and phrase.prep == "for") and not (counts_down and not taken and phrase.span[0] <= asking_ends + 40):
            continue
        if rank(phrase) >= 2 and not length and not ((head or listed) and slots <= {"lead"}):
            continue
        if (phrase.slots - _SOFT_SLOTS) & slots or ("duration" in slots | phrase.slots and taken and not recurring and not _days_long(taken, phrase)):
            continue
        if taken and content and content[0] == " that" and "clock" in slots and phrase.span[0] > asking_ends:
            continue
        if phrase.atoms[0].det != "last" and phrase.atoms[0].text != "yesterday":
            taken.append(phrase)
            slots |= phrase.slots
    taken.sort(key=lambda phrase: phrase.span)
    leads = [phrase for phrase in taken if phrase.slots == {"lead"}]
    cut = [phrase.span for phrase in taken if rank(phrase) < 3 or counts_down]
    words = " ".join(low[slice(*phrase.span)] for phrase in [*(p for p in taken if p not in leads), *leads])
    return ChosenTime(words, without(text, cut), tuple(taken))


def _inside(offset: int, phrases: list[Phrase]) -> bool:
    return any(phrase.span[0] <= offset < phrase.span[1] for phrase in phrases)


def _daily_thing(phrase: Phrase, low: str, reminder: bool) -> bool:
    """ "A daily summary" asks for one each day; "my daily mix" only names a thing."""
    return phrase.recurs and (low[: phrase.span[0]].endswith((" a ", " an ")) or (reminder and re.match(r" (?:alarm|reminder)", low[phrase.span[1] :]) is not None))


def _days_long(taken: list[Phrase], phrase: Phrase) -> bool:
    """ "In two days" can take a clock time; "in two hours" cannot."""
    atoms = [atom for one in (*taken, phrase) for atom in one.atoms]
    return all(atom.slot != "day" and (atom.kind != "duration" or re.search("day|week|month", atom.text)) for atom in atoms)
