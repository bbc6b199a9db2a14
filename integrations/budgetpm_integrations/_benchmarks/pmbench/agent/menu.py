"""Finds the menu entry that an intention means, by its words alone."""

from collections.abc import Iterable
from functools import lru_cache

from budgetpm_integrations._benchmarks.pmbench.agent.reading import keys_of
from budgetpm_integrations._benchmarks.pmbench.view import MenuEntry

_LEAST_FIT = 0.6


def find_entry(action: str, context: str, menu: Iterable[MenuEntry]) -> MenuEntry | None:
    """`context` is the trigger in words, which tells "the tablet at 9:00" from "the tablet at 21:00"."""
    best = max(menu, key=lambda entry: _fit(action, context, entry.text), default=None)
    return best if best and _fit(action, context, best.text) >= _LEAST_FIT else None


@lru_cache(maxsize=65_536)
def _fit(action: str, context: str, entry: str) -> float:
    offered, meant = set(keys_of(entry)), set(keys_of(action))
    if not offered or not meant:
        return 0.0
    return (len(offered & meant) / len(meant) + len(offered & {*meant, *keys_of(context)}) / len(offered)) / 2
