"""Decides a predicate on a reply: true, false or unknown. Unknown never fires."""

import hashlib
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from budgetpm_plugins import _limits
from budgetpm_plugins._intentions.triggers import Combined, Compare, Predicate, comparisons
from budgetpm_plugins._json import canonical_json, parse_json

_MISSING = object()
ORDERINGS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Question(NamedTuple):
    """A condition in words that text matching could not decide."""

    condition: str
    evidence: str
    overlap: float

    @property
    def key(self) -> str:
        return str(digest(canonical_json([self.condition, self.evidence])))


class Verdict(NamedTuple):
    holds: bool | None
    questions: tuple[Question, ...] = ()

    @property
    def lacks_field(self) -> bool:
        """Unknown, and no verifier could help."""
        return self.holds is None and not self.questions


def digest(text: str) -> int:
    """Of canonical JSON. Unlike `hash`, it is the same in every process."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=6).digest())


def _opened(value: Any) -> Any:
    """Tools often return their JSON as text."""
    return parse_json(value) if isinstance(value, str) and value.lstrip()[:1] in ("{", "[") else value


def _field(reply: Any, path: str | None) -> Any:
    value = _opened(reply)
    if path is None:
        return value
    if isinstance(value, dict) and path in value:
        return value[path]
    for part in path.replace("[", ".").replace("]", "").lstrip(".").split("."):
        value = _opened(value)
        if isinstance(value, dict):
            value = value.get(part, _MISSING)
        elif isinstance(value, list) and part.removeprefix("-").isdecimal() and -len(value) <= int(part) < len(value):
            value = value[int(part)]
        else:
            return _MISSING
    return value


def as_number(value: Any) -> Decimal | None:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return None
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        return None
    return number if number.is_finite() else None


def as_moment(value: Any) -> datetime | None:
    try:
        return datetime.fromisoformat(value)
    except (TypeError, ValueError):
        return None


def _equal(found: Any, wanted: Any) -> bool:
    """A number equals the same number in text, but two texts ("007", "7") must match as they are."""
    if isinstance(found, str) != isinstance(wanted, str):
        number = as_number(found)
        return number is not None and number == as_number(wanted)
    return isinstance(found, bool) == isinstance(wanted, bool) and bool(found == wanted)


def _lines(value: Any, label: str, depth: int) -> Iterator[str]:
    if isinstance(value, dict | list) and depth:
        for key, item in value.items() if isinstance(value, dict) else (("", item) for item in value):
            yield from _lines(item, f"{label} {key}".strip(), depth - 1)
    else:
        text = value if isinstance(value, str) else canonical_json(value)
        yield f"{label}: {text}" if label else text


def as_text(value: Any) -> str:
    """A structured reply as `key: value` lines."""
    return "\n".join(_lines(value, "", _limits.NESTING))


def _says(condition: str, found: Any, judged: Mapping[str, bool]) -> Verdict:
    from budgetpm_plugins._language.matching import match_text

    evidence = as_text(found)
    if not evidence.strip():
        return Verdict(False)
    match = match_text(condition, evidence)
    if match.holds is not None:
        return Verdict(match.holds)
    question = Question(condition, evidence, match.overlap)
    return Verdict(judged[question.key]) if question.key in judged else Verdict(None, (question,))


def _contains(found: Any, wanted: Any) -> bool:
    from budgetpm_plugins._language.matching import affirms

    if isinstance(found, list) and any(_equal(item, wanted) for item in found):
        return True
    if isinstance(found, dict):  # Values only: {"delivered": false} does not contain "delivered".
        found = list(found.values())
    if isinstance(found, list):
        return any(_contains(item, wanted) for item in found)
    return isinstance(found, str) and affirms(str(wanted), found)


def _compare(test: Compare, found: Any, baselines: Mapping[str, int]) -> bool | None:
    if test.op == "changed":
        before = baselines.get(test.field or "")
        return None if found is None else before is not None and before != digest(canonical_json(found))
    if found is None and test.value is not None:
        return None
    if test.op in ORDERINGS:
        number, bound = as_number(found), as_number(test.value)
        if bound is None:
            moment, limit = as_moment(found), as_moment(test.value)
            comparable = moment is not None and limit is not None and (moment.tzinfo is None) == (limit.tzinfo is None)
            return ORDERINGS[test.op](moment, limit) if comparable else None
        return None if number is None else ORDERINGS[test.op](number, bound)
    if test.op == "contains":
        return _contains(found, test.value)
    if test.op in ("==", "!="):
        return _equal(found, test.value) == (test.op == "==")
    return any(_equal(found, item) for item in test.value) == (test.op == "in")


def decide(predicate: Predicate, reply: Any, baselines: Mapping[str, int], judged: Mapping[str, bool]) -> Verdict:
    """`baselines` are `baselines_of` an earlier reply; `judged` holds the verifier's answers by question key."""
    if isinstance(predicate, Combined):
        verdicts = [decide(part, reply, baselines, judged) for part in predicate.parts]
        decisive = predicate.mode == "any"
        if any(verdict.holds is decisive for verdict in verdicts):
            return Verdict(decisive)
        if all(verdict.holds is not None for verdict in verdicts):
            return Verdict(not decisive)
        return Verdict(None, tuple(question for verdict in verdicts for question in verdict.questions))
    found = _field(reply, predicate.field)
    if predicate.op == "exists":
        return Verdict(found is not _MISSING and found is not None)
    if found is _MISSING:
        return Verdict(None)
    if predicate.op == "says":
        return _says(predicate.value, found, judged)
    return Verdict(_compare(predicate, found, baselines))


def holds_on_anything_else(predicate: Predicate) -> bool:
    """Whether a reply that is only a refusal, such as "rate limited", could meet it."""
    return any(test.op in ("changed", "!=", "not_in") for test in comparisons(predicate))


def baselines_of(predicate: Predicate, reply: Any) -> dict[str, int]:
    """What the predicate's "changed" tests will compare later replies with."""
    return {
        test.field or "": digest(canonical_json(found))
        for test in comparisons(predicate)
        if test.op == "changed" and (found := _field(reply, test.field)) is not _MISSING
    }


def threshold_test(predicate: Predicate) -> Compare | None:
    for test in comparisons(predicate):
        if test.op in ORDERINGS and as_number(test.value) is not None:
            return test
        if test.op == "says":
            from budgetpm_plugins._language.verifier.amounts import read_level

            if read_level(test.value):
                return test
    return None


def gap_to_threshold(predicate: Predicate, reply: Any) -> float:
    """How far the reply is from the predicate's first numeric threshold; NaN if that cannot be told."""
    test = threshold_test(predicate)
    if test is None or (found := _field(reply, test.field)) is _MISSING:
        return math.nan
    if test.op == "says":
        from budgetpm_plugins._language.matching import gap_to_level

        gap = gap_to_level(test.value, as_text(found))
    else:
        number = as_number(found)
        gap = math.nan if number is None else abs(float(number) - float(test.value))
    return gap if gap < 1e100 else math.nan
