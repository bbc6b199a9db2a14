"""Exact prices and caps."""

from decimal import Context, Decimal, InvalidOperation

from budgetpm_plugins._errors import InputError

Amount = int | float | str | Decimal

ZERO = Decimal(0)
CURRENCIES = "$€£¥"
_LARGEST = Decimal("1e18")
_SMALLEST_EXPONENT = -30

# Our own context, so that an application's decimal precision cannot round a charge away.
_EXACT = Context(prec=60)
add = _EXACT.add
subtract = _EXACT.subtract
multiply = _EXACT.multiply


def parse_amount(value: object, what: str) -> Decimal:
    """A float is read as it prints, so 0.1 is exactly a tenth."""
    try:
        amount = Decimal(str(value).strip().lstrip(CURRENCIES))
    except InvalidOperation:
        raise InputError(f"{what} must be a number, such as 1 or '0.02'; got {value!r}") from None
    if not amount.is_finite():
        raise InputError(f"{what} must be a finite number, not NaN or infinity; got {value!r}")
    if amount < 0:
        raise InputError(f"{what} must not be negative; got {value!r}")
    if amount > _LARGEST or int(amount.as_tuple().exponent) < _SMALLEST_EXPONENT:
        raise InputError(f"{what} must be at most 1e18, with at most 30 decimal places; got {value!r}")
    return amount


def parse_count(value: object, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}; got {value!r}")
    return value
