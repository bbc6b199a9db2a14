"""The model-free parser: walks a text clause by clause, carrying what earlier clauses set up."""

import re
from collections.abc import Iterator
from dataclasses import replace

from budgetpm_plugins._language.english import openings
from budgetpm_plugins._language.english.clauses import has_marker
from budgetpm_plugins._language.english.creations import read_creation, take_asides
from budgetpm_plugins._language.english.edits import read_edit
from budgetpm_plugins._language.english.lexicon import has_finite_verb, is_imperative
from budgetpm_plugins._language.english.segments import Segment, split_segments
from budgetpm_plugins._language.english.tidy import shadow, tidy, trim
from budgetpm_plugins._language.english.time_choice import choose_time
from budgetpm_plugins._language.english.time_words import find_phrases
from budgetpm_plugins._language.english.watches import read_watch
from budgetpm_plugins._language.request import Request

_BREAK = re.compile(r"; | ?— ?| [–-]{1,2} |, so (?!that\b|i can\b)|: |,? and (?=re-?schedule\b)|, (?:but |and )?(?=(?:please )?(?:wait|do it|cancel|skip|don't|do not|no need|move|make (?:it|that))\b)")  # noqa: RUF001
_ANOTHER = re.compile(r",? (?:and(?: also| then)?|then|also|plus) |, ")
_SOURCE = re.compile(
    r"^.{0,120}?\b(?:says?|said|saying|tells? (?:you|me)|told (?:you|me)|texts?|texted|writes?|wrote|mentions?|confirms?|announces?|"
    r"notes?|learns?|learned|hears?|heard|reports?|lets? (?:you|me) know|turns out|realis?z?e|decided?|reminds you|asks (?:you|me))(?: that|,| to)? "
)
_LIST_LABEL = re.compile(r"(?:(?:new|one more|another|quick|extra) )?(?:reminder|to-?do|task|note to self)s?$")
_ON_COMPLETION = re.compile(r"(?:let me know|tell me|notify me|confirm) (?:when|once|after) (?:it's|it is|you're|you are|you've|you have|that's|done|you do)\b")
_ROUTINE = re.compile(r"\b(?:routines?|regular|recurring|habits?)\b")
_LONGEST_CLAUSE = 4000
_MOST_JOINTS = 8


def read_requests(text: str) -> list[Request]:
    reader = _Reader()
    for segment in split_segments(text):
        for clause, listed in _clauses(tidy(segment.text), segment.bullet):
            reader.read(clause, listed, segment)
    return reader.requests


class _Reader:
    def __init__(self) -> None:
        self.requests: list[Request] = []
        self._said = ""
        """The last clause that asked for nothing, which "it" may point to."""
        self._watched = ""
        self._open_watch = False
        """The last request is "watch X", which a following condition or command completes."""
        self._adjacent = False
        self._line = -1

    def read(self, clause: str, listed: bool, segment: Segment) -> None:
        if segment.line != self._line and (segment.bullet or not self._open_watch):
            self._said, self._watched, self._open_watch, self._adjacent = "", "", False, False
        self._line = segment.line
        if self._adjacent and self._extend(clause, segment):
            return
        if edit := _edit(clause):
            self._add_edit(replace(edit, text=segment.text))
        elif created := _creations(clause, listed, self._watched):
            for request in created:
                self._add_creation(replace(request, text=segment.text), clause, segment)
        else:
            watch = read_watch(openings.strip_courtesy(clause))
            self._watched = watch.subject if watch else self._watched
            self._said = trim(f"{self._said[-200:]}. {clause}" if self._said else clause)
            self._adjacent = self._open_watch
            return
        self._said, self._adjacent = "", True

    def _extend(self, clause: str, segment: Segment) -> bool:
        """Folds in a clause that only adds to the last request: "It is due at 6", "Then archive it"."""
        last = self.requests[-1]
        rest, asides = take_asides(trim(clause))
        low = shadow(trim(clause))
        if asides and not rest and last.condition:
            last = replace(last, expected=asides.get("expected", last.expected), deadline=asides.get("deadline", last.deadline))
        elif re.fullmatch(r"(?:it|this|that)(?:'s| is) (?:\w+ )?(?:urgent|important|critical|optional|(?:low|high|top) priority)|no rush", low):
            pass
        elif last.op == "create" and (_ON_COMPLETION.match(low) or (low.startswith(("then ", "and then ")) and not read_creation(clause))):
            last = replace(last, action=f"{last.action}, {trim(clause)}") if not self._open_watch else None
        else:
            return False
        if last is None:
            return False
        self.requests[-1] = replace(last, text=_joined(last.text, segment.text))
        return True

    def _add_edit(self, edit: Request) -> None:
        last = self.requests[-1] if self._adjacent else None
        edit = replace(edit, subject=trim(f"{edit.subject} {self._said}"))
        if last and last.op == "cancel" and edit.op == "update" and re.fullmatch(r"(?:it|that|this)?", edit.target.lower()):
            # "Drop X and move it to Friday" is one change.
            self.requests[-1] = replace(edit, target=last.target, text=_joined(last.text, edit.text), subject=last.subject, tentative=last.tentative and edit.tentative)
        else:
            self.requests.append(edit)
        self._open_watch = False

    def _add_creation(self, request: Request, clause: str, segment: Segment) -> None:
        watch = read_watch(openings.strip_courtesy(clause))
        if self._open_watch and request.condition and not (watch and watch.subject == request.condition):
            opened = self.requests.pop()
            request = replace(request, text=_joined(opened.text, request.text), time=request.time or opened.time, deadline=request.deadline or opened.deadline)
        if request.condition:
            request = replace(request, subject=request.subject or self._said.rpartition(". ")[2])
        elif self._said and request.turn is None:
            request = _with_earlier_time(request, self._said.rpartition(". ")[2])
        self._open_watch = bool(watch and not watch.action and not has_marker(shadow(clause)))
        self._watched = watch.subject if watch and self._open_watch else request.subject if self._watched else ""
        self.requests.append(_under_header(request, segment))


