"""Fills a check's arguments from the words. What they do not give stays missing, but for a date, which is today."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._language.english.days import read_days
from budgetpm_plugins._language.english.lexicon import FUNCTION_WORDS, VERBS
from budgetpm_plugins._language.english.tidy import QUOTE, shadow, without
from budgetpm_plugins._language.english.time_words import find_phrases, without_times
from budgetpm_plugins._language.numbers import ORDINAL
from budgetpm_plugins._language.resolvers.keywords import expanded, keywords, name_keywords, wording
from budgetpm_plugins._language.resolvers.parameters import plain, schemas_of
from budgetpm_plugins._language.thresholds import read_quantities, read_thresholds

_CODE = r"(?=[\w./-]{0,40}\d)[A-Za-z0-9](?:[\w./-]{0,60}\w)?"
_NAME = r"[A-Z][\w&-]{0,40}(?: (?:de |la |of )?[A-Z][\w&-]{0,40}){0,3}"
_ACRONYMS = (
    "AM|PM|USD|EUR|GBP|OK|ASAP|UTC|[ECMP][SD]T|PR|CI|HR|CEO|API|CPU|GPU|URL|ID|TV|PDF|ETA|RSVP|DM|US|UK|EU|SKU|AQI|UV|"
    "RAM|SSL|TLS|DNS|ZIP|SLA|QA|HTTP"
)
_TICKER = rf"(?<![\w/-])(?<!\bat )\$?(?!(?:{_ACRONYMS})\b)([A-Z]{{2,5}}(?:[.-][A-Z]{{1,4}})?)(?![\w/-]| #?\d)"
_SHAPES = {
    "url": r"(https?://\S{1,2000}[^\s.,;)])",
    "email": r"(?<![\w.+-])([\w.+-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63}){1,5})",
    "repo": r"(?<![\w/.:-])([A-Za-z][\w.-]{0,60}/[\w.-]{0,100}\w)(?![\w/])",
    "path": r"(?<!\S)((?:~|\.{1,2})?/\S{0,500}\w|[\w/-]{1,200}\.[a-z]{2,5}\b)",
    "host": r"(?<![\w@./-])((?:[a-z0-9-]{1,63}\.){1,5}[a-z]{2,12})\b|\bon ([a-z][a-z-]{0,60}\d[\w-]{0,60})",
    "ticker": _TICKER,
    "coin": rf"\b((?i:bitcoin|ethereum|solana|dogecoin|litecoin|cardano))\b|{_TICKER}",
    "base": r"\b([A-Z]{3})(?:/| to )[A-Z]{3}\b",
    "counter": r"\b[A-Z]{3}(?:/| to )([A-Z]{3})\b",
    "owner": r"(?<![\w/.:-])([A-Za-z][\w.-]{0,60})/[\w.-]{0,100}\w(?![\w/])",
    "branch": r"\bthe ([\w./-]{1,100}) branch\b|\bbranch ([\w./-]{0,100}\w)|\b(main|master|develop|trunk)\b",
    "entity": r"\b([a-z_]{1,40}\.[a-z0-9_]{1,100})\b",
    "zip": r"\b(?:in|near|code) (\d{5})\b",
    "room": r"\bin the ((?:living |dining )?\w{0,20}room|kitchen|garage|office|basement|attic|hall|nursery)\b",
    "party": r"\b(?:for|party of) (\d\d?)\b",
    "flight": rf"\b(?!(?:{_ACRONYMS}) )((?:[A-Z]{{2,3}}|[A-Z]\d|\d[A-Z]) ?\d{{1,4}})\b",
    "airport": r"\b([A-Z]{3})\b(?! ?\d)",
    "channel": r"(?<!\w)(#[a-z][\w-]*)",
    "origin": rf"\bfrom ({_NAME})",
    "destination": rf"\bto ({_NAME})",
    "place": rf"\b(?:in|at|for|near|over|around) ({_NAME})",
    "person": rf"\b(?:from|by) (@?{_NAME}|@\w+)|(?<!\w)(@\w+)|^({_NAME})(?= \w+s\b)",
}
_DISTINCTIVE = ("url", "repo", "ticker", "coin", "flight", "channel", "host", "entity", "base", "zip")
_ISSUE_KEY = re.compile(r"\b[A-Z]{2,10}-\d+\b")
_LABELLED = re.compile(
    rf"\b(?P<label>[A-Za-z]{{1,30}})(?= (?:(?:number|no\.?|id|code|named|called) )?#?"
    rf"(?:(?P<code>{_CODE})(?![\w%:])|(?P<quote>{QUOTE.pattern})))"
)
_SHAPE_OF = {
    word: shape
    for shape, words in {
        "url": "url uri link endpoint", "email": "email", "repo": "repo repository", "path": "path file filename",
        "host": "host hostname domain site", "ticker": "ticker symbol stock", "flight": "flight",
        "coin": "coin", "base": "base", "counter": "quote", "owner": "owner org", "branch": "branch",
        "entity": "entity", "room": "room", "zip": "zip zipcode postal", "party": "party guests",
        "airport": "airport iata station", "channel": "channel", "origin": "origin", "destination": "destination",
        "place": "city location place region town country area restaurant venue hotel",
        "person": "sender author user username person contact handle",
    }.items()
    for word in keywords(words)
}  # fmt: skip
_IDENTIFIER = keywords("id number num code ref reference key sku tracking")
_FREE_TEXT = keywords("query q search keyword term topic text")
_NAMED = keywords("name title product item service company team")
_DATE = keywords("date day")
_ISSUE = keywords("issue ticket")


@dataclass(frozen=True, slots=True)
class Filled:
    args: dict[str, Any]
    missing: tuple[str, ...]
    assumed: tuple[str, ...] = ()
    """Dates that the words do not give, taken to be today."""


def fill_arguments(check: Check, sources: Sequence[str], today: date) -> Filled:
    """`sources` are the condition and then the words around it, each tried in turn."""
    required = check.parameters.get("required") or ()
    parameters = _parameters(check, today)
    args: dict[str, Any] = {}
    # An argument that the words name is settled before one that takes whatever is left.
    leftover = [wanted for wanted in parameters if wanted.name in required and "enum" not in wanted.schema]
    listed = [wanted for wanted in parameters if wanted.name in required and "enum" in wanted.schema]
    for finders, group in ((_SURE, parameters), ((_near_choices,), listed), (_BY_ELIMINATION, leftover)):
        for wanted in group:
            found = (_only(finder(wanted, text), wanted.schema, args) for text in sources for finder in finders)
            if wanted.name not in args and (value := next((one for one in found if one is not None), None)) is not None:
                args[wanted.name] = value
    defaults = {
        one.name: one.schema["default"] for one in parameters if one.name in required and "default" in one.schema
    }
    args = defaults | args
    if {"owner", "repo"} <= args.keys():
        args["repo"] = args["repo"].removeprefix(f"{args['owner']}/")
    dates = [one for one in leftover if one.is_date]
    undated = len(dates) == 1 and dates[0].name not in args and not any(_dates(dates[0], text) for text in sources)
    assumed = {dates[0].name: today.isoformat()} if undated else {}
    args |= assumed
    return Filled(args, tuple(name for name in required if name not in args), tuple(assumed))


def is_free_text(name: str) -> bool:
    """A search's query, which its results need not satisfy."""
    return bool(name_keywords(name) & _FREE_TEXT)


