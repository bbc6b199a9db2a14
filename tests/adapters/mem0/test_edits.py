from datetime import UTC, datetime

import pytest

from tests.adapters.local_mem0 import actions, extracts

ANA = {"user_id": "ana"}
CALL = "Remind me to call the plumber tomorrow at 2 pm"


def own_row(program):
    return program.raw.get_all(filters={**ANA, "budgetpm_status": "open"})["results"][0]["id"]


@pytest.fixture(params=["verbatim", "extracted", "own"])
def stored(request, program):
    """A restarted program, and a memory that states its one intention."""
    program.llm.turns.append(extracts("User wants to be reminded to call the plumber tomorrow at 2 pm"))
    [row] = program.start().add(CALL, **ANA, infer=request.param == "extracted")["results"]
    memory = program.start()
    return memory, own_row(program) if request.param == "own" else row["id"]


def test_updating_a_memory_moves_its_intention(program, stored):
    memory, row_id = stored
    [before] = memory.intentions(**ANA)
    memory.update(row_id, "Remind me to call the plumber on Friday at 8 am")
    for reader in (lambda: memory, program.start):
        [after] = reader().intentions(**ANA)
        assert (after.id, after.due_at) == (before.id, datetime(2026, 3, 6, 8, tzinfo=UTC))


def test_mending_a_word_a_day_later_does_not_move_tomorrow(stored, clock):
    memory, row_id = stored
    clock.advance(days=1)
    memory.update(row_id, text="Remind me to call the electrician tomorrow at 2 pm")
    [intention] = memory.intentions(**ANA)
    assert (intention.action, intention.due_at) == ("call the electrician", datetime(2026, 3, 3, 14, tzinfo=UTC))


def test_updating_it_into_a_plain_fact_cancels(program, stored):
    memory, row_id = stored
    memory.update(row_id, "The sink is fine now")
    assert memory.intentions(**ANA) == [] == program.start().intentions(**ANA)


def test_deleting_it_cancels_and_leaves_no_copy(program, stored):
    memory, row_id = stored
    memory.delete(row_id)
    assert program.raw.get_all(filters={**ANA, "budgetpm_gate": "default"}, show_expired=True)["results"] == []
    assert memory.intentions(**ANA) == [] == program.start().intentions(**ANA)


def test_an_update_of_metadata_alone_changes_nothing(stored):
    memory, row_id = stored
    before = memory.intentions(**ANA)
    memory.update(row_id, metadata={"topic": "house"})
    assert memory.intentions(**ANA) == before


def test_deleting_another_fact_from_the_same_message_leaves_it(program):
    memory = program.start()
    program.llm.turns.append(extracts("User likes green tea"))
    [row] = memory.add(f"I like green tea. {CALL}", **ANA)["results"]
    memory.delete(row["id"])
    assert actions(memory.intentions(**ANA)) == ["call the plumber"]


def test_editing_one_of_two_requests_leaves_the_other(program):
    memory = program.start()
    [row] = memory.add(f"{CALL}. Remind me to pay the rent at 5 pm.", **ANA, infer=False)["results"]
    _, rent = memory.intentions(**ANA)
    memory.update(row["id"], "Remind me to pay the rent at 5 pm.")
    assert memory.intentions(**ANA) == [rent]


def test_edits_behind_the_wrappers_back_are_taken_up(program, clock):
    memory = program.start()
    memory.add(CALL, **ANA, infer=False)
    program.raw.update(own_row(program), "Remind me to call the plumber on Friday at 8 am")
    memory.sync()
    assert memory.intentions(**ANA)[0].due_at.day == 6
    program.raw.delete(own_row(program))
    clock.advance(minutes=6)
    assert memory.intentions(**ANA) == []


def test_delete_all_and_reset_end_their_scopes(program):
    memory = program.start()
    for ids in (ANA, {**ANA, "run_id": "7"}, {"user_id": "bo"}):
        memory.add(CALL, **ids, infer=False)
    memory.delete_all("ana")
    assert [intention.owner for intention in memory.gate.intentions()] == ["user_id=bo"]
    assert program.raw.get_all(filters=ANA, show_expired=True)["results"] == []
    memory.reset()
    assert memory.gate.intentions() == [] == program.start().gate.intentions()


def test_scan_reads_old_memories_as_of_their_own_day(program):
    raw = program.open()
    for day, words in [
        ("02-10", "Remind me to collect the suit tomorrow at 9 am"),
        ("02-27", "User needs to renew the permit on March 9 at 10 am"),
        ("02-28", "User no longer needs to renew the permit"),
        ("02-28", "User likes green tea"),
        ("03-01", "User wants to be reminded to call the plumber tomorrow at 2 pm"),
    ]:
        raw.add(words, **ANA, infer=False, metadata={"created_at": f"2026-{day}T12:00:00+00:00"})
    raw.add([{"role": "assistant", "content": "Remind me to boast at 5 pm"}], **ANA, infer=False)
    memory = program.start()
    assert [problem.message for problem in memory.scan(**ANA).problems] == ["Its time has passed."]
    [intention] = memory.intentions(**ANA)
    assert (intention.action, intention.due_at) == ("call the plumber", datetime(2026, 3, 2, 14, tzinfo=UTC))
    memory.gate.cancel(intention.id)
    assert program.start().scan(**ANA) == []


def test_scan_does_not_revive_a_cancelled_intention_from_its_retelling(program):
    memory = program.start()
    memory.add("Send the invoice when order A17 has shipped", **ANA, infer=False)
    memory.gate.cancel(memory.gate.intentions()[0].id)
    for order in ("A17", "B2"):
        program.raw.add(f"User asked to send the invoice once order {order} has shipped", **ANA, infer=False)
    [change] = program.start().scan(**ANA)
    assert "B2" in change.intention.text
