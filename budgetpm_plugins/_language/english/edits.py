"""Reads one clause as a change to something pending: a cancellation, a new time or a new condition."""

import re
from dataclasses import replace

from budgetpm_plugins._language.english import openings
from budgetpm_plugins._language.english.clauses import has_marker, split_condition
from budgetpm_plugins._language.english.creations import read_creation
from budgetpm_plugins._language.english.tidy import shadow, trim
from budgetpm_plugins._language.english.time_words import DURATION, find_atoms, find_phrases
from budgetpm_plugins._language.request import Request

_OURS = re.compile(r"\b(?:reminders?|alarms?|timers?|alerts?|notifications?|watch|intentions?|instructions?|tasks?)\b")
_DIARY = re.compile(r"\b(?:events?|meetings?|appointments?|calendar|plans?)\b|^(?:it|that|this|them|everything)(?: one)?$")
_X = r"(?P<target>.{1,300}?)"
_BE = (
    r"(?:(?:'s|'re| is| are| was| were| has| have| had| will| got| gets| just| now| been| be| being| also| officially| "
    r"needs? to| should| must| can)\b){0,4}"
)
_ANY_MORE = r"(?: (?:any ?more|any longer|after all|at all)\b.*)?$"
_SOMEONE = r"(?:(?:i|we|you|they|he|she)(?:'ve|'ll| have| will)? )"

_CANCELS = tuple(
    (re.compile(pattern), certain)
    for pattern, certain in (
        (rf"(?:never ?mind|forget(?: about)?|scratch|disregard)(?:,? {_X})?{_ANY_MORE}", True),
        (rf"(?:stop|quit|(?:don't|do not|no need to|no longer)(?: keep)?) (?:remind(?:ing)?|notify(?:ing)?|alert(?:ing)?|"
         rf"wak(?:e|ing)|tell(?:ing)?) (?:me|us)(?: up)?(?: (?:to |about |of )?{_X})?{_ANY_MORE}", True),
        (rf"(?:you can )?(?:stop|quit) (?:watching|monitoring|tracking|checking|waiting|looking)(?: (?:for |on )?{_X})?{_ANY_MORE}", True),
        (rf"(?:you can |i(?:'d| would)? (?:want|need|like) to )?(?:cancel|call off|scrap|abort|skip|ignore|abandon|drop(?! off| by| \w+ \w+ (?:off|at))) {_X}{_ANY_MORE}", False),
        (rf"(?:{_SOMEONE}|there(?:'s| is) )?(?:no longer|don't|do not|won't|not|no) (?:need|have|want|needs)(?: to| for)? (?:you to |be reminded (?:to|about|of) |worry about )?{_X}{_ANY_MORE}", False),
        (rf"{_SOMEONE}?(?:don't|do not|shouldn't|should not|no longer) (?!(?:let \w+ )?forget|miss)(?:bother (?:with |to )?|worry about )?{_X}{_ANY_MORE}", False),
        (rf"{_X}{_BE} (?:cancell?ed|called off|scrapped|dropped from|withdrawn|unnecessary|off the (?:list|table)|"
         r"(?:no longer|not|n't) (?:needed|necessary|required|happening|going ahead|on the list))(?: (?:for|by|due|because|after|any|today|this|and|now|so|since|as)\w*\b.*|,.*)?$", False),
        (rf"{_X}(?:'s| is| are) off(?: (?:for )?(?:today|now|after all))?$", False),
        (rf"{_X} (?:(?:isn't|aren't) (?:needed|necessary|required|happening)|(?:no longer|doesn't|does not) needs? (?:to|doing)|can be (?:skipped|dropped|removed|deleted)|fell through)\b", False),
        (rf"(?:[\w']+ ){{1,4}}?(?:cancell?ed|cancels|called off|calls off|scrapped) (?P<target>(?:the|my|your|our|today's) .{{1,200}})$", False),
        (rf"[\w' ]{{1,40}} no longer (?:needs?|wants?) (?:you to |me to )?{_X}{_ANY_MORE}", False),
        (rf"(?:i|we)(?:'ve| have)? already {_X}$", False),
    )
)  # fmt: skip
_REMOVE = re.compile(
    rf"(?:i(?:'d| would)? (?:want|need|like) to )?(?:(?:remove|delete|clear|erase|dismiss|disable|deactivate|unset|stop|end|kill|discard|get rid of|"
    rf"(?:turn|switch|shut|take) off) {_X}|(?:take|turn|switch|cross) (?P<other>.{{1,200}}?) off\b.*)$"
)
_ASKED_REMOVAL = re.compile(r",? (?:so |and )?(?:can|could) (?:that|it|this|the)(?: \w+)? be (?:removed|deleted|cancell?ed)$")

