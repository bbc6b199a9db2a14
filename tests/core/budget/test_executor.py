from decimal import Decimal
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from budgetpm_plugins._budget.executor import select


def algorithm_1(scores, threshold, costs, ids, room, max_count):
    proposals = [index for index, score in enumerate(scores) if score >= threshold]
    proposals.sort(key=lambda i: (-Fraction(scores[i]) / Fraction(costs[i]), -scores[i], ids[i]))
    chosen, used = [], 0
    for index in proposals:
        if used + costs[index] <= room and len(chosen) < (max_count or len(scores)):
            chosen.append(index)
            used += costs[index]
    return chosen


def test_order_is_score_per_cost_then_score_then_id():
    assert select([0.4, 0.8, 0.4, 0.5], 0, [1, 2, 1, 1], ["b", "z", "a", "y"], room=Decimal(9)) == [3, 1, 2, 0]


def test_what_does_not_fit_is_skipped_and_the_scan_goes_on():
    assert select([0.9, 0.9, 0.1], 0, [3, 4, 1], ["a", "b", "c"], room=Decimal(4)) == [0, 2]


@given(
    st.lists(st.tuples(st.integers(0, 8), st.sampled_from(["0.25", "0.5", "1", "2", "4"])), max_size=12),
    st.integers(0, 8),
    st.integers(0, 10),
    st.none() | st.integers(1, 4),
    st.randoms(),
)
def test_both_orderings_are_the_papers(items, threshold, room, max_count, random):
    scores, costs = [score / 8 for score, _ in items], [Decimal(cost) for _, cost in items]
    ids = random.sample(range(100), len(items))
    expected = algorithm_1(scores, threshold / 8, costs, ids, room, max_count)
    for prices in (None, np.array(costs, dtype=float)):
        limits = {"room": Decimal(room), "max_count": max_count, "prices": prices}
        assert select(scores, threshold / 8, costs, ids, **limits) == expected
