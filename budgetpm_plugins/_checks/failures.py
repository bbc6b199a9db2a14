"""How long to stay away from a check that failed or asked for a pause."""

import math
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Any

_FIRST_BACKOFF = 60.0
_LONGEST_BACKOFF = 3600.0
_LONGEST_PAUSE = 7 * 86400.0

FREE_RETRIES = 2
"""An agent's own retries that run before the back-off applies to it too."""


def backoff(failures: int) -> tuple[float, int]:
    """In seconds, and in steps."""
    doubling = 1 << min(failures - 1, 6)
    return min(_FIRST_BACKOFF * doubling, _LONGEST_BACKOFF), doubling


def _asked_pause(outcome: Any) -> Any:
    if isinstance(outcome, dict):
        return outcome.get("retry_after", outcome.get("Retry-After"))
    if not isinstance(outcome, BaseException):
        return None
    if (seconds := getattr(outcome, "retry_after", None)) is not None:
        return seconds
    headers = getattr(getattr(outcome, "response", outcome), "headers", None)
    if isinstance(headers, Mapping) or hasattr(headers, "get_all"):
        return headers.get("Retry-After") or headers.get("retry-after")  # type: ignore[union-attr]
    return None


def retry_time(outcome: Any, now: float) -> float | None:
    """Reads `retry_after` on a reply or an error, or the Retry-After header of an HTTP client's error."""
    pause = _asked_pause(outcome)
    if pause is None:
        return None
    try:
        seconds = pause.total_seconds() if hasattr(pause, "total_seconds") else float(pause)
    except (TypeError, ValueError, OverflowError):
        try:
            seconds = parsedate_to_datetime(str(pause)).timestamp() - now
        except ValueError:
            return None
    return None if math.isnan(seconds) or seconds <= 0 else now + min(seconds, _LONGEST_PAUSE)
