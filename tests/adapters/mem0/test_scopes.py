import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetpm_adapters.mem0._scopes import ID_KEYS, ids_in, ids_named, name_of
from tests.adapters.local_mem0 import fired

SECRET = "Remind me to see the lawyer at 10 am"


@pytest.fixture
def memory(program, clock):
    memory = program.start()
    memory.add(SECRET, user_id="ana", agent_id="bot", run_id="1", infer=False)
    memory.add("Remind me to sign the will on Friday at 10 am", user_id="ana", agent_id="bot", infer=False)
    clock.advance(hours=2)
    memory.tick()
    return memory


@pytest.mark.parametrize(
    "filters",
    [
        {"user_id": "*"},
        {"user_id": " * "},
        {"user_id": "*", "agent_id": "bot"},
        {"agent_id": "bot"},
        {"run_id": "*"},
        {"user_id": "bo"},
        {"user_id": "bo", "OR": [{"user_id": "ana"}, {"run_id": "1"}]},
    ],
)
def test_a_filter_that_does_not_name_the_user_reaches_none_of_their_intentions(memory, filters):
    rows = memory.search("sign the will", filters=filters)["results"] + memory.get_all(filters=filters)["results"]
    assert not [row for row in rows if any(key.startswith("budgetpm") for key in row["metadata"] or {})]


def test_the_wildcard_user_cannot_list_scan_cancel_or_delete_them(program, memory):
    everyone = {"user_id": "*"}
    assert program.raw.get_all(filters=everyone)["results"], "Mem0 itself does return their rows"
    assert memory.intentions(**everyone) == [] == memory.scan(**everyone)
    memory.add("Cancel all my reminders", **everyone, infer=False)
    memory.delete_all(**everyone)
    memory = program.start()
    assert len(memory.intentions(user_id="ana")) == 1 and len(memory.tick()) == 1


def test_a_user_sees_their_own_across_agents_and_runs(memory):
    assert fired(memory.search("x", filters={"user_id": "ana", "run_id": "2"})) == []
    for filters in ({"user_id": "ana"}, {"user_id": "ana", "run_id": "1"}, {"user_id": "ana", "agent_id": "*"}):
        assert fired(memory.search("x", filters=filters)) == ["see the lawyer"]


@pytest.mark.parametrize(("budget_per", "looks"), [((), 2), ("user_id", 4), (["user_id", "run_id"], 8)])
def test_the_budget_is_shared_or_per_scope(program, clock, budget_per, looks):
    memory = program.start("2/day", budget_per=budget_per)
    for number, (user, run) in enumerate([("ana", 1), ("ana", 2), ("bo", 1), ("bo", 2)]):
        memory.add(f"Pay when order A{number} has shipped", user_id=user, run_id=run, infer=False)
    memory = program.start("2/day", budget_per=budget_per)
    for _ in range(6):
        clock.advance(minutes=10)
        memory.tick()
    assert len(program.looks) == looks and memory.gate_for(user_id="ana", run_id=1).remaining == 0


def test_a_very_long_id_is_a_scope_like_any_other(program):
    program.start().add(SECRET, user_id="a" * 400, infer=False)
    memory = program.start()
    assert len(memory.intentions(user_id="a" * 400)) == 1 and memory.intentions(user_id="a" * 401) == []


IDS = st.dictionaries(st.sampled_from(ID_KEYS), st.text("a&=%*é_/", min_size=1, max_size=4), min_size=1).map(ids_in)


@given(IDS, IDS)
def test_no_two_scopes_share_a_name(first, second):
    assert (name_of(first) == name_of(second)) == (first == second)
    assert ids_named(name_of(first)) in (first, None)
