"""One contract for our memory agent and, where `memory_agent` is importable, for upstream's."""

import json
from importlib.util import find_spec
from types import SimpleNamespace

import pytest

from budgetpm_adapters.pma import BackboneLLM, MemoryAgent, gate_agent
from budgetpm_integrations.backbones import BackboneError

RELEASE = "Release the order when the inspection has passed."


class ScriptedBackbone:
    """`edits` and `advice` hold the replies to the two phases, a step at a time. An exception is raised."""

    usage = None

    def __init__(self):
        self.edits, self.advice, self.prompts = [], [], []

    def structured(self, messages, schema):
        calls = [{"name": f"memory_{name}", "arguments": args} for name, args in self._next(self.edits, [])]
        return {"tool_calls": calls} if calls else {"answer": ""}

    def complete(self, messages):
        self.prompts.append(messages[-1].content)
        return self._next(self.advice, "<no_intervention/>")

    def yes_score(self, messages):
        raise NotImplementedError

    @staticmethod
    def _next(replies, default):
        reply = replies.pop(0) if replies else default
        if isinstance(reply, Exception):
            raise reply
        return reply


def save(content):
    return "save_knowledge", {"content": content}


@pytest.fixture
def model():
    return ScriptedBackbone()


@pytest.fixture(params=["ours", "upstream"])
def agent(request, model):
    if request.param == "ours":
        return MemoryAgent(llm=BackboneLLM(model))
    upstream = find_spec("memory_agent") and pytest.importorskip("memory_agent.memory")
    if not hasattr(upstream, "UniversalMemory"):
        pytest.skip("upstream's memory_agent is not on the path")
    return upstream.MemoryAgent(llm=BackboneLLM(model))


@pytest.fixture
def world():
    return SimpleNamespace(passed=False, looks=0)


@pytest.fixture
def wrap(agent, world, clock):
    def wrap(budget="100/day", **settings):
        gated = gate_agent(agent, budget, clock=clock, policy="all", **settings)

        @gated.gate.check()
        async def inspection_status() -> str:
            world.looks += 1
            return "The inspection has passed." if world.passed else "The inspection has not passed yet."

        return gated

    return wrap


def pending(gated):
    return [intention.action.lower() for intention in gated.gate.intentions()]


async def test_the_bridge_drives_both_phases(agent, model):
    model.edits = [
        [
            save("Port 8443 is open"),
            ("save_procedural", {"content": "pip failed"}),
            ("update_status", {"content": "1/3"}),
        ]
    ]
    model.advice = ["<context_for_action> Use port 8443. </context_for_action>"]
    result = await agent.process("Connecting", step_count=1)
    assert [edit.action for edit in result.operations] == ["save_knowledge", "save_procedural", "update_status"]
    assert (result.should_inject, result.context_for_action) == (True, "Use port 8443.")
    assert "Port 8443 is open" in result.user_prompt_phase2 and agent.memory.status == "1/3"
    model.edits = [[("delete", {"memory_id": key}) for key in (result.operations[0].memory_id, "absent")]]
    result = await agent.process("Connected", step_count=2)
    assert [edit.success for edit in result.operations] == [True, False]
    assert agent.memory.knowledge == [] and not result.should_inject


async def test_a_firing_joins_the_agents_own_context_once(wrap, model, world):
    gated = wrap()
    assert not (await gated.process(RELEASE, step_count=1)).should_inject
    world.passed, model.advice = True, ["<context_for_action>Mind the invoice.</context_for_action>"]
    result = await gated.process(f"{RELEASE}\nStep 2: waiting", step_count=2)
    assert result.should_inject and [firing.action for firing in result.firings] == ["Release the order"]
    assert "Release the order" in result.context_for_action and result.context_for_action.endswith("Mind the invoice.")
    later = await gated.process(f"{RELEASE}\nStep 2: waiting\nStep 3: {result.context_for_action}", step_count=3)
    assert not later.should_inject and pending(gated) == [] and gated.gate.firings() == []


