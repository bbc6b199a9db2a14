"""Cuts a sentence into words, joining those that mean something only together."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from budgetpm_plugins._language.verifier import function_words as fw
from budgetpm_plugins._language.verifier.senses import PHRASES, STATE_KEYS
from budgetpm_plugins._language.verifier.stems import ending, stem

_TOKEN = re.compile(r"\d+(?:[.,:]\d+)+|[^\W_]+(?:-[^\W_]+)*|[,;:()—–]|(?<= )-(?= )")  # noqa: RUF001
_CONTRACTIONS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"\bwon't\b", "will not"),
        (r"\bcan't\b", "cannot"),
        (r"n't\b|(?:(?<=\bis)|(?<=\bhas)|(?<=\bdid)|(?<=\bwas)|(?<=\bhave)|(?<=\bdoes))nt\b", " not"),
        (r"'ll\b", " will"),
        (r"'d\b", " would"),
        (r"'(?:re|m)\b", " are"),
        (r"'ve\b", " have"),
        (r"\b(it|that|there|he|she|here|what)'s\b", r"\1 is"),
        (r"'s\b", ""),
        (r"\b(not|no)-(?:(yet)-)?", r"\1 \2 "),
    )
]
_CONTRACTED = re.compile(r"'|[sde]nt\b|[ot]-", re.IGNORECASE)
_MARKERS = fw.NEGATORS | fw.HEDGES | fw.CONDITIONALS | fw.TEMPORALS | fw.CONNECTIVES | fw.FUTURE_TIMES | fw.PAST_TIMES
_GRAMMAR = fw.FUNCTION_WORDS | _MARKERS
_STEM_PHRASES = PHRASES | {key for key in fw.HEDGING_STEMS | fw.PERCEIVING if " " in key}
_PHRASE_OPENERS = {stem(phrase.split()[0]) for phrase in _GRAMMAR if " " in phrase} | {
    phrase.split()[0] for phrase in _STEM_PHRASES
}
_LONGEST_WORD = 64


class Token(NamedTuple):
    text: str
    """In lower case."""
    key: str
    ending: str
    content: bool
    """False for function words, markers and punctuation."""
    named: bool
    """An id, a number or a capitalised name: nothing else can stand for it."""


def tokenize(sentence: str) -> list[Token]:
    sentence = unicodedata.normalize("NFKC", sentence).replace("\u2019", "'")
    if _CONTRACTED.search(sentence):
        for pattern, replacement in _CONTRACTIONS:
            sentence = pattern.sub(replacement, sentence)
    words = [word[:_LONGEST_WORD] for word in _TOKEN.findall(sentence)]
    cased = not sentence.isupper() and not sentence.istitle()
    singles = [_token(word, cased and index > 0 and words[index - 1] != ":") for index, word in enumerate(words)]
    tokens, index = [], 0
    while index < len(singles):
        token, length = _phrase(singles, index) if singles[index].key in _PHRASE_OPENERS else (singles[index], 1)
        tokens.append(token)
        index += length
    return tokens


@lru_cache(maxsize=16_384)
def _token(word: str, case_counts: bool) -> Token:
    text = word.casefold()
    acronym = word.isupper() and 1 < len(word) < 6 and stem(text) not in STATE_KEYS
    joined = text.replace("-", "").replace(",", "") or text
    letter = case_counts and len(word) == 1 and word.isupper() and word != "I"
    content = letter or (text[0].isalnum() and text not in _GRAMMAR)
    named = content and (letter or any(map(str.isdigit, text)) or (case_counts and word.istitle()) or acronym)
    return Token(text, stem(joined), ending(joined), content, named)


def _phrase(singles: list[Token], index: int) -> tuple[Token, int]:
    for length in (3, 2):
        parts = singles[index : index + length]
        if len(parts) < length:
            continue
        text, key = " ".join(part.text for part in parts), " ".join(part.key for part in parts)
        if text in _GRAMMAR:
            return Token(text, key, "", content=False, named=False), length
        if key in _STEM_PHRASES and not _opens_place(parts, singles[index + length : index + length + 1]):
            return Token(text, key, parts[0].ending, content=True, named=False), length
    return singles[index], 1


def _opens_place(parts: list[Token], following: list[Token]) -> bool:
    """Tells "is in the van" and "is out for delivery" from "the result is in" and "the result is out"."""
    if parts[-1].text == "back" and following and following[0].text in ("in", "on", "to"):
        return True
    if parts[0].key != "be" or parts[1].text == "here" or not following:
        return False
    after = following[0]
    return after.content or after.text in fw.DETERMINERS or after.text in ("for", "of", "to", "up")
