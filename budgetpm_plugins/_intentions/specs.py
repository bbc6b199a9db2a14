"""Reads and checks what users pass to `watch`, and describes triggers back to them."""

import math
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Literal, get_args
from zoneinfo import ZoneInfo

from budgetpm_plugins import _limits
from budgetpm_plugins._budget.amounts import parse_count
from budgetpm_plugins._checks.check import Check
from budgetpm_plugins._errors import InputError
from budgetpm_plugins._intentions.predicates import ORDERINGS, as_moment, as_number
from budgetpm_plugins._intentions.recurrence import next_occurrence
from budgetpm_plugins._intentions.triggers import (
    At,
    Combined,
    Compare,
    Cue,
    Every,
    Group,
    OnReply,
    Operator,
    Predicate,
    Trigger,
    Turn,
)
from budgetpm_plugins._json import canonical_json, nesting, parse_json

Time = datetime | str
Duration = timedelta | float

_OPERATORS = get_args(Operator)
_MODES: tuple[Literal["all", "any"], ...] = ("all", "any")
_TRIGGER_KEYS = ("tool", "args", "until", "at", "every", "cue", "turn", *_MODES)


def parse_text(value: object, what: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be text that is not empty; got {value!r}")
    _limits.require_within(f"the length of {what}", len(value), _limits.INSTRUCTION_CHARS)
    return value


def parse_time(value: object, what: str, zone: ZoneInfo) -> datetime:
    """A time without a zone is in the gate's."""
    try:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        moment = None
    if not isinstance(moment, datetime) or not 1900 < moment.year < 9000:
        raise InputError(f"{what} must be a datetime or ISO 8601 text, in the years 1901 to 8999; got {value!r}")
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def parse_duration(value: object, what: str) -> timedelta:
    seconds = value.total_seconds() if isinstance(value, timedelta) else value
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not 0 <= seconds < 1e10:
        raise InputError(f"{what} must be a timedelta or a number of seconds, and not negative; got {value!r}")
    return timedelta(seconds=seconds)


def parse_share(value: object, what: str) -> float:
    if not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"{what} must be a number from 0 to 1; got {value!r}")
    return float(value)


def _plain(value: object, what: str) -> Any:
    _limits.require_within(f"the nesting of {what}", nesting(value), _limits.NESTING)
    text = canonical_json(value)
    _limits.require_within(f"the size of {what} as JSON", len(text), _limits.STORED_JSON_CHARS)
    return parse_json(text)


def _parts(spec: Mapping[str, Any], mode: str) -> list[Any]:
    if not isinstance(spec[mode], list | tuple) or not spec[mode]:
        raise InputError(f"{mode!r} takes a list that is not empty; got {spec[mode]!r}")
    return list(spec[mode])


def _is_bound(value: object) -> bool:
    number = as_number(value)
    return as_moment(value) is not None if number is None else math.isfinite(number)


def _comparison(spec: dict[str, Any]) -> Compare:
    if unknown := spec.keys() - {"field", "op", "value"}:
        raise InputError(f"until has the unknown key {min(unknown)!r}; it takes field, op and value, or all or any")
    field, op, value = spec.get("field"), spec.get("op", "=="), spec.get("value")
    if op not in _OPERATORS:
        raise InputError(f"unknown operator {op!r}; use one of {', '.join(_OPERATORS)}")
    if field is not None:
        parse_text(field, "field")
    if op not in ("exists", "changed") and "value" not in spec:
        raise InputError(f"the operator {op!r} needs a value")
    if op in ORDERINGS and not _is_bound(value):
        raise InputError(f"the operator {op!r} needs a finite number or an ISO date as its value; got {value!r}")
    if op in ("in", "not_in") and not isinstance(value, list):
        raise InputError(f"the operator {op!r} needs a list as its value; got {value!r}")
    if op == "says" or (op == "contains" and isinstance(value, str)):
        parse_text(value, f"the value of {op!r}")
    return Compare(field, op, value)


def _predicate(spec: object) -> Predicate:
    if isinstance(spec, str):
        return Compare(None, "changed") if spec == "changed" else Compare(None, "says", parse_text(spec, "until"))
    if not isinstance(spec, dict):
        raise InputError(f"until must be words, 'changed', or a dict with field, op and value; got {spec!r}")
    for mode in _MODES:
        if spec.keys() == {mode}:
            return Combined(mode, tuple(_predicate(part) for part in _parts(spec, mode)))
    return _comparison(spec)