_WAY = r"(?: (?P<{}>back|forward|up|out|ahead|earlier|later|off))?"
_MOVE = re.compile(
    r"(?:i(?:'d| would)? (?:want|need|like) to |you can )?(?P<verb>move|re-?schedule|change|push|postpone|delay|shift|bump|update|"
    r"switch|reset|adjust|edit|modify|bring|pull|snooze|extend|defer|put(?= (?:\w+ )?off)|make(?= (?:it|that)\b)|set(?= (?:it|that)\b))\b"
)
_MOVED = re.compile(
    rf"{_X}{_BE} (?P<verb>mov(?:ed|es|ing)|rescheduled|changed|pushed|postponed|delayed|shift(?:ed|s)|bumped|switched|brought|pulled|"
    r"slip(?:ped|s)|put(?= off| back)|updated|running)\b"
)
_MOVED_BY = re.compile(r"(?:[\w']+ ){1,4}?(?P<verb>mov(?:ed|es)|reschedul(?:ed|es)|chang(?:ed|es)|push(?:ed|es)|postpon(?:ed|es)|delay(?:ed|s)|shift(?:ed|s)|bump(?:ed|s)|brought)(?= (?:back |up |forward )?(?:the|my|your|our|it|that|today's)\b)")
_NOW = re.compile(rf"{_X}(?:(?:'s| is| are| will| should| must) now(?: \w+){{0,3}}?| now (?:starts|begins|happens|takes place|opens|closes|leaves|needs to \w+))(?= (?:at|on|for|in|by|when|after|once|tomorrow|\d))")
_SHIFT = re.compile(rf"(?:\b(?:by|for) (?:about )?)?\b(?P<length>{DURATION})(?: (?P<way>earlier|sooner|later|late|early|back|forward))?\b")
_ADD_TIME = re.compile(rf"(?P<verb>add|subtract|take|remove) (?P<length>{DURATION}) (?:to|from|off|on) (?P<target>.{{0,60}}\b(?:timer|alarm|reminder|it|that))$")
_EARLIER = re.compile(r"\b(?:earlier|sooner|early|forward|up|ahead|subtract|take|remove)\b")
_DIRECTION = re.compile(r"(?:^| )(?:back|forward|up|out|ahead|earlier|later|off)(?= |$)")
_INSTEAD_OF = re.compile(r",? ?\b(?:instead of|rather than)(?P<old> [^,]{1,200})(?:,|$)|, not(?P<not> (?:at|when|on|after|\d)[^,]{0,200})$")
_INSTEAD = re.compile(r",? ?\binstead\b,?")
_WAIT = re.compile(
    r"(?:(?:for|as for|about|regarding) (?P<topic>[^,]{1,200}), )?(?:only |now |you should |you'll need to )?(?:wait|hold off|hold)(?: (?:on |to |with )?(?P<held>.{1,200}?))?? (?P<link>for|until|till) (?P<event>.{1,300}?)"
    r"(?:,? (?:before(?: you| i)?|and then|then|to(?= \w+ (?:the|your|my|it)\b)) (?P<target>.{1,300}))?$"
)
_NOT_UNTIL = re.compile(rf"(?:don't|do not) {_X} (?:until|till|before) (?P<event>.{{1,300}})$")
_STAND_IN = re.compile(r"(?:(?:do|handle|make) (?:it|that|this|so)|remind me(?: again)?|it|that)?$")


def read_edit(text: str) -> Request | None:
    body = openings.strip_courtesy(text)
    low = shadow(body)
    if asked := _ASKED_REMOVAL.search(low):
        body, low = body[: asked.start()], low[: asked.start()]
    if openings.is_question(low):
        return None
    head = openings.reminder_head(low)
    asks_anew = head is not None and head.start() == 0 and not (_MOVE.match(low) or _REMOVE.match(low) or re.match(r"cancel|never|forget|scrap|skip|add \d|no ", low) or _MOVED.match(low) and head[0][:6] not in ("remind", "rememb", "don't "))
    request = _replacement(body, low) or (None if asks_anew else _wait(body, low) or _move(body, low) or _cancel(body, low))
    return request and replace(request, text=text, tentative=request.tentative and not asked)


def _group(text: str, found: re.Match[str], name: str) -> str:
    return trim(text[slice(*found.span(name))]) if found.groupdict().get(name) else ""


def _cancel(text: str, low: str) -> Request | None:
    if low in ("cancel", "cancel please"):
        return Request(op="cancel", text="")
    if found := _REMOVE.match(low):
        target = _group(text, found, "target") or _group(text, found, "other")
        if _OURS.search(low) or (_DIARY.search(shadow(target)) and not re.match(r"turn|switch|shut|stop|take|end", low)):
            return _unless_conditional(target, certain=True)
    for pattern, certain in _CANCELS:
        if found := pattern.match(low):
            target = _group(text, found, "target")
            if found.start("target") == 0 and (has_marker(shadow(target)) and not _OURS.search(low) or re.search(r"\b(?:not|never|might|may|could)$|n't\b", shadow(target))):
                return None
            commands = re.match(r"(?:cancel|call off|scrap|abort|skip|ignore|abandon|drop)\b", low)
            if commands:
                return _unless_conditional(target, certain=bool(re.match("cancel|call|scrap", low) and _DIARY.search(shadow(target))))
            return Request(op="cancel", text="", target=target, tentative=not (certain or _OURS.search(low)))
    return None


