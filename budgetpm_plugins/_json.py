"""One way to turn users' values into JSON, whatever they are."""

import dataclasses
import json
from collections.abc import Mapping
from datetime import date, time
from decimal import Decimal
from enum import Enum
from types import NoneType
from typing import Any

from budgetpm_plugins import _limits


def _as_plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, bytes | bytearray):
        return value.decode(errors="replace")
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    for method in ("model_dump", "tolist"):
        if callable(getattr(type(value), method, None)):
            return getattr(value, method)()
    return str(value)


_encode = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=_as_plain).encode


def _repaired(value: Any, depth: int) -> Any:
    """Keys become text, and whatever lies below the nesting limit (or in a cycle) is cut."""
    if not isinstance(value, Mapping | list | tuple):
        return value
    if depth == 0:
        return "..."
    if isinstance(value, Mapping):
        return {str(key): _repaired(item, depth - 1) for key, item in value.items()}
    return [_repaired(item, depth - 1) for item in value]


def canonical_json(value: Any) -> str:
    """Equal values give equal text. Never raises: a call must not fail over its bookkeeping."""
    try:
        return _encode(value)
    except Exception:
        try:
            return _encode(_repaired(value, depth=6))
        except Exception:
            return _encode(f"<{type(value).__name__}>")


def bounded_json(text: str) -> str:
    """`text` if it may be stored, or else its beginning as a JSON string."""
    deep = text.count("[") + text.count("{") > _limits.NESTING and nesting(parse_json(text)) > _limits.NESTING
    if len(text) <= _limits.STORED_JSON_CHARS and not deep:
        return text
    return _encode(f"{text[:2000]}... (too large to keep: {len(text):,} characters)")


def parse_json(text: str) -> Any:
    """The value in `text`, or `text` itself where it holds none."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _is_small(value: Any) -> bool:
    kind = type(value)
    return (kind is str and len(value) < 256) or (kind is int and abs(value) < 2**63) or kind in (bool, float, NoneType)


def _is_key(value: Any) -> bool:
    return type(value) is str and len(value) < 256


def storable(value: Any) -> Any:
    """A private, plain and bounded copy."""
    if type(value) is dict and len(value) < 16 and all(map(_is_small, value.values())) and all(map(_is_key, value)):
        return value.copy()  # Most arguments, and a quarter of the time that the general way takes.
    return json.loads(bounded_json(canonical_json(value)))


def nesting(value: Any) -> int:
    """Depth of containers, counted no further than just past the limit."""
    depth, level = 0, [value]
    while depth <= _limits.NESTING:
        containers = {id(item): item for item in level if isinstance(item, dict | list | tuple)}.values()
        if not containers:
            break
        depth += 1
        level = [child for item in containers for child in (item.values() if isinstance(item, dict) else item)]
    return depth