def parse_args(tool: object, args: object, checks: Mapping[str, Check]) -> dict[str, Any]:
    """The arguments of a registered check, in canonical form."""
    check = checks.get(tool) if isinstance(tool, str) else None
    if check is None:
        raise InputError(f"unknown tool {tool!r}; the registered checks are {sorted(checks)}")
    if not isinstance(args, Mapping):
        raise InputError(f"args must be a dict; got {args!r}")
    try:
        named = check.normalise(dict(args)) if check.normalise else dict(args)
    except (TypeError, ValueError) as error:
        raise InputError(f"the args do not fit {tool!r}: {error}") from None
    plain: dict[str, Any] = _plain(named, "args")
    return plain


def _recurrence(every: object, start: datetime | None, now: datetime, zone: ZoneInfo) -> Every:
    if isinstance(every, str):
        rule = parse_text(every, "every").upper().removeprefix("RRULE:")
        if start is None:  # A rule takes what it leaves unsaid from its start, and "at 8" means 08:00:00.
            minute = 0 if "BYHOUR" in rule else now.minute
            start = now.replace(minute=minute, second=0) if "BYHOUR" in rule or "BYMINUTE" in rule else now
        recurrence = Every(rule, start, zone.key)
        # Found out here, since the search for a day that never comes is too slow to hold the store's lock through.
        if next_occurrence(recurrence, now.timestamp() - 1) == math.inf:
            raise InputError(f"the recurrence {every!r} has no occurrence in the future")
        return recurrence
    period = parse_duration(every, "every")
    if period < timedelta(seconds=1):
        raise InputError(f"every must be at least a second; got {every!r}")
    seconds = math.ceil(period.total_seconds())
    rule = f"FREQ=SECONDLY;INTERVAL={seconds}" if seconds % 86400 else f"FREQ=DAILY;INTERVAL={period.days}"
    return Every(rule, start or now + period, zone.key)


def parse_trigger(spec: object, checks: Mapping[str, Check], now: datetime, zone: ZoneInfo) -> Trigger:
    """Several kinds in one dict must all be met; `at` beside `every` is the recurrence's first time."""
    _limits.require_within("the nesting of the trigger", nesting(spec), _limits.NESTING)
    if not isinstance(spec, Mapping):
        raise InputError(f"a trigger must be a dict with some of the keys {', '.join(_TRIGGER_KEYS)}; got {spec!r}")
    given = {key: value for key, value in spec.items() if value is not None}
    if unknown := [key for key in given if key not in _TRIGGER_KEYS]:
        raise InputError(f"a trigger has the unknown key {unknown[0]!r}; it takes {', '.join(_TRIGGER_KEYS)}")
    parts: list[Trigger] = []
    at = parse_time(given["at"], "at", zone) if "at" in given else None
    if "every" in given:
        parts.append(_recurrence(given["every"], at, now, zone))
    elif at is not None:
        parts.append(At(at))
    if given.keys() & {"tool", "args", "until"}:
        if "tool" not in given or "until" not in given:
            raise InputError("a watch on a check needs both tool= and until=")
        args = parse_args(given["tool"], given.get("args", {}), checks)
        parts.append(OnReply(given["tool"], _predicate(_plain(given["until"], "until")), args))
    if "cue" in given:
        parts.append(Cue(parse_text(given["cue"], "cue")))
    if "turn" in given:
        parts.append(Turn(parse_count(given["turn"], "turn", least=0)))
    for mode in _MODES:
        if mode in given:
            parts.append(grouped(mode, [parse_trigger(part, checks, now, zone) for part in _parts(given, mode)]))
    if not parts:
        raise InputError("a watch needs a trigger: tool= with until=, at=, every=, cue=, turn= or when=")
    return grouped("all", parts)


def grouped(mode: Literal["all", "any"], parts: list[Trigger]) -> Trigger:
    return parts[0] if len(parts) == 1 else Group(mode, tuple(parts))


def describe(trigger: Trigger | Predicate) -> str:
    """One line for a person or a model."""
    match trigger:
        case Group(mode, parts) | Combined(mode, parts):
            return "(" + (" and " if mode == "all" else " or ").join(describe(part) for part in parts) + ")"
        case Compare(field, op, value):
            return f"{field or 'the reply'} {op}" + ("" if op in ("exists", "changed") else f" {value!r}")
        case OnReply(tool, until, args):
            return f"{tool}({', '.join(f'{name}={value!r}' for name, value in args.items())}): {describe(until)}"
        case At(when):
            return f"at {when.isoformat(timespec='minutes')}"
        case Every(rule, start):
            return f"every {rule} from {start.isoformat(timespec='minutes')}"
        case Cue(text):
            return f"the conversation shows {text!r}"
        case _:
            return f"turn {trigger.n} from its creation"
