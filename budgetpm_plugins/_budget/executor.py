"""The hard-cap executor: lines 5 to 12 of the paper's Algorithm 1."""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from budgetpm_plugins._budget.amounts import subtract

Column = Sequence[Any] | NDArray[Any]


def _order_few(scores: Column, threshold: float, costs: Column, ids: Column) -> list[int]:
    """For a turn's few calls, where numpy's start-up would cost more than the whole decision."""
    proposed = [index for index, score in enumerate(scores) if score >= threshold]
    if len(proposed) > 1:
        proposed.sort(key=lambda i: (-scores[i] / float(costs[i]) if costs[i] else -math.inf, -scores[i], ids[i]))
    return proposed


def _order_many(scores: Column, threshold: float, prices: NDArray[np.float64], ids: Column) -> NDArray[np.intp]:
    proposed = np.flatnonzero(np.asarray(scores) >= threshold)
    values, price = np.asarray(scores, dtype=float)[proposed], prices[proposed]
    per_cost = np.divide(values, price, out=np.full_like(values, np.inf), where=price > 0)
    return proposed[np.lexsort((np.asarray(ids)[proposed], -values, -per_cost))]


def select(
    scores: Column,
    threshold: float,
    costs: Column,
    ids: Column,
    *,
    room: Decimal,
    max_count: int | None = None,
    prices: NDArray[np.float64] | None = None,
) -> list[int]:
    """Indices to run, best first: by score per cost, then score, then id. What does not fit is skipped.

    `costs` are Decimals or ints; a caller with thousands also gives them as float `prices`. `ids` may be any values
    that sort as the resource ids do. `room` is the smaller of the budget left and the per-step cost cap.
    """
    order: Iterable[Any]
    if prices is None:
        order, cheapest = _order_few(scores, threshold, costs, ids), 0.0
    else:
        order, cheapest = _order_many(scores, threshold, prices, ids), prices.min(initial=math.inf)
    selected: list[int] = []
    for index in order:
        if len(selected) == max_count or (cheapest and float(room) < cheapest):
            break
        if costs[index] <= room:
            selected.append(int(index))
            room = subtract(room, costs[index])
    return selected
