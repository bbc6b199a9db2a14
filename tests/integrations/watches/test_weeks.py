import json

import pytest

from budgetpm_integrations._benchmarks.watches.weeks import chosen_weeks, load_weeks
from budgetpm_plugins import InputError
from tests.integrations.watches.sample import ferry, week

LINE = json.dumps(week(), ensure_ascii=False)


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "weeks.jsonl").write_bytes(text.encode(encoding))
        return load_weeks(tmp_path / "weeks.jsonl")

    return load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{LINE}\r\n\r\n{LINE}\r\n", "utf-8-sig"),
        (f"{LINE}\n{LINE}", "utf-16"),
        (json.dumps([week(), week()], indent=2), "utf-8"),
        (json.dumps(week(), indent=2) * 2, "utf-8"),
    ],
)
def test_any_usual_spelling_of_the_file_reads_alike(load, text, encoding):
    assert load(text, encoding) == load(f"{LINE}\n{LINE}\n")


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (LINE[:-40], "line 2, column .*cut short"),
        ("7", r"line 2 \(week 2\): a week is an object"),
        (LINE.replace('"grace": 30', '"grace": NaN'), "line 2: NaN is not a usable number"),
        (LINE.replace('"grace": 30', '"grace": 30, "grace": 5'), "line 2: the key 'grace' appears twice"),
        (LINE.replace('"grace": 30, ', ""), 'line 2 .*watch 2: "grace" is missing'),
        (LINE.replace('"grace": 30', '"grace": "soon"'), "watch 2: \"grace\": .*got 'soon'"),
        (LINE.replace('"op": ">"', '"op": "~"'), "watch 2: .*'~'"),
        (LINE.replace('"field": "state"', '"field": "State"'), "watch 1: fires is 607, but no reply .* meets"),
        (json.dumps(week(ferry(created=2000))), r"watch 1: expires \(900\) must be after created \(2000\)"),
        (json.dumps(week(ferry(fires=5))), r"watch 1: fires \(5\) must lie between"),
        (json.dumps(week(start="01/02/2026")), '"start": .*ambiguous'),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(load, second, cause):
    with pytest.raises(InputError, match=f"weeks.jsonl, .*{cause}"):
        load(f"{LINE}\n{second}")


def test_an_empty_file_and_weeks_beyond_the_file_are_refused(load):
    with pytest.raises(InputError, match="holds no weeks"):
        load("\n")
    with pytest.raises(InputError, match="weeks 1-3 were asked for, but there are 1"):
        chosen_weeks(load(LINE), range(1, 4))
