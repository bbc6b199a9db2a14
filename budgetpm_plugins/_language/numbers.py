"""Numbers in figures or in words."""

import re
from decimal import Decimal

_ONES = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen "
    "eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth fourteenth "
    "fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_VALUES = (
    {word: value for value, word in enumerate(_ONES.split())}
    | {word: 10 * value for value, word in enumerate(_TENS.split(), 2)}
    | {word: value for value, word in enumerate(_ORDINALS.split(), 1)}
    | {"thirtieth": 30, "a": 1, "an": 1}
)
_SCALES = {"thousand": 10**3, "million": 10**6, "billion": 10**9}

UNDER_HUNDRED = (
    rf"(?:(?:{_TENS.replace(' ', '|')})(?:[ -](?:{'|'.join(_ONES.split()[1:10])})\b)?|{_ONES.replace(' ', '|')})\b"
)
_UNDER_THOUSAND = rf"(?:(?:a|{UNDER_HUNDRED})[ ]hundred\b(?:[ ](?:and[ ])?{UNDER_HUNDRED})?|{UNDER_HUNDRED})"
NUMBER_WORDS = rf"(?:(?:a|{_UNDER_THOUSAND})[ ](?:{'|'.join(_SCALES)})\b(?:[ ]{_UNDER_THOUSAND})?|{_UNDER_THOUSAND})"
ORDINAL = rf"(?:\d{{1,3}}[ ]?(?:st|nd|rd|th)|(?:(?:twenty|thirty)[ -])?(?:{_ORDINALS.replace(' ', '|')})|thirtieth)\b"


def number_value(text: str) -> Decimal:
    """The value of figures ("1,200.5", "3rd") or of words that `NUMBER_WORDS` or `ORDINAL` matched."""
    if figures := re.match(r"[\d,]*\.?\d+", text):
        return Decimal(figures[0].replace(",", ""))
    total = group = 0
    for word in re.findall(r"\w+", text.casefold()):
        if word == "hundred":
            group *= 100
        elif word in _SCALES:
            total, group = total + group * _SCALES[word], 0
        else:
            group += _VALUES.get(word, 0)
    return Decimal(total + group)
