"""Requests to watch something that come without a "when": "keep me posted on the vote"."""

import re
from dataclasses import dataclass

from budgetpm_plugins._language.english.openings import is_command, strip_courtesy
from budgetpm_plugins._language.english.tidy import shadow, trim

_NEWS = r"(?:notifications?|alerts?|updates)"
_ON = r"(?:of|about|on|for|from|with|regarding|to|in)"
_STANDING = re.compile(
    rf"keep (?:me|us) (?:updated|posted|informed|notified|up[ -]to[ -]date|in the loop|abreast|current) (?:{_ON} )?"
    rf"|(?:notify|alert|warn|ping) (?:me |us )?(?:{_ON}|(?=(?:any|all|new|the)\b)) ?(?!(?:the )?(?:current|latest|today))"
    rf"|(?:i(?:'d| would)? (?:want|like|need) to )?(?:be|get|stay) (?:notified|alerted|updated|informed) {_ON} "
    rf"|(?:set(?: ?up)?|create|add|enable|turn on|start|activate|put|make|subscribe to|i (?:want|need)|i(?:'d| would) like)"
    rf"(?: me)?(?: an?| the| my)?(?P<topic>(?: \w+){{0,3}}?) {_NEWS}(?: {_ON} |$)"
    rf"|(?:send|give) me (?:an? (?:notification|alert)|notifications|alerts) {_ON} "
    rf"|(?:let (?:me|us) know|tell me|inform me|update me) {_ON} (?=(?:any|all|every) (?:future|further|changes?|updates?)\b)"
    r"|(?:subscribe|sign) me (?:up )?(?:to|for) "
)
_WATCHING = re.compile(
    r"(?:keep (?:an|a close|your|a) (?:eye|lookout|watch)(?: out| open)? (?:on|for)|keep (?:tabs on|track of|watch (?:on|over|for))|"
    r"(?:keep(?: on)?|continue|start) (?:check|watch|monitor|look|track|refresh|poll|scann)ing(?: (?:for|on|at))?|"
    r"(?:watch|look|listen) out for|(?:watch|listen) for|be on the lookout for|monitor(?: for)?|poll|"
    r"(?:periodically|regularly|continuously) (?:check|refresh)(?: for| on)?|check back (?:on|for)|stay on top of) "
)
_WAITING = re.compile(r"(?:wait|hold on|stand by) (?:for|until|till) ")
_LOOSE = re.compile(r"(?:watch|track|follow|check(?: on)?|(?:i'm|i am|we're|we are) (?:waiting (?:for|on)|expecting|watching|tracking)) ")
_ARRIVALS = re.compile(
    r"(?:(?:auto(?:matically|-)? ?)?(?:post|share|tweet|retweet|forward|send|e-?mail|save|upload|copy|translate|like|"
    r"archive|back ?up|download|print|sync|label|reply to|put|add|text)(?: me)? (?:(?:all |any |every |each )?(?:of )?(?:my |the )?)"
    r"(?P<what>(?:new|incoming|future) (?!york\b)(?:[\w@#']+ ){0,4}?\w+[^\Ws]s\b(?: (?:from|by|in) [\w@#]+)?)"
    r"|(?:auto(?:matically |-| )|always )\w+ (?:to )?(?P<anything>.+))"
)
_THEN = re.compile(r",? (?:and then|and|then) |, | before (?=\w+ing )")


@dataclass(frozen=True, slots=True)
class Watch:
    subject: str
    action: str = ""
    repeat: bool = False
    standalone: bool = True
    """False for words such as "track X", which ask for a watch only if a condition follows."""


def read_watch(text: str) -> Watch | None:
    low = shadow(text)
    if found := _STANDING.match(low):
        subject = trim(f"{text[slice(*found.span('topic'))] if found['topic'] else ''} {text[found.end() :]}")
        return Watch(subject, text, repeat=True) if subject else None
    if found := _ARRIVALS.match(low):
        return Watch(text[slice(*found.span(found.lastgroup or 0))], text, repeat=True)
    found = _WATCHING.match(low) or _WAITING.match(low) or _LOOSE.match(low)
    if not found:
        return None
    subject, action = text[found.end() :], ""
    for joint in _THEN.finditer(low, found.end(), 600):
        if "before" in joint[0] or is_command(text[joint.end() :]):
            subject, action = text[found.end() : joint.start()], strip_courtesy(text[joint.end() :])
            break
    subject = trim(re.sub(r"(?i) for (?:me|us)\b| closely\b", "", subject))
    looks_for = low.startswith("watch ") and re.search(r" for (?:an?|any|new|changes|updates)\b(?! (?:while|bit|minute|hour))", low)
    standalone = found.re is not _LOOSE or bool(looks_for)
    if found.re is _WAITING and re.match(r"(?:me|us|it|a (?:\w+ )?(?:moment|second|minute|bit|while))$", subject.lower()):
        return None
    plural = re.search(r"\bnew (?:\w+ )?\w+s\b|\b(?:each|every|all)\b", low)
    return Watch(subject, action, found.re is not _WAITING and (not action or bool(plural)), standalone)
