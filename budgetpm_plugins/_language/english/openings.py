"""What kind of sentence it is, judged by how it opens: a reminder, a question, a look-up, a message to pass on."""

import re

from budgetpm_plugins._language.english.lexicon import has_finite_verb, is_imperative
from budgetpm_plugins._language.english.tidy import shadow, trim

_COURTESY = re.compile(
    r"(?:(?:(?:hey|hi|hello|ok|okay) (?:google|there|\w+(?=,))|hey|hi|hello|ok|okay|oh|well|alexa|siri|olly|cortana|"
    r"assistant|please|kindly|also|and|so|but|then|just|actually|btw|by the way|additionally|finally|lastly|plus|"
    r"urgent(?:ly)?|important(?:ly)?|maybe|go ahead and|do me a favou?r and|sorry|(?:from now on|going forward)|"
    r"(?:can|could|would|will) (?:you|u)(?: mind| be able to)?|is it possible (?:for you )?to|"
    r"i(?:'d| would)? (?:like|love|need|want)(?: for)? you to|let's|help me(?= set| to set)(?: to)?)[,!:]? ){1,8}"
)
_THANKS = re.compile(
    r"(?:,? (?:please|thanks|thank you|if (?:possible|you can|you could|you don't mind)|will you|would you)"
    r"|, (?:ok|okay|olly|alexa))[.!?]*$"
)
_DUTY = re.compile(
    r"(?:(?:i|we|you)(?:'ll| will|'ve| also| still| really){0,2} (?:need to|ha(?:ve|d) to|must|should|got to|gotta|ought to|"
    r"(?:plan|intend|promised|agreed) to)|(?:i'm|i am|you're|you are|we're|we are) (?:supposed|meant) to|need to|"
    r"(?:be|make) sure (?:to|(?:that )?(?:you|i|we))|plan to|try to|aim to) (?:also )?"
)
_NOUN = r"(?:alarms?(?: clock)?|reminders?|timers?|countdown|wake[ -]up call)"
_REMINDER = re.compile(
    r"\b(?:remind(?! (?:me|us) (?:what|who|where|how|why|which|again (?:what|how))\b)(?: (?:me|us|myself))?|"
    r"(?:be|get) reminded|(?:don't|do not|never|not to|mustn't|must not|can't) (?:let (?:me|us) )?forget|"
    r"(?:^|(?<=to )|(?<=me )|(?<=, )|(?<=please ))remember(?= to\b| that\b| \w)|"
    r"(?:alert|notify|ping|nudge|buzz|tell|warn|prompt) (?:me|us)(?= to\b)|note to self|^to-?do(?=:))(?![\w'])"
)
_SIGNAL = re.compile(r"(?:wake\b|get (?:me|us) up\b|(?:alert|notify|ping|nudge|buzz|warn) (?:me|us)\b|i (?:want|need|have) to (?:wake|get up|be (?:up|awake|woken)))")
_SETTING = re.compile(
    r"(?:^|\b(?:set(?:up)?|create|add|make|put|schedule|start|begin|need|want|like|give|get|have|send|program|place|"
    r"turn on|activate|enable|ring|sound|run|use|repeat|do)\b(?: me| us| up| on| in| for me| to have| to set)? )"
    rf"(?:(?!(?:to|the \w+ (?:is|was)|of|off)\b)[\w':-]+ ){{0,5}}?(?P<noun>{_NOUN}|(?:notification|alert)s?(?= (?:for|at|on|to|in|about)\b|$))(?![\w'])"
)
_QUESTION = re.compile(
    r"(?:what|who|whom|whose|where|why|how|which)(?:'s|'re|'ll|s)?\b|when(?:'s| (?:is|are|was|were|do|does|did|will|"
    r"would|can|could|should|shall|am|has|have|to)\b)|(?:is|are|am|was|were|does|did|has|isn't|aren't|doesn't|didn't|"
    r"will|would|shall|could|can|may|might|won't)\b(?! \d)|(?:do|have|should|don't|must) (?:i|you|we|they)\b|any\b|"
    r"at what\b|i wonder|i(?:'d| would)? (?:need|want|like) to (?:know|see|find out|hear)\b(?! (?:when(?:ever)?|as soon|the moment)\b)"
)
_ASKS_FOR = re.compile(r"(?:can|could|may) (?:i|we) (?:please )?(?=(?:get|have|set|be) )")
_LOOKUP = re.compile(
    r"(?:show|list|find|search|look|get|give|tell|check|see|read|display|pull up|bring up|let (?:me|us) (?:know|see)|"
    r"update (?:me|us)|describe|explain|recommend|suggest|provide|confirm|verify|calculate|estimate|navigate|route|"
    r"direct|map|take me|drive me|help|know|view|locate|name|inform|compare|predict|avoid|plan|be|arrive|reach|go|"
    r"make it|count|convert)\b"
)
_BOOKING = re.compile(
    r"(?:schedule|book|reserve|arrange|organi[sz]e|invite|pencil|block)\b|(?:add|put|create|make|set|mark|enter|save|"
    r"note|plan|include|place|new)\b.{0,120}\b(?:calend[ae]r|schedule|agenda|list|event|meeting|appointment|reservation|diary)\b"
)
_REPORTED = re.compile(
    r"(?:tell|text|message|e-?mail|ask|inform|reply|respond|write|let|send|tweet|post|sms|dm)\b(?! (?:me|us)\b)"
    r".{0,60}?(?P<said> that (?!(?:when|if|once|at|every)\b)| saying | to say | (?:and|to) (?:tell|ask|let) | asking | telling |"
    r"(?<!when)(?<!if)(?<!once)(?<!as)(?<!time)(?<!ever)(?<!after)(?<!before)(?<!moment) (?:i|we)(?:'ll|'m|'re| will| am| are| can| have| need)\b)"
    r"|(?:tell|ask)\b(?! (?:me|us)\b)(?: [\w']+){1,3}?(?P<told> to )"
)