def _joined(first: str, second: str) -> str:
    return first if first.endswith(second) else f"{first} {second}"


def _clauses(sentence: str, listed: bool) -> Iterator[tuple[str, bool]]:
    low, start = shadow(sentence), 0
    for found in _BREAK.finditer(low):
        left = low[start : found.start()]
        if _LIST_LABEL.fullmatch(left):
            start, listed = found.end(), True
        elif not _leads_on(left, found[0], low[found.end() : found.end() + 200]):
            yield sentence[start : found.start()], listed
            start = found.end()
    yield sentence[start:], listed


def _leads_on(left: str, joint: str, right: str) -> bool:
    """Whether the words before a break need what follows: "if it rains: ...", "9:30 - standup"."""
    left = shadow(openings.strip_courtesy(left[:_LONGEST_CLAUSE]))
    timed = choose_time(left)
    if timed.words and not timed.rest:
        return True
    if re.match(r"(?:when|if|once|as soon|after|before|every time|instead of|rather than|for |as for )", timed.rest) and not read_creation(left):
        return True
    if joint[0] in ";," or joint.startswith(" and"):
        return False
    phrases = find_phrases(right)
    if phrases and phrases[0].span == (0, len(trim(right))):
        return True
    return joint == ": " and (openings.is_command(left) or has_marker(left) or openings.reminder_head(left) is not None) and not re.fullmatch(r"update|note|change(?: of plans?)?|heads up|reschedule|schedule (?:change|update)", left)


def _edit(clause: str) -> Request | None:
    clause = clause[:_LONGEST_CLAUSE]
    low = shadow(clause)
    source = None if openings.is_command(clause) or has_marker(low[:12]) else _SOURCE.match(low)
    if source and (edit := read_edit(clause[source.end() :])):
        return replace(edit, tentative=True, subject=trim(f"{edit.subject} {clause[: source.end()]}"))
    lead, comma, rest = clause.partition(", ")
    if comma and not has_marker(shadow(lead)) and not find_phrases(shadow(lead)) and not openings.is_command(lead) and not re.match(r"(?i)instead|rather|for |as for |never|forget", lead) and (edit := read_edit(rest)):
        return replace(edit, subject=trim(f"{edit.subject} {lead}"))
    return read_edit(clause)


def _creations(clause: str, listed: bool, subject: str) -> list[Request]:
    """Several where "and" joins parts that each have a trigger and something to do."""
    low = shadow(clause)
    times = [phrase.span for phrase in find_phrases(low)]
    joints = [joint for joint in _ANOTHER.finditer(low[:_LONGEST_CLAUSE]) if not any(start <= joint.start() < end for start, end in times)]
    for joint in joints[:_MOST_JOINTS]:
        left, right = clause[: joint.start()], re.sub(r"(?i)^to ", "", clause[joint.end() :])
        if _ON_COMPLETION.match(shadow(right)) or not (find_phrases(shadow(right)) or has_marker(shadow(right))):
            continue
        first = read_creation(left, listed=listed, subject=subject)
        if not first or not _complete(first) or (read_watch(openings.strip_courtesy(left)) and not has_marker(shadow(left))):
            continue
        if first.condition and not (has_marker(shadow(right)) or not has_marker(shadow(left))):
            continue
        second = read_creation(right, listed=True, subject=subject)
        if second and _complete(second) and not take_asides(trim(right))[1] and (is_imperative(shadow(second.action)) or (second.time and not has_finite_verb(shadow(second.action)))):
            rest = _creations(right, True, subject) if len(joints) <= _MOST_JOINTS else [second]
            return [first, *(_sharing_day(request, first) for request in rest)]
    request = read_creation(clause, listed=listed, subject=subject)
    return [request] if request else []


def _complete(request: Request) -> bool:
    exact = any(phrase.slots & {"clock", "duration", "day"} for phrase in find_phrases(request.time))
    return bool(request.action and (request.condition or exact))


def _sharing_day(request: Request, first: Request) -> Request:
    days = [first.time[atom.start : atom.end] for phrase in find_phrases(first.time) for atom in phrase.atoms if atom.slot in ("day", "period")]
    return _on_day(request, " ".join(days))


def _on_day(request: Request, day: str) -> Request:
    own = {slot for phrase in find_phrases(request.time) for slot in phrase.slots}
    if not day or own & {"day", "period", "duration", "unit"} or request.turn is not None:
        return request
    return replace(request, time=f"{day} {request.time}".strip())


def _under_header(request: Request, segment: Segment) -> Request:
    header = shadow(tidy(segment.header))
    phrases = [phrase for phrase in find_phrases(header) if "clock" not in phrase.slots]
    day = header[slice(*phrases[0].span)] if phrases else "every day" if _ROUTINE.search(header) else ""
    return _on_day(request, day) if request.time or request.condition else request


def _with_earlier_time(request: Request, said: str) -> Request:
    """ "The play is on Friday at 7. Remind me an hour before." """
    if openings.plain_action(request.action).lower() not in ("reminder", "it", "that", "this", "then", "alarm"):
        return request
    earlier = choose_time(said, listed=True)
    own = {slot for phrase in find_phrases(request.time) for slot in phrase.slots}
    time = f"{earlier.words} {request.time}".strip() if own <= {"lead"} else request.time
    return replace(request, action=said, time=time)
