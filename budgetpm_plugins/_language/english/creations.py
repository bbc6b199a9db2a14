"""Reads one clause as a request for a new intention, or finds that it is none."""

import re
from dataclasses import replace

from budgetpm_plugins._language.english import openings
from budgetpm_plugins._language.english.clauses import MEAL, Clauses, asks_rather_than_waits, repeats, split_condition, strip_marker
from budgetpm_plugins._language.english.lexicon import has_finite_verb
from budgetpm_plugins._language.english.tidy import shadow, trim
from budgetpm_plugins._language.english.time_choice import ChosenTime, choose_time
from budgetpm_plugins._language.english.time_words import DEADLINE_WORDS, find_phrases
from budgetpm_plugins._language.english.turns import read_turn
from budgetpm_plugins._language.english.watches import Watch, read_watch
from budgetpm_plugins._language.request import Request

_FORECAST = re.compile(
    r"\b(?:weather|forecast|temp\w*|rain\w*|snow\w*|traffic|roads?|route|directions?|drive|commute|events?|schedule|calendar|agenda|"
    r"meetings?|appointments?|alarms?|reminders?|timers?|flights?|trains?|tickets?|movies?|concerts?|what|how|where|which|who|if|whether)\b"
)
_DELIVERS = re.compile(r"(?:give|tell|check|update|read|let|show|get(?! (?:me|to|there|home))|go)\b")
_TRAVEL = re.compile(r"(?:be|get|arrive|leave|go|drive|make it|reach|know|find|see|travel|head|avoid)\b")
_ASIDE = re.compile(
    r"(?:^|,? \(|[,;] (?:but |and )?| but | and )(?:(?P<expected>(?:(?:it|that|which|they|he|she|(?:the|my) \w+(?: \w+)?)(?:'s| is| are|'re)? )?"
    r"(?:due|expected|scheduled|supposed|likely|should|eta|probably|usually|i expect (?:it|them|that))(?: (?:is|in|to|be|lands?|arrives?|come|happen|finish|here|there|ready|done|out|back)){0,3}?:?)"
    r"|(?P<deadline>give up|stop (?:checking|watching|looking|waiting|trying)|only|(?:the )?deadline(?: is|:)?|(?:it |this |that )?expires|keep (?:checking|watching|trying)))"
    r" "
)
_PLACE = re.compile(r"(?:at|in|on|near|outside|inside|back at|passing|leaving|entering) (?:the|your|my|an?|home|work)\b[^,]{0,80}, ")
_NO_ACTION = "Notify me"


def read_creation(text: str, *, listed: bool = False, subject: str = "") -> Request | None:
    """`listed` marks an item of a plan, which needs no verb. `subject` is what was said to be watched."""
    body, asides = take_asides(openings.strip_courtesy(text))
    low = shadow(body)
    if not body or (openings.is_question(low) and not re.match(r"should (?!i\b|we\b)", low) and not _asks_later(low)):
        return None
    if (turn := read_turn(body)) and _is_wanted(turn[1]):
        return Request(op="create", text=text, action=turn[1], turn=turn[0])
    clauses = split_condition(body)
    request = _conditional(clauses, listed, subject) if clauses else _unconditional(body, listed)
    return request and replace(request, text=text, deadline=asides.get("deadline", request.deadline), expected=asides.get("expected", ""))


def take_asides(text: str) -> tuple[str, dict[str, str]]:
    """Removes remarks such as "it is due at 6" and "give up on Friday", and returns their times by field."""
    asides: dict[str, str] = {}
    for _ in range(2):
        low = shadow(text)
        starts = {phrase.span[0]: phrase for phrase in find_phrases(low)}
        found = next((found for found in _ASIDE.finditer(low) if found.end() in starts), None) if starts else None
        if not found or not found.lastgroup:
            break
        phrase = starts[found.end()]
        rest = text[phrase.span[1] :].removeprefix(")")
        if (found[found.lastgroup] == "only" and phrase.prep not in DEADLINE_WORDS) or (not found.start() and trim(rest)):
            break
        asides[found.lastgroup] = low[slice(*phrase.span)]
        text = trim(text[: found.start()] + rest)
    return text, asides


def watch_request(watch: Watch, text: str) -> Request:
    time = choose_time(watch.subject)
    return Request(op="create", text=text, action=watch.action or _NO_ACTION, condition=time.rest or watch.subject, time=time.words, repeat=watch.repeat)


def _asks_later(low: str) -> bool:
    return re.search(r"(?:,| and) (?:please |(?:can|could) you )?(?:remind me|set an? (?:alarm|reminder))", low) is not None


def _is_wanted(main: str) -> bool:
    main = openings.strip_courtesy(main)
    low = shadow(main)
    if openings.is_question(low):
        return False
    return openings.is_command(main) or openings.reminder_head(low) is not None or bool(re.search(r", (?:then )?(?:append|add|say|include|mention) ", low))