def points_to(check: Check, text: str) -> bool:
    """Whether the words hold a value that is plainly this check's kind, such as a ticker or a flight number."""
    return any(
        (wanted.shape in _DISTINCTIVE and _shaped(wanted, text))
        or (wanted.words & _ISSUE and _ISSUE_KEY.search(text))
        or (wanted.name in check.parameters.get("required", ()) and _named_choices(wanted, text))
        for wanted in _parameters(check, date.min)
    )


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


def _parameters(check: Check, today: date) -> list[_Wanted]:
    return [
        _Wanted(name, name_keywords(name), schema, name_keywords(check.name), today)
        for name, schema in schemas_of(check).items()
    ]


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
        item = _typed(value, plain(schema.get("items", {}), {}))
        return None if item is None else [item]
    return int(value) if {"integer", "number"} & set(kinds) and re.fullmatch(r"[0-9]{1,30}", value) else None


def _fits_pattern(value: str, schema: Mapping[str, Any]) -> bool:
    try:
        return re.search(schema.get("pattern", ""), value) is not None
    except re.error:  # JSON Schema allows some syntax that Python lacks; the tool itself will judge.
        return True


def _choices(wanted: _Wanted, text: str) -> list[Any]:
    choices = wanted.schema.get("enum") or ()
    if len(choices) == 1:
        return list(choices)
    return _named_choices(wanted, text)


