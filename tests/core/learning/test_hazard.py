import math

import numpy as np
import pytest

from budgetpm_plugins import InputError
from budgetpm_plugins._learning.hazard import fit_hazard, train_hazard
from budgetpm_plugins._learning.hazard_waits import Awaited, Outcome, generate_looks, looks_at
from budgetpm_plugins._policies import hazard
from budgetpm_plugins._policies.files import read_policy_file
from budgetpm_plugins._policies.hazard_features import kind_of, spans
from budgetpm_plugins._policies.signals import SCALAR
from tests.core.policies.waiting import Desk


def test_training_rebuilds_the_shipped_file(tmp_path):
    train_hazard(tmp_path / "hazard.json")
    rebuilt, shipped = hazard.from_document(read_policy_file(tmp_path / "hazard.json")).file, hazard.load().file
    assert (rebuilt.values, rebuilt.pacing, rebuilt.training) == (shipped.values, shipped.pacing, shipped.training)
    for name, model in shipped.kinds.items():
        assert rebuilt.kinds[name].on_time.weights == pytest.approx(model.on_time.weights, abs=2e-3)
        assert rebuilt.kinds[name].holds.weights == pytest.approx(model.holds.weights, abs=2e-3)


@pytest.mark.parametrize("kind", ["open", "scheduled", "numeric"])
def test_the_shipped_odds_are_calibrated_on_fresh_waits(kind):
    scorer = hazard.load().file
    looks = [look for look in generate_looks(900, seed=7) if kind_of(look.signals) == kind]
    odds = np.array([scorer.odds(kind, wait, spans(wait, now, SCALAR), now, SCALAR)[1] for wait, now, _ in looks])
    chance, found = odds / (1 + odds), np.array([look.outcome != Outcome.NOT_YET for look in looks])
    likely = chance > 0.1
    assert found[likely].mean() == pytest.approx(chance[likely].mean(), rel=0.25)
    assert found[~likely].mean() < found[likely].mean() / 4


def test_a_reading_that_crossed_back_is_not_found():
    awaited = Awaited(grace=10, life=100, expires=True, happens=25, gaps=np.array([5.0, -1, 2, -1]))
    outcomes = [awaited.outcome(at) for at in (20, 30, 45, 60, 80)]
    assert outcomes == [Outcome.NOT_YET, Outcome.ON_TIME, Outcome.LATE, Outcome.NOT_YET, Outcome.LATE]


def test_a_refit_learns_that_these_events_come_late():
    rng = np.random.default_rng(0)
    late = [
        Awaited(grace=900, life=60_000, expires=True, expected=36_000, happens=36_000 + rng.normal(5400, 600))
        for _ in range(150)
    ]
    prior = hazard.load().file
    fitted = fit_hazard([look for wait in late for look in looks_at(wait, rng)], {"data": "late ferries"}, prior)
    first_looks = []
    for file in (prior, fitted):
        desk = Desk("50/week", policy=hazard.Hazard(file))
        desk.watch("ferry", expected=600, expires=1000)
        desk.tick_until(800)
        first_looks.append(desk.times("ferry")[0])
    assert first_looks[0] <= 600 and 640 <= first_looks[1] <= 690
    assert fitted.kinds["numeric"] == prior.kinds["numeric"]


def test_too_few_looks_are_refused_without_a_prior():
    never = Awaited(grace=60, life=600, expires=True, happens=math.inf)
    with pytest.raises(InputError, match="no looks"):
        fit_hazard([], {})
    with pytest.raises(InputError, match="lack one of the three outcomes"):
        fit_hazard(looks_at(never, np.random.default_rng(0)), {})
