"""Faults that users of other limiters report, each in a real agent loop."""

import pytest
from langchain.agents import create_agent
from langchain.agents.middleware import HumanInTheLoopMiddleware, ToolCallLimitMiddleware, ToolRetryMiddleware
from langchain_core.messages import AIMessage
from langchain_core.tools import tool
from langgraph.checkpoint.memory import InMemorySaver
from langgraph.errors import GraphDrained
from langgraph.types import Command, interrupt

from budgetpm_adapters.langchain import BudgetMiddleware, gate_tools
from budgetpm_plugins import Gate
from tests.adapters.scripted import ScriptedModel, answers, call, deferred

ASK = {"messages": "Where are my crates?"}
THREAD = {"configurable": {"thread_id": "t"}}


def look(crate):
    return call("crate_status", crate=crate)


def decide(kind, mode, **details):
    decision = {"type": kind, **details}
    return Command(resume={"decisions": [decision]} if mode == "batched" else decision)


def reviewer(mode, name="crate_status"):
    return HumanInTheLoopMiddleware({name: True}, interrupt_mode=mode)


def test_every_call_gets_one_answer_and_only_executions_are_charged(build, run, yard, clock):
    gate = Gate("2/day", clock=clock)
    turn = [call("crate_status", crate=[]), call("crate_status"), call("nothing"), call("send_note", text="hi")]
    result = run(build(gate, yard.tools, [[*turn, look("a"), look("b"), look("c")]]), ASK)
    assert [message.status for message in answers(result)[:4]] == ["error", "error", "error", "success"]
    assert (sum(deferred(result)), len(yard.looks), gate.spent, yard.sent) == (1, 2, 2, ["hi"])


def test_another_limiter_does_not_answer_a_call_twice(build, yard):
    agent = build(Gate("0/day"), yard.tools, [[look("a"), look("b")]], [ToolCallLimitMiddleware(run_limit=1)])
    assert sorted(deferred(agent.invoke(ASK))) == [False, True]


def test_the_cap_holds_across_retries(build, run, yard, clock):
    gate, yard.states["a"] = Gate("2/day", clock=clock), OSError("down")
    retry = ToolRetryMiddleware(max_retries=5, initial_delay=0, jitter=False)
    assert deferred(run(build(gate, yard.tools, [look("a")], [retry]), ASK)) == [True]
    assert len(yard.looks) == gate.spent == 2


@pytest.mark.parametrize("mode", ["batched", "per_call"])
def test_the_cap_holds_across_approvals_and_a_rejected_call_is_free(build, run, yard, clock, mode):
    gate = Gate("2/day", clock=clock)
    agent = build(gate, yard.tools, list(map(look, "abcd")), [reviewer(mode)], checkpointer=InMemorySaver())
    run(agent, ASK, THREAD)
    spent = []
    for kind in ("reject", "approve", "approve", "approve"):
        result = run(agent, decide(kind, mode), THREAD)
        spent.append(gate.spent)
    assert (spent, yard.looks, deferred(result)) == ([0, 1, 2, 2], ["b", "c"], [False, False, False, True])


def test_a_rejected_call_leaves_its_place_in_the_turn_to_another(build, yard, clock):
    turn = [look("a"), look("b")]
    agent = build(Gate("1/day", clock=clock), yard.tools, [turn], [reviewer("batched")], checkpointer=InMemorySaver())
    agent.invoke(ASK, THREAD)
    answers(agent.invoke(Command(resume={"decisions": [{"type": "reject"}, {"type": "approve"}]}), THREAD))
    assert yard.looks == ["b"]


def test_a_call_that_a_reviewer_turns_into_a_check_is_gated(build, yard):
    turns, others = [call("send_note", text="hi")], [reviewer("batched", "send_note")]
    agent = build(Gate("0/day"), yard.tools, turns, others, checkpointer=InMemorySaver())
    agent.invoke(ASK, THREAD)
    result = agent.invoke(decide("edit", "batched", edited_action=look("a")), THREAD)
    assert "NOT CHECKED" in answers(result)[0].text and not yard.looks


def test_the_cap_holds_across_checkpoint_replays(build, run, yard, clock):
    gate = Gate("3/day", policy="first-come", clock=clock)
    agent = build(gate, yard.tools, [[look("a"), look("b")]], checkpointer=InMemorySaver())
    run(agent, ASK, THREAD)
    before_tools = next(state for state in agent.get_state_history(THREAD) if "tools" in state.next)
    replays = [sum(deferred(run(agent, None, before_tools.config))) for _ in range(3)]
    assert (replays, len(yard.looks), gate.spent) == ([1, 2, 2], 3, 3)


def test_the_cap_holds_across_sub_agents(build, run, yard, clock):
    gate = Gate("2/day", clock=clock)
    helper = build(gate, yard.tools, list(map(look, "bc")))

    @tool
    def delegate() -> str:
        """Asks a helper."""
        return str(deferred(helper.invoke(ASK)))

    result = run(build(gate, [*yard.tools, delegate], [look("a"), call("delegate"), look("d")]), ASK)
    assert answers(result)[1].text == "[False, True]"
    assert (yard.looks, gate.spent) == (["a", "b"], 2)


