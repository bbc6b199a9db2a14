import asyncio
import threading

from tests.adapters.local_mem0 import fired

ANA = {"user_id": "ana"}
CALL = "Remind me to call the plumber tomorrow at 2 pm"


async def test_300_concurrent_adds_lose_nothing(program):
    memory = program.start(asynchronous=True)
    said = [(f"Remind me to sign form {number} tomorrow at 2 pm", f"u{number % 3}") for number in range(300)]
    await asyncio.gather(*(memory.add(words, user_id=user, infer=False) for words, user in said))
    rows = (await program.raw.get_all(filters={"user_id": "*"}, top_k=1000))["results"]
    assert sorted((row["memory"], row["user_id"]) for row in rows) == sorted(said * 2)
    memory = program.start(asynchronous=True)
    assert [len(await memory.intentions(user_id=f"u{number}")) for number in range(3)] == [100] * 3


async def test_async_checks_run_on_the_callers_loop(program):
    memory, loops = program.start(asynchronous=True), []

    @memory.gate.check()
    async def build_status() -> str:
        loops.append(asyncio.get_running_loop())
        return "The build has passed."

    await memory.add("Tag the release when the build has passed", **ANA, infer=False)
    assert fired(await memory.search("hello", filters=ANA)) == ["Tag the release"]
    assert loops == [asyncio.get_running_loop()]


async def test_updates_and_deletes_carry_over(program):
    async with program.start(asynchronous=True) as memory:
        [row] = (await memory.add(CALL, **ANA, infer=False))["results"]
        await memory.update(row["id"], "Remind me to call the plumber on Friday at 8 am")
        assert (await memory.intentions(**ANA))[0].due_at.day == 6
        await memory.delete(row["id"])
        assert await memory.intentions(**ANA) == []


def test_a_cancel_made_as_the_loop_ends_is_still_written(program):
    async def main():
        memory = program.start(asynchronous=True)
        await memory.add(CALL, **ANA, infer=False)
        memory.gate.cancel(memory.gate.intentions()[0].id)

    asyncio.run(main())
    assert program.start().gate.intentions() == []


def test_a_firing_after_the_loop_has_ended_is_still_written(program, clock):
    memory = program.start(asynchronous=True)
    asyncio.run(memory.add(CALL, **ANA, infer=False))
    clock.advance(days=2)
    memory.gate.ack(*memory.gate.tick())
    assert program.start().tick() == []


async def test_a_thread_that_the_loop_waits_for_can_end_an_intention(program, monkeypatch):
    monkeypatch.setattr("budgetpm_adapters.mem0._wrapper._WRITE_WAIT_SECONDS", 0.05)
    memory = program.start(asynchronous=True)
    await memory.add(CALL, **ANA, infer=False)
    worker = threading.Thread(target=memory.gate.cancel, args=[memory.gate.intentions()[0].id], daemon=True)
    worker.start()
    worker.join(10)
    assert not worker.is_alive()
    await memory.sync()
    assert program.start().gate.intentions() == []
