"""Units and currencies: their spellings, and conversion within one dimension."""

import re
from fractions import Fraction

CURRENCY_SIGNS = {"$": "usd", "€": "eur", "£": "gbp", "¥": "jpy", "₹": "inr"}

# name: (dimension, size in the dimension's base unit, spellings). Currencies are never converted.
_UNITS: dict[str, tuple[str, str, str]] = {
    "usd": ("usd", "1", r"us\$|usd|(?:us[ ])?dollars?|bucks?|\$"),
    "cents": ("usd", "0.01", "cents?"),
    "eur": ("eur", "1", "eur|euros?|€"),
    "gbp": ("gbp", "1", "gbp|quid|pounds[ ]sterling|£"),
    "jpy": ("jpy", "1", "jpy|yen|¥"),
    "inr": ("inr", "1", "inr|rupees?|₹"),
    "cad": ("cad", "1", "cad"),
    "aud": ("aud", "1", "aud"),
    "chf": ("chf", "1", "chf|francs?"),
    "%": ("share", "1", "%|per[ ]?cent|pct"),
    "celsius": ("temperature", "1", "(?:°[ ]?|deg(?:rees?)?[ ])?(?:celsius|centigrade|c)"),
    "fahrenheit": ("temperature", "1", "(?:°[ ]?|deg(?:rees?)?[ ])?(?:fahrenheit|f)"),
    "degrees": ("temperature", "1", "°|deg(?:rees?)?"),
    "mph": ("speed", "1.609344", "mph|miles[ ](?:per|an)[ ]hour"),
    "km/h": ("speed", "1", "km/h|kph|kmh"),
    "m/s": ("speed", "3.6", "m/s"),
    "knots": ("speed", "1.852", "knots?|kts?"),
    "mm": ("length", "0.001", "mm|millimet(?:er|re)s?"),
    "cm": ("length", "0.01", "cm|centimet(?:er|re)s?"),
    "m": ("length", "1", "m|met(?:er|re)s?"),
    "km": ("length", "1000", "km|kilomet(?:er|re)s?"),
    "inches": ("length", "0.0254", "inch(?:es)?"),
    "feet": ("length", "0.3048", "ft|feet|foot"),
    "miles": ("length", "1609.344", "mi|miles?"),
    "g": ("mass", "1", "g|grams?"),
    "kg": ("mass", "1000", "kgs?|kilos?|kilograms?"),
    "lb": ("mass", "453.59237", "lbs?"),
    "ms": ("time", "0.001", "ms|milliseconds?"),
    "seconds": ("time", "1", "s|secs?|seconds?"),
    "minutes": ("time", "60", "mins?|minutes?"),
    "hours": ("time", "3600", "h|hrs?|hours?"),
    "days": ("time", "86400", "days?"),
    "kb": ("data", "1e3", "kb|kilobytes?"),
    "mb": ("data", "1e6", "mb|megabytes?"),
    "gb": ("data", "1e9", "gb|gigabytes?"),
    "tb": ("data", "1e12", "tb|terabytes?"),
    "pounds": ("pounds", "1", "pounds?"),
}
_POUNDS = {"mass": "lb", "gbp": "gbp"}

UNIT_PATTERN = "|".join(spellings for _, _, spellings in _UNITS.values())
_SPELLINGS = {name: re.compile(spellings, re.IGNORECASE) for name, (_, _, spellings) in _UNITS.items()}


def unit_named(spelling: str) -> str:
    """The canonical name, or "" for words that are no unit."""
    return next((name for name, pattern in _SPELLINGS.items() if pattern.fullmatch(spelling)), "") if spelling else ""


def convert(value: float, unit: str, to: str) -> float | None:
    """None across dimensions and currencies. A missing unit, or plain "degrees", takes on the other."""
    if unit == to or not unit or not to:
        return value
    if unit not in _UNITS or to not in _UNITS:
        return None
    if unit == "pounds":
        unit = _POUNDS.get(_UNITS[to][0], unit)
    elif to == "pounds":
        to = _POUNDS.get(_UNITS[unit][0], to)
    (dimension, size, _), (other_dimension, other_size, _) = _UNITS[unit], _UNITS[to]
    if dimension != other_dimension:
        return None
    exact = Fraction(str(value))
    if (unit, to) == ("celsius", "fahrenheit"):
        return float(exact * 9 / 5 + 32)
    if (unit, to) == ("fahrenheit", "celsius"):
        return float((exact - 32) * 5 / 9)
    return float(exact * Fraction(size) / Fraction(other_size))