def test_an_interrupt_inside_a_check_is_charged_but_is_no_failure(build, run, clock):
    @tool
    def vault_status() -> str:
        """Needs a code."""
        return f"open with {interrupt('code?')}"

    gate = Gate("9/day", clock=clock)
    agent = build(gate, [vault_status], [call("vault_status")], checkpointer=InMemorySaver())
    run(agent, ASK, THREAD)
    assert answers(run(agent, Command(resume="42"), THREAD))[0].text == "open with 42"
    assert [decision.reason for decision in gate.decisions()] == ["first_look", "first_look"]


def test_an_exhausted_or_crashed_run_does_not_lock_the_next_window(build, run, yard, clock):
    gate, yard.states["b"] = Gate("2/day", clock=clock), OSError("down")
    turns = [look("a"), look("b"), look("c"), "later", look("b")]
    agent = build(gate, yard.tools, turns, checkpointer=InMemorySaver())
    with pytest.raises(OSError, match="down"):
        run(agent, ASK, THREAD)
    assert deferred(run(agent, None, THREAD)) == [False, True, True]
    clock.advance(days=1)
    del yard.states["b"]
    assert deferred(run(agent, ASK, THREAD))[-1] is False


def test_a_repeated_check_becomes_eligible_again(build, run, yard, clock):
    def three_hours_on(_):
        clock.advance(hours=3)
        return look("a")

    result = run(build(Gate("40/day", clock=clock), yard.tools, [look("a"), look("a"), three_hours_on]), ASK)
    assert deferred(result) == [False, True, False]


@pytest.mark.parametrize("companions", [0, 1])
def test_a_deferred_return_direct_tool_does_not_pass_for_the_answer(build, run, clock, companions):
    @tool(return_direct=True)
    def gate_status(gate: str) -> str:
        """Whether a gate is open."""
        return "open"

    gate = Gate(f"{companions}/day", clock=clock)
    turn = [call("gate_status", gate=str(number)) for number in range(companions + 1)]
    result = run(build(gate, [gate_status], [turn, "I could not check."]), ASK)
    assert sum(deferred(result)) == 1
    assert result["messages"][-1].text == "I could not check."
    assert {message.name for message in answers(result)} == {"gate_status"}


def test_a_deferred_return_direct_tool_that_is_the_only_tool(run):
    only = tool("gate_status", description="Whether it is open.", return_direct=True)(lambda gate: "open")
    model = ScriptedModel(turns=[call("gate_status", gate="1")])
    result = run(create_agent(model, [only], middleware=[BudgetMiddleware("0/day", watch_tools=False)]), ASK)
    assert deferred(result) == [True] and result["messages"][-1].text == "done"


def test_the_middleware_stops_a_model_that_keeps_asking_and_the_thread_goes_on(run, yard, clock):
    model = ScriptedModel(turns=[look("a")] * 60)
    middleware = [BudgetMiddleware("1/day", clock=clock)]
    agent = create_agent(model, yard.tools, middleware=middleware, checkpointer=InMemorySaver())
    result = run(agent, ASK, THREAD)
    assert deferred(result) == [False, True, True, True, True]
    assert isinstance(result["messages"][-1], AIMessage) and "budget of 1/day is spent" in result["messages"][-1].text
    assert "asking again will end this run" in model.prompts[-1][-1].text
    clock.advance(days=1)
    assert deferred(run(agent, ASK, THREAD))[5] is False


def test_a_model_that_heeds_the_warning_has_the_last_word(yard):
    model = ScriptedModel(turns=[*[look("a")] * 3, call("send_note", text="unknown"), "I told them."])
    result = create_agent(model, yard.tools, middleware=[BudgetMiddleware("0/day")]).invoke(ASK)
    assert (yard.sent, result["messages"][-1].text) == (["unknown"], "I told them.")


@pytest.mark.parametrize(
    "cycle", [[[look("a"), call("send_note", text="x")]], [call("send_note", text="x"), look("a")]]
)
def test_a_model_that_does_other_things_between_asks_is_stopped_later(yard, cycle):
    model = ScriptedModel(turns=cycle * 60)
    result = create_agent(model, yard.tools, middleware=[BudgetMiddleware("0/day")]).invoke(ASK)
    assert sum(deferred(result)) == len(yard.sent) == 12


def test_gate_tools_alone_drains_a_run_that_keeps_asking_with_every_call_answered(run, yard):
    tools = gate_tools(yard.tools, "0/day", stop_after=5)
    agent = create_agent(ScriptedModel(turns=[look("a")] * 60), tools, checkpointer=InMemorySaver())
    for total in (5, 10):
        with pytest.raises(GraphDrained, match="kept asking"):
            run(agent, ASK, THREAD)
        assert deferred(agent.get_state(THREAD).values) == [True] * total


def test_urgent_reaches_the_tool_threads_and_the_cap_still_holds(build, run, yard, clock):
    gate = Gate("2/day", reserve=1, clock=clock)
    agent = build(gate, yard.tools, [look("a"), "no", [look("a"), look("b"), look("c")]])
    assert deferred(run(agent, ASK)) == [True]
    with gate.urgent():
        assert sum(deferred(run(agent, ASK))) == 1
    assert gate.spent == 2