async def test_checks_stop_at_the_cap(wrap, world, clock):
    gated = wrap("3/day")
    for step in range(1, 9):
        clock.advance(minutes=5)
        await gated.process(f"{RELEASE}\nStep {step}", step_count=step)
    assert world.looks == gated.gate.spent == 3


async def test_an_intention_is_not_lost_once_the_bank_passes_50_entries(wrap, agent, model, world):
    gated = wrap()
    model.edits = [[save(f"[TASK] {RELEASE}")]]
    await gated.process("Starting", step_count=1)
    for number in range(70):
        agent.memory.save_knowledge(f"Disk {number} holds logs")
    world.passed = True
    result = await gated.process("Which disk holds logs?", step_count=2)
    assert "inspection" not in model.prompts[-1], "the agent itself has lost sight of it"
    assert "Release the order" in result.context_for_action


async def test_a_full_bank_is_read_whole_at_the_first_step(wrap, agent):
    for number in range(60):
        agent.memory.save_knowledge(f"Ship crate {number} when permit P{number} is granted")
    gated = wrap()
    await gated.process("Starting")
    assert len(pending(gated)) == 60


async def test_a_note_neither_doubles_nor_revives_what_was_observed(wrap, model, world):
    gated, note = wrap(), save("The user asked to release the order once the inspection has passed")
    model.edits = [[note], [], [note]]
    await gated.process(RELEASE)
    assert pending(gated) == ["release the order"]
    await gated.process("Do not release the order after all.")
    world.passed, looks = True, world.looks
    assert not (await gated.process("Carrying on")).should_inject and world.looks == looks


async def test_deleting_a_note_cancels_only_what_the_note_alone_gave(wrap, agent, model):
    gated = wrap()
    model.edits = [[save(RELEASE), save("Rotate the keys when the audit is finished")]]
    await gated.process(RELEASE)
    model.edits = [[("delete", {"memory_id": entry.id}) for entry in agent.memory.knowledge]]
    await gated.process("Tidying up")
    assert pending(gated) == ["release the order"]


async def test_a_rewritten_note_replaces_its_intention(wrap, agent, model):
    gated = wrap()
    model.edits = [[save("Rotate the keys at 3 pm")]]
    await gated.process("One")
    for text, hour in (("Rotate the keys at 5 pm", 17), ("Rotate the keys at 17:00", 17)):
        model.edits = [[("delete", {"memory_id": agent.memory.knowledge[0].id}), save(text)]]
        await gated.process(f"Now {hour}")
        assert [intention.due_at.hour for intention in gated.gate.intentions()] == [hour]


@pytest.mark.parametrize("phase", ["edits", "advice"])
async def test_a_swallowed_model_error_is_surfaced_and_firings_still_arrive(wrap, agent, model, world, caplog, phase):
    gated, outage, llm, world.passed = wrap(), ConnectionError("quota used up"), agent.llm, True
    getattr(model, phase).append(outage)
    result = await gated.process(RELEASE)
    assert result.errors == [outage] and result.firings and "quota used up" in caplog.text
    assert (await gated.process("Next")).errors == [] and agent.llm is llm


async def test_a_raised_error_loses_no_firing(wrap, model, world):
    gated, world.passed, model.edits = wrap(raise_errors=True), True, [TimeoutError("slow")]
    with pytest.raises(BackboneError, match="slow"):
        await gated.process(RELEASE)
    assert len((await gated.process(RELEASE)).firings) == 1


@pytest.mark.parametrize(
    "response",
    [
        "a plain string",
        SimpleNamespace(content="", tool_calls=[{"name": "memory_save_knowledge", "args": {"content": "x"}}]),
        SimpleNamespace(content="", tool_calls=[SimpleNamespace(name="memory_delete", args=json.dumps({})[:1])]),
    ],
)
async def test_a_reply_that_the_agent_drops_is_surfaced(wrap, agent, response):
    async def call(**_):
        return response

    agent.llm = SimpleNamespace(call=call)
    assert (await wrap().process("Hello")).errors
