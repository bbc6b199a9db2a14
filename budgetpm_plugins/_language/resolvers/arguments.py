"""Fills a check's arguments from the words. What the words do not give stays missing; nothing is guessed."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._language.english.days import read_days
from budgetpm_plugins._language.english.lexicon import FUNCTION_WORDS, VERBS
from budgetpm_plugins._language.english.tidy import QUOTE, shadow, without
from budgetpm_plugins._language.english.time_words import find_phrases
from budgetpm_plugins._language.resolvers.keywords import keywords, name_keywords, wording
from budgetpm_plugins._language.thresholds import read_quantities, read_thresholds

_CODE = r"(?=[\w./-]{0,40}\d)[A-Za-z0-9](?:[\w./-]{0,60}\w)?"
_NAME = r"[A-Z][\w&'’-]*(?: (?:de |la |of )?[A-Z][\w&'’-]*){0,3}"  # noqa: RUF001
_SHAPES = {
    "url": r"(https?://\S{1,2000}[^\s.,;)])",
    "email": r"(?<![\w.+-])([\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+)",
    "repo": r"(?<![\w/.:-])([A-Za-z][\w.-]{0,60}/[\w.-]{0,100}\w)(?![\w/])",
    "path": r"(?<!\S)((?:~|\.{1,2})?/\S{0,500}\w|[\w/-]{1,200}\.[a-z]{2,5}\b)",
    "host": r"(?<![\w@./-])((?:[a-z0-9-]{1,63}\.){1,5}[a-z]{2,12})\b",
    "ticker": r"(?<![\w-])\$?(?!(?:AM|PM|USD|EUR|GBP|OK|ASAP|UTC|[ECMP][SD]T)\b)([A-Z]{2,5}(?:[.-][A-Z]{1,4})?)(?![\w-])",
    "flight": r"\b((?:[A-Z]{2,3}|[A-Z]\d|\d[A-Z]) ?\d{1,4})\b",
    "airport": r"\b([A-Z]{3})\b(?! ?\d)",
    "channel": r"(?<!\w)(#[a-z][\w-]*)",
    "origin": rf"\bfrom ({_NAME})",
    "destination": rf"\bto ({_NAME})",
    "place": rf"\b(?:in|at|for|near|over|around) ({_NAME})",
    "person": rf"\b(?:from|by) (@?{_NAME}|@\w+)|(?<!\w)(@\w+)|^({_NAME})(?= \w+s\b)",
}
_SHAPE_OF = {
    word: shape
    for shape, words in {
        "url": "url uri link endpoint", "email": "email", "repo": "repo repository", "path": "path file filename",
        "host": "host hostname domain site", "ticker": "ticker symbol stock coin", "flight": "flight",
        "airport": "airport iata station", "channel": "channel", "origin": "origin", "destination": "destination",
        "place": "city location place region town country area", "person": "sender author user username person contact handle",
    }.items()
    for word in keywords(words)
}  # fmt: skip
_IDENTIFIER = keywords("id number num code ref reference key sku tracking")
_FREE_TEXT = keywords("query q search keyword term topic text")
_NAMED = keywords("name title product item service company team")
_DATE = keywords("date day")
_ABBREVIATIONS = {"pr": "pull request", "pull": "pr", "tracking": "package parcel"}


@dataclass(frozen=True, slots=True)
class Filled:
    args: dict[str, Any]
    missing: tuple[str, ...]


def fill_arguments(check: Check, sources: Sequence[str], day: str, today: date) -> Filled:
    """`sources` are the condition, then the words around it; `day` is the request's own time words."""
    properties = check.parameters.get("properties") or {}
    required = check.parameters.get("required") or ()
    args: dict[str, Any] = {}
    schemas = {name: _plain(schema, check.parameters) for name, schema in properties.items()}
    # An argument that the words name is settled before one that takes whatever is left.
    for finders in (_SURE, _BY_ELIMINATION):
        for name, schema in schemas.items():
            if name not in args and (finders is _SURE or (name in required and "enum" not in schema)):
                wanted = _Wanted(name, name_keywords(name), schema, name_keywords(check.name), today)
                found = (_only(finder(wanted, text), schema, args) for text in (*sources, day) for finder in finders)
                if (value := next((value for value in found if value is not None), None)) is not None:
                    args[name] = value
    defaults = {name: schemas[name]["default"] for name in required if "default" in schemas.get(name, ())}
    args = defaults | args
    return Filled(args, tuple(name for name in required if name not in args))


@dataclass(frozen=True, slots=True)
class _Wanted:
    name: str
    words: frozenset[str]
    schema: Mapping[str, Any]
    tool_words: frozenset[str]
    today: date

    @property
    def is_date(self) -> bool:
        return self.schema.get("format") == "date" or bool(self.words & _DATE and self.name != "days")

    @property
    def shape(self) -> str | None:
        named = [*sorted(self.words), *keywords(str(self.schema.get("format", "")))]
        return next((_SHAPE_OF[word] for word in named if word in _SHAPE_OF), None)


def _plain(schema: Any, root: Mapping[str, Any]) -> Mapping[str, Any]:
    """Without the wrapping of an optional or referenced type."""
    if not isinstance(schema, Mapping):
        return {}
    options = [one for one in schema.get("anyOf") or schema.get("allOf") or () if isinstance(one, Mapping)]
    schema = {**next((one for one in options if one.get("type") != "null"), {}), **schema}
    schema = {**root.get("$defs", {}).get(str(schema.get("$ref", "")).rpartition("/")[2], {}), **schema}
    return {**schema, "enum": [schema["const"]]} if "const" in schema else schema