def _unless_conditional(target: str, certain: bool) -> Request | None:
    """ "Cancel the order if it is late" is a new intention; "cancel the alert for when it ships" is not."""
    low = shadow(target)
    clauses = split_condition(target)
    if clauses and not _OURS.search(shadow(clauses.main)):
        return None
    return Request(op="cancel", text="", target=target, tentative=not (certain or _OURS.search(low)))


def _move(text: str, low: str) -> Request | None:
    if added := _ADD_TIME.match(low):
        way = "earlier" if _EARLIER.match(low) else "later"
        return Request(op="update", text="", target=_group(text, added, "target"), time=f"{added['length']} {way}")
    if found := _NOW.match(low):
        return _with_new(text[found.end() :], _group(text, found, "target"), tentative=True)
    found = _MOVE.match(low) or _MOVED_BY.match(low) or _MOVED.match(low)
    if not found:
        return None
    subject = _group(text, found, "target")
    if has_marker(low[: found.end()]) or re.search(r"\b(?:not|never|might|may|could)\b|n't\b", low[: found.end()]):
        return None
    rest, rest_low = text[found.end() :], low[found.end() :]
    if has_marker(rest_low) and not re.search(r"\b(?:to|until|for) (?:when|after|once)\b", rest_low) and not _OURS.search(low):
        return None
    tentative = found.re is not _MOVE or not (_OURS.search(low) or re.match(r"re-?sch|postp|snooze", found["verb"]) or _DIARY.search(rest_low) or re.match(r" (?:it|that)\b", rest_low))
    joints = list(re.finditer(r" (?:to|until|till|for|as)(?: be| go off| ring)? ", rest_low[:600]))
    for joint in sorted(joints, key=lambda joint: (joint[0] == " for ", -joint.start())):
        if joint[0] == " for " and _SHIFT.match(rest_low, joint.end()):
            continue
        target = trim(f"{subject} {_DIRECTION.sub('', rest[: joint.start()])}")
        if request := _with_new(rest[joint.end() :], target, tentative):
            return request
    if shift := next((one for one in reversed(list(_SHIFT.finditer(rest_low))) if not re.match(r" (?:timer|alarm)", rest_low[one.end() :])), None):
        way = "earlier" if _EARLIER.search(rest_low) and found["verb"] not in ("delay", "postpone", "snooze") and not re.search(r"\b(?:back|later)\b", rest_low) else "later"
        target = trim(f"{subject} {_DIRECTION.sub('', rest[: shift.start()])}")
        return Request(op="update", text="", target=target, time=f"{shift['length']} {way}", tentative=tentative)
    if pronoun := re.match(r" (it|that) ", rest_low):
        return _with_new(rest[pronoun.end() :], pronoun[1], tentative)
    return None


def _with_new(words: str, target: str, tentative: bool) -> Request | None:
    """An update, if the words open with a time or a condition."""
    words = trim(_INSTEAD.sub("", _INSTEAD_OF.sub("", words)))
    low = shadow(words)
    atoms = find_atoms(low)
    if atoms and atoms[0].start == 0:
        return Request(op="update", text="", target=target, time=words.split(", ")[0] if len(find_phrases(low)) > 1 else words, tentative=tentative)
    if re.match(r"(?:when|whenever|once|after|before|as soon as) ", low):
        return Request(op="update", text="", target=target, condition=words, tentative=tentative)
    return None


def _wait(text: str, low: str) -> Request | None:
    found = _NOT_UNTIL.match(low) or _WAIT.match(low)
    if not found or not (found.re is _NOT_UNTIL or found["held"] or found["topic"]):
        return None
    return _waiting_update(text, found)


def _waiting_update(text: str, found: re.Match[str]) -> Request:
    target = _group(text, found, "target") or _group(text, found, "held") or _group(text, found, "topic")
    event = _group(text, found, "event")
    return _with_new(event, target, tentative=True) or Request(op="update", text="", target=target, condition=event, tentative=True)


def _replacement(text: str, low: str) -> Request | None:
    """A request restated with "instead". Its action stays set, so it can stand alone if nothing pending matches."""
    old = ""
    if found := _INSTEAD_OF.search(low) or _INSTEAD.search(low):
        old = _group(text, found, "old") or _group(text, found, "not")
        text = openings.strip_courtesy(f"{text[: found.start()]} {text[found.end() :]}")
        low = shadow(text)
        if waiting := _WAIT.match(low):
            request = _waiting_update(text, waiting)
            return replace(request, subject=old)
        if request := _move(text, low) or _with_new(text, "", tentative=False) if not openings.is_command(text.partition(", ")[2]) else None:
            return replace(request, subject=old)
    elif not re.search(r"\b(?:do|handle) (?:it|that|this|so)\b", low):
        return None
    created = read_creation(re.sub(r"(?i)^(?:now|only) ", "", text), listed=found is not None)
    if created is None or not (created.time or created.condition):
        return None
    action = re.sub(r"(?i) (?:only|now)$", "", created.action)
    if _STAND_IN.match(shadow(action)):
        return replace(created, op="update", action="", subject=old, tentative=found is None)
    return replace(created, op="update", action=action, target=openings.plain_action(action), subject=old) if found else None
