from budgetpm_integrations._benchmarks.crashes import POINTS, run_crashes


def test_a_worker_killed_at_any_point_overspends_and_loses_nothing(sql_url, tmp_path):
    report = run_crashes(sql_url, tmp_path, len(POINTS))
    assert report.kills == dict.fromkeys(POINTS, 1)
    assert (report.overspent_windows, report.lost, report.unstable_ids) == (0, 0, 0)
    assert report.charged > report.executions > report.watches, "unknown outcomes count as spent and are made up for"
    assert report.redelivered >= 2
