"""What a budget is, and the calendar windows that it covers."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo
from decimal import Decimal

from budgetpm_plugins._budget.amounts import CURRENCIES, ZERO, Amount, multiply, parse_amount, parse_count, subtract
from budgetpm_plugins._errors import InputError

UNITS = ("minute", "hour", "day", "week", "month")

_WRITTEN = re.compile(
    rf"(?P<currency>[{CURRENCIES}]?)\s*(?P<amount>-?(?:\d{{1,3}}(?:,\d{{3}})+|\d[\d_]*|(?=\.))(?:\.\d+)?)"
    r"(?:\s*(?:/|per\b)\s*(?P<unit>\w+))?"
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Budget:
    amount: Decimal
    currency: str = ""
    unit: str | None = None
    steps: int | None = None
    """Exactly one of `unit` and `steps` is set."""
    reserve: Decimal = ZERO
    """The part of `amount` that only urgent calls may spend."""
    max_per_step: int | None = None
    max_cost_per_step: Decimal | None = None

    @property
    def key(self) -> str:
        """Gates that name the same scope and window share one ledger, each holding it to its own amount."""
        return f"{self.currency}/{self.unit or self.steps}"

    @property
    def dearest_check(self) -> Decimal:
        """The highest price that could ever be paid without urgency."""
        ordinary = subtract(self.amount, self.reserve)
        return ordinary if self.max_cost_per_step is None else min(ordinary, self.max_cost_per_step)

    def __str__(self) -> str:
        return f"{self.currency}{self.amount:f}" + (f"/{self.unit}" if self.unit else f" per {self.steps} steps")


def parse_budget(
    budget: Amount,
    *,
    steps: int | None = None,
    reserve: Amount = 0,
    max_per_step: int | None = None,
    max_cost_per_step: Amount | None = None,
) -> Budget:
    currency, unit = "", None
    if isinstance(budget, str):
        written = _WRITTEN.fullmatch(budget.strip().lower())
        if not written or not written["amount"]:
            raise InputError(
                f"budget {budget!r} is malformed; write it like '50/day' or '$2/week', or 40 with steps=80"
            )
        currency, unit = written["currency"], written["unit"] and written["unit"].removesuffix("s")
        if written["unit"] and unit not in UNITS:
            raise InputError(f"budget {budget!r} has the unknown window {written['unit']!r}; use {', '.join(UNITS)}")
        amount = parse_amount(written["amount"].replace(",", ""), f"budget {budget!r}")
    else:
        amount = parse_amount(budget, "budget")
    if unit is None and steps is None:
        raise InputError(f"budget {budget!r} has no window; write '{budget}/day', or pass steps= for a step episode")
    if unit is not None and steps is not None:
        raise InputError(f"budget {budget!r} has a calendar window, so steps= cannot be given too")
    share = parse_amount(reserve, "reserve")
    if share > 1:
        raise InputError(f"reserve is a share of the budget, from 0 to 1; got {reserve!r}")
    return Budget(
        amount=amount,
        currency=currency,
        unit=unit,
        steps=None if steps is None else parse_count(steps, "steps"),
        reserve=multiply(amount, share),
        max_per_step=None if max_per_step is None else parse_count(max_per_step, "max_per_step"),
        max_cost_per_step=None if max_cost_per_step is None else parse_amount(max_cost_per_step, "max_cost_per_step"),
    )


def window_around(now: float, unit: str, zone: tzinfo) -> tuple[float, float]:
    """Start and end, in POSIX seconds, of the calendar window that holds `now`."""
    local = datetime.fromtimestamp(now, zone)
    if unit in ("minute", "hour"):
        # Elapsed time, so that the hour repeated when clocks go back is a window like any other.
        length = 60 if unit == "minute" else 3600
        start = now // 1 - (local.minute * 60 + local.second) % length
        return start, start + length
    first = local.date()
    if unit == "day":
        following = first + timedelta(days=1)
    elif unit == "week":
        first -= timedelta(days=first.weekday())
        following = first + timedelta(days=7)
    else:
        first = first.replace(day=1)
        following = (first + timedelta(days=31)).replace(day=1)
    return datetime.combine(first, time(), zone).timestamp(), datetime.combine(following, time(), zone).timestamp()
