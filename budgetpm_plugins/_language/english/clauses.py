"""Separates a sentence's condition from its main clause."""

import re
from dataclasses import dataclass

from budgetpm_plugins._language.english import lexicon
from budgetpm_plugins._language.english.openings import is_command, is_question, reminder_head, reported_from, strip_courtesy
from budgetpm_plugins._language.english.tidy import shadow, trim, without
from budgetpm_plugins._language.english.time_words import find_phrases

_REPEATING = r"whenever|(?:every|each|any) (?:single )?time(?: that| when)?"
_STRONG = (
    rf"(?:only |right |just )?(?:{_REPEATING}|if and when|when and if|when|if|(?<!at )once(?! (?:an?|per|every) (?:hour|day|week|month|year)\b| (?:more|again|daily)\b|$)|"
    r"as soon as(?! possible| you can)|the (?:very )?(?:moment|instant)(?: that| when)?|"
    r"the (?:minute|second)(?= (?:i|you|we|it|they|he|she|some\w+|any\w*|the|an?|my|there)\b)|"
    r"(?:the )?(?:next|first) time(?: that)?|in case(?: of)?|in the event (?:that|of)|provided that|"
    r"should(?= (?:the|it|an?|my|any\w*|there)\b)(?<![\w'] should))"
)
MEAL = r"(?:breakfast|brunch|lunch|dinner|supper|meals?)"
_WEAK = (
    rf"(?:right |just |shortly |immediately )?(?:(?:with|at|during|over|around)(?= (?:my |your |the |each |every )?{MEAL}\b)|"
    r"after|before|while|upon|during|as(?= (?:i|you|we) )|on(?= (?:arriv|leav|return|reach|enter|receiv|receipt|(?:the|my|your) way)\w*\b))"
)
_STRONG_MARKER = re.compile(rf"\b{_STRONG}(?![\w'])")
_WEAK_MARKER = re.compile(rf"\b{_WEAK}(?![\w'])")
_MARKER = re.compile(rf"(?:{_STRONG}|until|till|upon|while|as|(?:right |just )?after(?! {MEAL})|(?:with|at|during|over|around)(?: my| your| the| each| every)?(?= {MEAL}\b)) ")
_REPEATS = re.compile(rf"\b(?:{_REPEATING}|(?:each|every) {MEAL}|meals)\b")
_PLEASANTRY = re.compile(
    r" (?:possible|necessary|needed|so|not|any|applicable|convenient|you (?:can|could|like|want|please|(?:get|have) (?:a|the) "
    r"(?:chance|moment|minute|second)))(?:$|,| please)"
)
_TAKES_QUESTION = re.compile(
    r"\b(?:check|see|find out|wonder(?:ing)?|confirm|verify|determine|ask|about|of|even|as|what|decide|look up|show me|out|sure|"
    r"ask (?!me\b)[\w']+(?: [\w']+)?(?= (?:if|when) (?:he|she|they)\b)) $"
)
_CLAUSE_END = re.compile(r"(?:,|:| and| but| so| -|, then)$")
_SECOND_ACTION = re.compile(r",? (?:and )?then |,? and |, | (?=to )| (?=so (?:that )?(?:i|we) )")
_TAKES_TO = frozenset(
    ("get", "gets", "got", "go", "goes", "come", "comes", "return", "back", "time", "need", "needs", "have", "has",
     "about", "going", "close", "next", "ready", "starts", "start", "begins", "want", "wants", "head", "drive",
     "available", "able", "due", "likely", "expected", "supposed", "set", "changes", "way")
)  # fmt: skip
_BLOCKS_VERB = (
    lexicon.DETERMINERS | lexicon.PREPOSITIONS - {"on", "in", "over"} | {"i", "you", "we", "they", "and", "or", "new", "not"}
) | {"do", "does", "don't", "doesn't", "didn't", "will", "can", "should", "won't", "can't"}
_MOST_WORDS = 80