def strip_courtesy(text: str) -> str:
    text = trim(text)
    if opening := _COURTESY.match(shadow(text)):
        text = text[opening.end() :]
    if asks := _ASKS_FOR.match(shadow(text)):
        text = text[asks.end() :] if _SETTING.search(shadow(text)) or "reminded" in text else text
    closing = _THANKS.search(shadow(text), max(0, len(text) - 30))
    return trim(text[: closing.start()] if closing else text)


def strip_duty(text: str) -> str:
    """ "I need to call Ana" is the command "call Ana"."""
    duty = _DUTY.match(shadow(text))
    return text[duty.end() :] if duty else text


def is_question(low: str) -> bool:
    return _QUESTION.match(low) is not None


def is_command(text: str) -> bool:
    text = strip_courtesy(text)
    low = shadow(text)
    return is_imperative(low.removeprefix("automatically ").removeprefix("immediately ").removeprefix("always ")) or bool(
        _DUTY.match(low) or _SIGNAL.match(low) or _REMINDER.match(low) or re.match(r"i(?:'d| would)? (?:want|like|need) ", low)
    )


def is_lookup(low: str) -> bool:
    """Its times and conditions usually say what to look up, and not when."""
    return _LOOKUP.match(low) is not None


def is_booking(low: str) -> bool:
    """Its time is that of the thing booked."""
    return _BOOKING.match(low) is not None


def reported_from(low: str) -> int:
    """Where a message to pass on begins, whose times and conditions are the recipient's; else the length."""
    found = _REPORTED.match(low)
    return found.start(found.lastgroup or 0) if found else len(low)


def reminder_head(low: str) -> re.Match[str] | None:
    """The words that ask for a reminder, an alarm or a timer."""
    if found := _REMINDER.search(low) or _SIGNAL.match(low):
        return found
    found = _SETTING.search(low)
    if not found or (is_lookup(low) and not re.match(r"(?:give|get) (?:me |us )?an? ", low)):
        return None
    if found.start() == 0 and re.match(r"(?:set|create|add|make|put|schedule|start|new)\b", low):
        return found
    lead, rest = low[: found.start("noun")], low[found.end() :]
    if re.match(r"(?:the|your|his|her|their|its|an?|my|you|we|they|he|she|it|there)\b", lead):
        return found if re.match(r"an? (?:new )?$|(?:we|you) (?:need|should)", lead) and not has_finite_verb(rest[:30].split(" to ")[0]) else None
    if re.match(r"(?:turn|switch|shut) off|(?:pause|resume|stop|silence|mute|disarm|arm|snooze|open|test|i have)\b", lead):
        return None
    return found


def plain_action(text: str) -> str:
    """What is to be done, without the asking: "remind me to call Ana" gives "call Ana"."""
    text = strip_duty(strip_courtesy(text))
    low = shadow(text)
    head = reminder_head(low)
    if head is None or head.re is _SIGNAL:
        return text
    noun = head["noun"] if head.re is _SETTING else "reminder"
    before, after = trim(text[: head.start()]), text[head.end() :]
    if head.re is _REMINDER and head[0] == "remind" and not re.match(r" (?:to|about|of|that)\b|$", after.lower()):
        return text[head.start() :]
    link = re.match(r"(?:[ ,:]+(?:set|for (?:me|us)\b|to (?:go off|ring|sound)|please|again|to remind (?:me|us)))*"
                    r"[ ,:]*(?:(?:to|about|of|that|for|called|named|label+ed|titled|saying) )?", after.lower())  # fmt: skip
    what = trim(after[link.end() if link else 0 :])
    if has_finite_verb(shadow(before)) and not re.match(r"(?i)i(?:'d| would)? (?:need|want|like)\b", before):
        what = before if what.lower() in ("", "it", "that", "this") else what
    if head.re is _SETTING and not what:
        named = re.sub(r"(?i)^.*\b(?:set|create|add|make|put|schedule|start|need|want|like|up|an?|my|the|new|me|another)\b", "", text[head.start() : head.start("noun")])
        what = trim(named)
    if noun.startswith(("reminder", "notification", "alert")):
        return what or "Reminder"
    name = "Timer" if noun.startswith(("timer", "countdown")) else "Alarm"
    return f"{name}: {what}" if what else name
