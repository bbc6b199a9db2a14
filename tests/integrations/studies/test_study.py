import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from budgetpm_integrations._benchmarks.studies.bench import Bench, Runs
from budgetpm_integrations._benchmarks.studies.catalogue import STUDIES, run_studies
from budgetpm_integrations._benchmarks.studies.episodes import Weeks
from budgetpm_integrations._benchmarks.studies.scarcity import cost_to_match
from budgetpm_integrations._benchmarks.studies.selection import quality_at
from budgetpm_integrations._benchmarks.studies.splits import PAPER, QUICK
from budgetpm_integrations._benchmarks.studies.workers import Workers
from budgetpm_integrations._cli.main import app
from budgetpm_plugins._errors import InputError
from budgetpm_plugins._learning.replay import walk
from budgetpm_plugins._learning.trajectory import Recorder
from budgetpm_plugins._policies.paper.features import temporal_features


def runs(quality, cost, recall=None):
    quality = np.array(quality, dtype=float)
    return Runs(quality, np.full(len(quality), cost), quality if recall is None else np.array(recall), None, None)


def test_every_study_runs_and_prints_json():
    result = CliRunner().invoke(app, ["study", "--quick", "--json"], catch_exceptions=False)
    studies = json.loads(result.stdout)["studies"]
    assert list(studies) == list(STUDIES)
    assert all(tables and all(table["rows"] for table in tables) for tables in studies.values())
    points, gains = studies["scarcity"][:2]
    assert "hazard" in gains["rows"]
    for column, gain in gains["rows"]["deadline"].items():
        ours, theirs = points["rows"]["sequential"][column], points["rows"]["deadline"][column]
        assert gain["low"] <= gain["mean"] <= gain["high"]
        assert gain["mean"] == pytest.approx(ours["quality"] - theirs["quality"], abs=1e-5)
        assert ours["cost"] <= int(column.split("(")[1].rstrip(")"))


def test_one_study_prints_a_table_and_the_help_names_them_all():
    output = CliRunner().invoke(app, ["study", "headroom", "--quick"], catch_exceptions=False).stdout
    assert "exact-cost DP" in output and "not results" in output and "interactions" not in output
    help_text = CliRunner().invoke(app, ["study", "--help"]).stdout
    assert all(name in help_text for name in STUDIES)


def test_progress_rises_to_its_total():
    seen = []
    run_studies(["interactions", "headroom"], QUICK, progress=lambda done, total: seen.append(done / total))
    assert len(seen) > 4 and seen == sorted(seen) and seen[-1] == 1


def test_bad_choices_are_named_before_any_work(tmp_path):
    with pytest.raises(InputError, match="unknown study 'locl'; choose from local"):
        run_studies(["locl"], PAPER)
    with pytest.raises(InputError, match="Prospective Memory"):
        run_studies([], PAPER, goodai=tmp_path)


def test_no_reported_seed_is_trained_on():
    reported = {*PAPER.analysis, *PAPER.confirmation, *PAPER.severe, *PAPER.boundary, *PAPER.load_test}
    assert reported.isdisjoint({*PAPER.development, *PAPER.load_development, *PAPER.conversations})


def test_worker_processes_change_no_figure():
    def quality(bench):
        return bench.weeks(bench.static_with(), 8, QUICK.analysis).quality.tolist()

    with Workers(2) as workers:
        assert quality(Bench(QUICK, workers=workers)) == quality(Bench(QUICK))


def test_a_frozen_walk_sees_the_budget_as_the_gate_does():
    class Watcher(Recorder):
        def assess(self, step):
            live[int(step.pace.position)] = temporal_features(step.pace, 0.1)
            return super().assess(step)

    def everything(index, pace):
        frozen[index] = temporal_features(pace, 0.1)
        return frozenset(offer.id for offer in trajectory.steps[index].offers)

    weeks, live, frozen = Weeks(days=2, max_per_step=None), {}, {}
    run, trajectory = weeks.play(Watcher(), 500, seed=1), weeks.freeze(1)
    schedule = walk(trajectory, 500, everything)
    assert live == frozen and len(live) > 10
    assert (schedule.counts.f1, schedule.cost) == (run.quality, run.cost)


def test_quality_is_interpolated_between_mean_costs_and_never_beyond():
    curve = [runs([0.2, 0.4], 10), runs([0.6, 0.8], 30)]
    assert quality_at(curve, 15) == pytest.approx([0.3, 0.5])
    assert quality_at(curve, 31) is None


def test_matching_needs_both_quality_and_recall():
    goal = runs([0.5, 0.5], 10)
    sweep = [runs([0.4, 0.4], 10), runs([0.6, 0.6], 15, recall=[0.1, 0.1]), runs([0.6, 0.6], 20)]
    assert cost_to_match(goal, iter(sweep), 100) == (2, 2, 2)
    assert cost_to_match(goal, iter(sweep[:2]), 100) is None
    assert cost_to_match(goal, iter([runs([0.9, 0.2], 12)]), 100).high == math.inf