@dataclass(frozen=True, slots=True)
class Clauses:
    main: str
    condition: str
    """With its marker, such as "when"."""
    before: str = ""
    """A clause of its own that came first: "watch the build, and"."""
    fronted: bool = False


def strip_marker(condition: str) -> str:
    marker = _MARKER.match(shadow(condition))
    return trim(condition[marker.end() :] if marker else condition)


def repeats(low: str) -> bool:
    return _REPEATS.search(low) is not None


def has_marker(low: str) -> bool:
    return _STRONG_MARKER.search(low) is not None


def split_condition(text: str, *, weak: bool = False) -> Clauses | None:
    """`weak` looks for words such as "after" and "with lunch", which are conditions only where nothing else is."""
    low = shadow(text)
    times = [phrase.span for phrase in find_phrases(low)]
    for marker in (_WEAK_MARKER if weak else _STRONG_MARKER).finditer(low, 0, reported_from(low)):
        start, end = marker.span()
        if any(first <= start < last for first, last in times) and not weak and marker[0] == "once":
            continue
        if _PLEASANTRY.match(low, end) or end == len(low):
            continue
        asked = _TAKES_QUESTION.search(low[max(0, start - 40) : start]) or re.search(r"\bask \w+(?: \w+)? (?:if|when) (?:he|she|they)\b", low[max(0, start - 40) : end + 6])
        if asked and marker[0] in ("if", "when") and not re.search(r"\b(?:\w+ (?:it|them|me|trash|\w+s)|go|head|log|sign) out $", low[:start]):
            continue
        lead = low[:start].rstrip()
        lead_times = [span for span in times if span[1] <= start]
        if not strip_courtesy(without(text[:start], lead_times) + " x").removesuffix("x"):
            return _fronted(text[start:], end - start, " ".join(text[a:b] for a, b in lead_times), "")
        if _CLAUSE_END.search(lead) and (split := _fronted(text[start:], end - start, "", text[:start])):
            return split
        return _trailing(text[:start], text[start:], end - start)
    return None


def _fronted(text: str, marker_end: int, times: str, before: str) -> Clauses | None:
    low = shadow(text)
    cut = _main_clause_start(text, low, marker_end)
    if cut is None:
        return None
    before = trim(re.sub(r"(?i)\b(?:and|but|so|then)\W*$", "", before))
    main = strip_courtesy(text[cut:])
    return Clauses(f"{times}, {main}" if times else main, trim(re.sub(r"(?i),? then\W*$", "", text[:cut])), before, True)


def _main_clause_start(text: str, low: str, marker_end: int) -> int | None:
    breaks = list(re.finditer(r"[,:] | then | - | -> ", low[:600]))
    for found in breaks:
        rest = strip_courtesy(text[found.end() :])
        phrases = find_phrases(shadow(rest))
        if phrases and phrases[0].span[0] == 0:
            rest = trim(rest[phrases[0].span[1] :])
        if found.start() > marker_end and (is_command(rest) or is_question(shadow(rest)) or "then" in found[0]):
            earlier = _unmarked_start(text[: found.start()], marker_end, sure=True)
            return earlier or found.end()
    return _unmarked_start(text, marker_end, sure=bool(breaks))