def _near_choices(wanted: _Wanted, text: str) -> list[Any]:
    """ "The wind" is `wind_speed` if no other value has that word."""
    said = expanded(keywords(text))
    return [one for one in wanted.schema.get("enum") or () if said & expanded(name_keywords(str(one)))]


def _named_choices(wanted: _Wanted, text: str) -> list[Any]:
    said = f" {' '.join(wording(text))} "
    choices = wanted.schema.get("enum") or ()
    return [choice for choice in choices if (words := " ".join(wording(str(choice)))) and f" {words} " in said]


def _dates(wanted: _Wanted, text: str) -> list[str]:
    if not wanted.is_date or "enum" in wanted.schema:
        return []
    phrases = [phrase for phrase in find_phrases(shadow(text)) if not phrase.recurs]
    days = [day for phrase in phrases for day in read_days(phrase.atoms, wanted.today)]
    return [day.first.isoformat() for day in days if day.length == 1]


def _shaped(wanted: _Wanted, text: str) -> list[str]:
    shouted = text.isupper() and len(text.split()) > 2
    if wanted.shape is None or wanted.is_date or "enum" in wanted.schema or shouted:
        return []
    pattern = _SHAPES[wanted.shape] + (f"|{_SHAPES['email']}" if wanted.shape == "person" else "")
    text = text if wanted.shape in ("url", "path", "party") else without_times(text)
    values = [found[found.lastindex or 0] for found in re.finditer(pattern, text)]
    if wanted.shape == "flight":
        return [value.replace(" ", "") for value in values]
    return [value for value in values if value.lower() not in FUNCTION_WORDS]


def _labelled(wanted: _Wanted, text: str) -> list[str]:
    """The value after the argument's own name: "order A-17" for `order_id`."""
    if wanted.is_date or "enum" in wanted.schema:
        return []
    labels = expanded(wanted.words - _IDENTIFIER - _NAMED or wanted.tool_words)
    found = [one for one in _LABELLED.finditer(without_times(text)) if expanded(keywords(one["label"])) & labels]
    return [one["code"] or one["quote"][1:-1] for one in found]


def _codes(wanted: _Wanted, text: str) -> list[str]:
    if "pattern" in wanted.schema:
        return [word.strip(".,;:#") for word in text.split() if len(word) < 100]
    identifies = wanted.words & (_IDENTIFIER | wanted.tool_words) and not wanted.words & _FREE_TEXT
    if wanted.is_date or wanted.shape or not identifies:
        return []
    text = without_times(text)
    levels = {threshold.value for threshold in read_thresholds(text)}
    text = without(text, [(one.start, one.end) for one in read_quantities(text) if one.unit or one.value in levels])
    codes = re.findall(rf"(?<![\w./-])(#?)({_CODE})", text)
    return [
        code for mark, code in codes if mark or (len(code) > 4 if code.isdigit() else not re.fullmatch(ORDINAL, code))
    ]


def _names(wanted: _Wanted, text: str) -> list[str]:
    if not text or wanted.is_date or wanted.words & _IDENTIFIER:
        return []
    if quoted := [quote[0][1:-1] for quote in QUOTE.finditer(text)]:
        return quoted if wanted.words & (_FREE_TEXT | _NAMED) else []
    if wanted.words & _FREE_TEXT:
        topic = re.search(r"\b(?:about|mentions?|mentioning|regarding) (.+)", text) or re.search(
            rf"\bfrom ({_NAME})", text
        )
        return [topic[1] if topic else text]
    labels = wanted.words - keywords("name")
    if after_label := re.findall(rf"\b(?:in|on|for|of) {re.escape(wanted.name)} ([\w-]{{1,60}})", text):
        return after_label
    described = re.finditer(r"\b(?:[Tt]he|[Mm]y|[Oo]ur) ([\w-]{1,60}) (?=(\w+))", text)
    if by_label := [found[1] for found in described if keywords(found[2]) & labels]:
        return by_label
    if wanted.shape not in ("place", "person") and (wanted.shape or not wanted.words & _NAMED):
        return []
    verb, _, rest = text.partition(" ")
    names = re.findall(rf"\b{_NAME}", without_times(rest if verb.lower() in VERBS | FUNCTION_WORDS else text))
    return [name for name in names if name.lower() not in FUNCTION_WORDS]


_Finder = Callable[[_Wanted, str], list[Any]]
_SURE: tuple[_Finder, ...] = (_choices, _dates, _shaped, _labelled)
_BY_ELIMINATION: tuple[_Finder, ...] = (_codes, _names)