def _conditional(clauses: Clauses, listed: bool, subject: str) -> Request | None:
    time = choose_time(clauses.main)
    main, condition = openings.strip_courtesy(time.rest), clauses.condition
    watch = read_watch(clauses.before or main)
    if watch and (clauses.before or watch.action):
        subject, main = watch.subject, main if clauses.before else watch.action
    elif watch and watch.standalone and not clauses.fronted:
        main = main if watch.repeat and watch.action else _NO_ACTION
    low = shadow(main)
    subject = subject or clauses.before
    if not (_is_wanted(main) or _ends_in_asking(low) or (listed and main and not has_finite_verb(low))):
        return None
    if not clauses.fronted and not (watch or subject) and asks_rather_than_waits(main, condition):
        return None
    if _is_hypothetical(shadow(openings.strip_duty(main)), shadow(condition)):
        return None
    if openings.reminder_head(low) and "clock" in time.slots and shadow(condition).startswith("when") and not clauses.fronted and not re.search(r"\bor$", low):
        return Request(op="create", text="", action=f"{main} {condition}", time=time.words)
    repeat = repeats(shadow(condition)) or bool(re.match(r"always\b|keep (?:me|us)\b", low) or re.search(r"\b(?:every|each) time$", low))
    return Request(op="create", text="", action=main, condition=condition, time=time.words, repeat=repeat, subject=subject)


def _ends_in_asking(low: str) -> bool:
    return re.search(r"(?:^|, | and | so )(?:please )?(?:let me know|tell me|notify(?: me)?|alert(?: me)?|notification|notifications|(?:be|get) notified)$", low) is not None


def _is_hypothetical(main: str, condition: str) -> bool:
    """ "Show me the traffic if I leave at 5" asks now about a supposition."""
    if re.search(r"\b(?:how|what|which|where)\b", main) and openings.is_lookup(main) and re.match(r"if (?:i|we) ", condition):
        return True
    supposes = re.match(r"if (?:i|we) (?:leave|left|take|took|drive|go|want|wanted|need|start|head|avoid|were)\b(?! (?:the )?(?:home|house|work|office)$)", condition)
    return bool(supposes and (openings.is_lookup(main) and _FORECAST.search(main) or "eta" in main.split() or "time" in main.split()))


def _unconditional(body: str, listed: bool) -> Request | None:
    time = choose_time(body, listed=listed)
    rest = openings.strip_courtesy(time.rest)
    low = shadow(rest)
    reminder = openings.reminder_head(shadow(body)) is not None or openings.reminder_head(low) is not None
    if openings.is_question(low) and not reminder:
        return None
    exact = bool(time.slots & {"clock", "duration"})
    if not exact and (request := _weakly_conditional(rest, time, listed or reminder)):
        return request
    watch = read_watch(rest)
    if watch and watch.standalone and not (reminder and time.words) and not (exact and watch.action == rest):
        return replace(watch_request(watch, ""), time=time.words)
    if reminder or (time.words and (_is_timed_command(rest, time, listed) or (listed and rest and not has_finite_verb(low)))):
        return Request(op="create", text="", action=rest, time=time.words)
    return None


def _weakly_conditional(text: str, time: ChosenTime, wanted: bool) -> Request | None:
    clauses = split_condition(text, weak=True)
    if not clauses and (place := _PLACE.match(shadow(text))) and wanted:
        clauses = Clauses(text[place.end() :], trim(place[0]), fronted=True)
    if not clauses or not _is_wanted(clauses.main):
        if not (clauses and wanted and clauses.main and not has_finite_verb(shadow(clauses.main))):
            return None
    condition, main = shadow(clauses.condition), shadow(openings.strip_duty(clauses.main))
    eventful = has_finite_verb(shadow(strip_marker(clauses.condition))) or re.search(rf"\b{MEAL}\b|^(?:up)?on ", condition)
    if not wanted and (openings.is_lookup(main) or openings.is_booking(main) or condition.startswith(("while", "as")) or not (eventful or time.recurs)):
        return None
    return Request(op="create", text="", action=clauses.main, condition=clauses.condition, time=time.words, repeat=repeats(condition))


def _is_timed_command(text: str, time: ChosenTime, listed: bool) -> bool:
    if not openings.is_command(text):
        return False
    low = shadow(openings.strip_duty(text))
    every = re.search(r"\b(?:every|each)|ly\b", time.words) is not None
    if listed or every:
        return True
    if re.match(r"i(?:'d| would)? (?:want|like|need) ", low) or (low != shadow(text) and _TRAVEL.match(low)):
        return False
    exact = bool(time.slots & {"clock", "duration"})
    only_now = not exact and re.fullmatch(r"(?:for )?(?:today|this \w+)", time.words) is not None
    if time.fronted:
        return not only_now and (exact or not _FORECAST.search(low) or not openings.is_lookup(low))
    if openings.is_lookup(low):
        return exact and _DELIVERS.match(low) is not None and not _FORECAST.search(low) and time.phrases[0].prep not in DEADLINE_WORDS
    return not openings.is_booking(low) and not only_now and time.slots != {"lead"}