def _unmarked_start(text: str, marker_end: int, sure: bool) -> int | None:
    """Where a command begins with no comma before it: "when i get home turn on the lights"."""
    low = shadow(text)
    words = [word for word in lexicon.word_spans(low[:1000]) if word.start() >= marker_end][:_MOST_WORDS]
    best: tuple[int, int] | None = None
    for index in range(1, len(words)):
        word, before = words[index][0], words[index - 1][0]
        after = words[index + 1][0] if index + 1 < len(words) else ""
        rest = low[words[index].start() :]
        if before in _BLOCKS_VERB and not (before in ("this", "that") and index > 1):
            continue
        if re.match(r"please |(?:can|could|will|would|should) (?:you|i) |(?:what|how|where|which) |i(?:'d| would)? (?:need|want|like) ", rest):
            score = 4
        elif word not in lexicon.VERBS or not lexicon.is_imperative(rest):
            continue
        elif after in ("me", "us"):
            score = 3
        elif after in lexicon.DETERMINERS or after in lexicon.OBJECTS or after.startswith('"'):
            score = 3 if index > 1 else 1
        else:
            score = (after in lexicon.PARTICLES or after not in lexicon.FUNCTION_WORDS) + (index > 1) - (after in lexicon.VERBS) - (not after)
        if score >= (3 if sure else 0) and (best is None or min(score, 3) > best[0]):
            best = min(score, 3), words[index].start()
    if best and sure and not lexicon.has_finite_verb(low[marker_end : best[1]]):
        return None
    return best[1] if best else None


def _trailing(main: str, tail: str, marker_end: int) -> Clauses:
    low = shadow(tail)
    head = reminder_head(shadow(main))
    bare = head is not None and not without(main[head.end() :], [p.span for p in find_phrases(shadow(main[head.end() :]))])
    for found in _SECOND_ACTION.finditer(low, marker_end, 600):
        rest = low[found.end() :]
        if rest.startswith("to "):
            ends = bare and low[: found.start()].rpartition(" ")[2] not in _TAKES_TO and lexicon.is_imperative(rest[3:])
        elif found[0].strip(", ") == "and" and re.match(r" (?:i|you|we) ", low[marker_end:]):
            ends = re.match(r"\w+ (?:me|us)\b", rest) is not None
        else:
            ends = rest.startswith("so ") or (lexicon.is_imperative(rest) and " " in rest)
        if ends:
            return Clauses(trim(main) + tail[found.start() :], trim(tail[: found.start()]))
    return Clauses(trim(main), trim(tail))


def asks_rather_than_waits(main: str, condition: str) -> bool:
    """ "Tell me when my flight is" wants an answer now; "tell me when my flight lands" wants a watch."""
    asking = re.search(r"\b(tell (?:me|us)|know|remind (?:me|us)|show (?:me|us)|inform me|find|check|say)$", shadow(main))
    marker, _, clause = shadow(condition).partition(" ")
    if not asking or marker not in ("when", "if"):
        return False
    clause = without(clause, [phrase.span for phrase in find_phrases(clause)])
    if marker == "when":
        return _ASKS_WHEN.search(clause) is not None and not (asking[1].startswith("remind") and " should " in clause)
    if _CHANGE.search(clause):
        return False
    return bool(_ASKS_IF.search(clause) or (asking[1] != "know" and not asking[1].startswith("remind") and _STATE.search(clause)))


_ASKS_WHEN = re.compile(
    r"^(?:is|are|was|does|do|did|will|should|can)\b|(?<! it)(?<! there) (?:is|are|was|were|will be)(?: (?:scheduled|set|planned|happening|held)(?: for)?)?$"
    r"|\b(?:was|were|did|last|usually|will|should)\b|\b(?:the|my) next (?!\w+ (?:is (?:out|up|\w+ed|available)|comes|arrives|drops))|\bsun(?:rise|set) is|\bbest time\b"
)
_CHANGE = re.compile(r"\b(?:ever|becomes?|changes?|gets?|goes|starts?|drops?|falls?|rises?|comes?|happens?|receives?|above|below|under|over|than)\b")
_ASKS_IF = re.compile(
    r"^there(?:'s| is| are| will| was| were| has| have)\b(?! an? (?:new|change|update))|^(?:i|we)(?:'ve| have| had| got| need| should| can| am|'m)\b"
    r"|\b(?:will|should|going to|gonna|was|were|did|supposed to)\b|'ll\b"
)
_STATE = re.compile(r"\b(?:is|are|has|have|can)\b|'s\b")
