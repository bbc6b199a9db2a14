"""The next time of a recurrence."""

import math
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from budgetpm_plugins._errors import InputError
from budgetpm_plugins._intentions.triggers import Every

_PLAIN_INTERVAL = re.compile(r"FREQ=(SECONDLY|MINUTELY|HOURLY)(?:;INTERVAL=([1-9]\d*))?")
_SECONDS = {"SECONDLY": 1, "MINUTELY": 60, "HOURLY": 3600}


def next_occurrence(every: Every, after: float, known: float | None = None) -> float:
    """The first occurrence later than `after`; infinite if there is none.

    Plain intervals count elapsed time. Other rules keep their wall time across daylight-saving changes.
    `known` is an earlier occurrence, which saves counting a frequent rule from its very start.
    """
    if plain := _PLAIN_INTERVAL.fullmatch(every.rule):
        start, period = every.start.timestamp(), _SECONDS[plain[1]] * int(plain[2] or 1)
        # The nudge keeps an occurrence from following itself through float rounding.
        return start if after < start else start + period * ((after - start + 1e-4) // period + 1)
    from dateutil.rrule import rrulestr

    try:
        if re.search(r"INTERVAL=(?!0*[1-9])", every.rule):
            raise ValueError("the interval must be positive")
        frequent = any(name in every.rule for name in _SECONDS) and "COUNT" not in every.rule
        start = known if known is not None and frequent else every.start.timestamp()
        rule = rrulestr(every.rule, dtstart=datetime.fromtimestamp(start, ZoneInfo(every.timezone)))
        following = rule.after(datetime.fromtimestamp(after, UTC))
    except (ValueError, TypeError) as error:
        raise InputError(f"{every.rule!r} is not a recurrence rule such as 'FREQ=WEEKLY;BYDAY=MO': {error}") from None
    return math.inf if following is None else float(following.timestamp())
