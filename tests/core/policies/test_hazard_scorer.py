import json
import math
from datetime import UTC

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetpm_plugins import Gate, InputError
from budgetpm_plugins._budget.pace import Pace
from budgetpm_plugins._policies import hazard
from budgetpm_plugins._policies.base import Columns, Step
from budgetpm_plugins._policies.files import FROZEN
from budgetpm_plugins._policies.signals import SCALAR, VECTOR, Signals

NOW = 1.8e9
SECONDS = st.floats(0, 1e9)
SIZES = st.floats(0, 1e99)


@st.composite
def waits(draw):
    since = NOW - draw(SECONDS)
    checks = draw(st.sampled_from([0, 1, 2, 40, 10**6]))
    numeric = draw(st.booleans())
    gap, first_gap = (draw(SIZES), draw(SIZES)) if numeric and checks else (math.nan, math.nan)
    expected_at = draw(st.just(math.nan) | st.floats(NOW - 1e9, NOW + 1e9))
    return Signals(
        since=since,
        expected_at=expected_at,
        expires_at=NOW + draw(SECONDS | st.just(math.inf)),
        grace=draw(st.floats(1, 1e8)),
        weight=draw(st.floats(0, 2)),
        checked_at=NOW - draw(SECONDS) if checks else -math.inf,
        changed_at=-math.inf,
        checks=float(checks),
        unchanged=0.0,
        gap=gap,
        first_gap=first_gap,
        drift=draw(st.floats(0, 1e200)) if numeric and checks > 1 else math.nan,
        numeric=float(numeric),
        wants_look=float(draw(st.booleans())),
        timed=float(draw(st.booleans()) and not math.isnan(expected_at)),
        similarity=math.nan,
    )


@pytest.mark.filterwarnings("error")
@given(st.lists(waits(), min_size=1, max_size=6), st.floats(0, 1e6))
def test_floats_and_arrays_give_the_same_finite_worth(rows, interval):
    scorer = hazard.load().file
    one_by_one = [sum(scorer.reasons(row, NOW, interval, SCALAR)) for row in rows]
    together = sum(scorer.reasons(Signals(*np.array(rows).T), NOW, interval, VECTOR))
    assert all(0 <= worth < math.inf for worth in one_by_one)
    assert together == pytest.approx(one_by_one, rel=1e-6)


@pytest.mark.filterwarnings("error")
@given(waits(), st.sampled_from([0, 1e-6, 1, 1e12]), st.floats(0, 1), st.floats(0, 1), st.sampled_from([0, 1e-9, 3]))
def test_the_threshold_is_positive_and_finite_in_any_state_of_the_budget(wait, cap, left, elapsed, cost):
    start = NOW - elapsed * 86_400
    pace = Pace(cap, cap * left, False, start, NOW, start + 86_400, (), 0.0, 3, -1, start)
    columns = Columns(Signals(*np.array([wait] * 20).T), np.full(20, float(cost)), np.arange(20))
    scores, threshold = hazard.load().assess(Step(NOW, UTC, pace, [None] * 20, columns, lambda: columns, "", 20, 0))
    assert 0 < threshold < math.inf
    assert np.isfinite(scores).all()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file["kinds"].pop("numeric"), "numeric waits need the features"),
        (lambda file: file["kinds"]["open"]["holds"]["weights"].pop(), "weights for each outcome"),
        (lambda file: file["kinds"]["open"]["features"].reverse(), "open waits need the features"),
        (lambda file: file["pacing"].update(level=-1), "level"),
        (lambda file: file["values"].update(lates=1), "lates"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, damage, cause):
    file = json.loads((FROZEN / "hazard.json").read_text())
    damage(file)
    (tmp_path / "policy.json").write_text(json.dumps(file))
    with pytest.raises(InputError, match=cause):
        Gate("5/day", policy=tmp_path / "policy.json")