def _only(values: Iterable[Any], schema: Mapping[str, Any], taken: Mapping[str, Any]) -> Any:
    """The one value that fits; to choose between two would be a guess."""
    typed = (value if "enum" in schema else _typed(value, schema) for value in values)
    fitting = {repr(value): value for value in typed if value is not None and value not in taken.values()}
    return next(iter(fitting.values())) if len(fitting) == 1 else None


def _typed(value: str, schema: Mapping[str, Any]) -> Any:
    kind = schema.get("type", "string")
    kinds = kind if isinstance(kind, list) else [kind]
    if "string" in kinds:
        return value if _fits_pattern(value, schema) else None
    if "array" in kinds:
        item = _typed(value, _plain(schema.get("items", {}), {}))
        return None if item is None else [item]
    return int(value) if {"integer", "number"} & set(kinds) and re.fullmatch(r"[0-9]{1,30}", value) else None


def _fits_pattern(value: str, schema: Mapping[str, Any]) -> bool:
    try:
        return re.search(schema.get("pattern", ""), value) is not None
    except re.error:  # JSON Schema allows some syntax that Python lacks; the tool itself will judge.
        return True


def _choices(wanted: _Wanted, text: str) -> list[Any]:
    said = f" {' '.join(wording(text))} "
    choices = wanted.schema.get("enum") or ()
    named = [choice for choice in choices if (words := " ".join(wording(str(choice)))) and f" {words} " in said]
    return list(choices) if len(choices) == 1 else named


def _dates(wanted: _Wanted, text: str) -> list[str]:
    if not wanted.is_date or "enum" in wanted.schema:
        return []
    try:
        days = [day for phrase in find_phrases(shadow(text)) if not phrase.recurs for day in read_days(phrase.atoms, wanted.today)]
    except (ValueError, OverflowError):
        return []
    return [day.first.isoformat() for day in days if day.length == 1]


def _shaped(wanted: _Wanted, text: str) -> list[str]:
    if wanted.shape is None or wanted.is_date or "enum" in wanted.schema:
        return []
    pattern = _SHAPES[wanted.shape] + (f"|{_SHAPES['email']}" if wanted.shape == "person" else "")
    text = text if wanted.shape in ("url", "path") else _untimed(text)
    values = [re.sub(r"['’]s$", "", found[found.lastindex or 0]) for found in re.finditer(pattern, text)]  # noqa: RUF001
    return [value.replace(" ", "") if wanted.shape == "flight" else value for value in values if value.lower() not in FUNCTION_WORDS]


def _labelled(wanted: _Wanted, text: str) -> list[str]:
    """The value after the argument's own name: "order A-17" for `order_id`."""
    if wanted.is_date or "enum" in wanted.schema:
        return []
    labels = wanted.words - _IDENTIFIER - _NAMED or wanted.tool_words
    labels |= {word for label in labels for word in keywords(_ABBREVIATIONS.get(label, ""))}
    pattern = rf"\b([A-Za-z]+)(?= (?:(?:number|no\.?|id|code|named|called) )?#?(?:({_CODE})(?![\w%:])|[\"'“‘`]([^\"'”’`]{{1,200}})[\"'”’`]))"  # noqa: RUF001
    return [found[2] or found[3] for found in re.finditer(pattern, _untimed(text)) if keywords(found[1]) & labels]


def _codes(wanted: _Wanted, text: str) -> list[str]:
    if "pattern" in wanted.schema:
        return [word.strip(".,;:#") for word in text.split() if len(word) < 100]
    if wanted.is_date or wanted.shape or wanted.words & _FREE_TEXT or not (wanted.words & (_IDENTIFIER | wanted.tool_words)):
        return []
    text = _untimed(text)
    levels = {threshold.value for threshold in read_thresholds(text)}
    text = without(text, [(one.start, one.end) for one in read_quantities(text) if one.unit or one.value in levels])
    return [code for mark, code in re.findall(rf"(?<![\w./-])(#?)({_CODE})", text) if mark or not code.isdigit() or len(code) > 4]


def _names(wanted: _Wanted, text: str) -> list[str]:
    if not text or wanted.is_date or wanted.words & _IDENTIFIER:
        return []
    if quoted := [quote[0][1:-1] for quote in QUOTE.finditer(text)]:
        return quoted if wanted.words & (_FREE_TEXT | _NAMED) else []
    if wanted.words & _FREE_TEXT:
        topic = re.search(r"\b(?:about|mentions?|mentioning|regarding) (.+)", text)
        return [topic[1] if topic else text]
    described = re.finditer(r"\b(?:[Tt]he|[Mm]y|[Oo]ur) ([\w-]+(?: [\w-]+)?) (?=(\w+))", text)
    if by_label := [found[1] for found in described if keywords(found[2]) & wanted.words - keywords("name") and found[1] not in FUNCTION_WORDS]:
        return by_label
    if wanted.shape not in (None, "place", "person") or not (wanted.shape or wanted.words & _NAMED):
        return []
    names = [re.sub(r"['’]s$", "", found[0]) for found in re.finditer(_NAME, _untimed(text)) if found.start() or found[0].split()[0].lower() not in VERBS]  # noqa: RUF001
    return [name for name in names if name.lower().partition("'")[0] not in FUNCTION_WORDS]


def _untimed(text: str) -> str:
    return without(text, [phrase.span for phrase in find_phrases(shadow(text))])


_Finder = Callable[[_Wanted, str], list[Any]]
_SURE: tuple[_Finder, ...] = (_choices, _dates, _shaped, _labelled)
_BY_ELIMINATION: tuple[_Finder, ...] = (_codes, _names)
