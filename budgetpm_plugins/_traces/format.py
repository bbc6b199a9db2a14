"""What marks a file as a trace. docs/rollout.md describes the records."""

from budgetpm_plugins._errors import InputError

FORMAT = "budgetpm-trace"
VERSION = 1
LINE_START = f'{{"format":"{FORMAT}",'
"""Every line names its format and version, so any run of lines cut from a trace is a trace."""


def require_readable(version: object, where: str) -> None:
    number = str(version).removesuffix(".0")
    if not (number.isascii() and number.isdecimal() and float(number) > 0):
        raise InputError(f'{where}: "version" must be a whole number from 1; got {version!r}')
    if float(number) > VERSION:
        raise InputError(
            f"{where}: trace format version {version} is newer than this release reads ({VERSION}); "
            "upgrade budgetpm-plugins"
        )
