import asyncio
import threading
from itertools import pairwise

import pytest
from langchain.agents import create_agent
from langchain.agents.middleware import AgentMiddleware, ModelRetryMiddleware
from langchain.tools import ToolRuntime
from langchain_core.tools import tool
from langgraph.checkpoint.memory import InMemorySaver

from budgetpm_adapters.langchain import BudgetMiddleware, gate_tools, wake_message
from budgetpm_plugins import Gate, InputError
from tests.adapters.scripted import ScriptedModel, answers, call, deferred

ASK = {"messages": "Any news?"}
ARRIVED = {"field": "state", "op": "==", "value": "arrived"}
WATCH = call("add_watch", action="Unload crate a", tool="crate_status", args={"crate": "a"}, until=ARRIVED)


def thread(name="t", **more):
    return {"configurable": {"thread_id": name, **more}}


def agent_with(gate, tools, turns=(), others=(), **settings):
    model = ScriptedModel(turns=list(turns))
    middleware = [*others, BudgetMiddleware(gate=gate, **settings)]
    return create_agent(model, tools, middleware=middleware, checkpointer=InMemorySaver()), model


def last_prompt(model):
    return model.prompts[-1][-1].text


def test_a_turns_calls_are_ranked_together_and_the_cheaper_wins(run, yard, clock):
    dear = tool("get_survey", description="A survey.")(lambda crate: "sound")
    gate = Gate("99/day", max_per_step=1, clock=clock)
    turn = [call("get_survey", crate="a"), call("crate_status", crate="a")]
    agent, _ = agent_with(gate, [*yard.tools, dear], [turn], checks={"get_survey": 5, "crate_status": 1})
    assert deferred(run(agent, ASK, thread())) == [True, False]
    assert gate.decisions()[0].reason == "step_limit"


def test_each_model_turn_is_one_step_of_an_episode(run, yard):
    looks = [call("crate_status", crate=crate) for crate in "abcd"]
    turns = [looks[:2], call("send_note", text="hi"), looks[2], looks[3]]
    agent, _ = agent_with(Gate(2, steps=3), yard.tools, turns)
    assert deferred(run(agent, ASK, thread())) == [False, False, False, True, False]


def test_a_turn_that_only_ticks_is_one_step(yard, clock):
    gate = Gate(1, steps=4, policy="first-come", clock=clock)
    agent, _ = agent_with(gate, gate_tools(yard.tools, gate=gate))
    gate.watch("Unload", tool="crate_status", args={"crate": "a"}, until=ARRIVED)
    for _ in range(8):
        agent.invoke(ASK, thread())
        clock.advance(hours=1)
    assert len(yard.looks) == 2


def test_the_model_stores_a_watch_and_is_told_once_when_it_fires(run, yard, clock):
    gate = Gate("200/day", clock=clock)
    agent, model = agent_with(gate, yard.tools, [WATCH])
    run(agent, ASK, thread())
    yard.states["a"] = "arrived"
    clock.advance(hours=1)
    run(agent, ASK, thread())
    assert "Do this now: Unload crate a" in last_prompt(model) and not gate.firings()
    result = run(agent, ASK, thread())
    assert sum("WATCH FIRED" in message.text for message in result["messages"]) == 1
    assert len(model.prompts) == 4


def test_the_watch_tools_list_change_and_cancel(run, yard, clock):
    gate = Gate("9/day", clock=clock)

    def on_first(name, **args):
        return lambda _: call(name, id=gate.intentions()[0].id, **args)

    turns = [WATCH, on_first("change_watch", args={"crate": "b"}), call("list_watches"), on_first("cancel_watch")]
    turns.append(call("add_watch", action="Peek", tool="send_note", args={"text": "x"}, until=ARRIVED))
    replies = answers(run(agent_with(gate, yard.tools, turns)[0], ASK, thread()))
    assert "crate_status(crate='b'): state == 'arrived'" in replies[2].text
    assert replies[4].status == "error" and "'send_note' cannot be watched" in replies[4].text
    assert (gate.intentions(), gate.spent) == ([], 0)


def test_a_replay_adds_no_second_watch_and_hears_no_turn_again(run, yard, clock):
    gate = Gate("9/day", clock=clock)
    gate.watch("Stretch", turn=2)
    agent, _ = agent_with(gate, yard.tools, [call("add_watch", action="Lock up", at="+2h")])
    run(agent, ASK, thread())
    restarted = create_agent(
        ScriptedModel(), yard.tools, middleware=[BudgetMiddleware(gate=gate)], checkpointer=agent.checkpointer
    )
    for state in list(agent.get_state_history(thread()))[:-1]:
        clock.advance(minutes=1)
        run(restarted, None, state.config)
    assert [intention.action for intention in gate.intentions()] == ["Stretch", "Lock up"]


def test_each_user_turn_is_heard_once_despite_tool_turns_and_model_retries(run, yard, clock):
    gate = Gate("9/day", clock=clock)
    gate.watch("Stretch", turn=3)
    retry = ModelRetryMiddleware(initial_delay=0, jitter=False)
    agent, model = agent_with(gate, yard.tools, [OSError("busy"), call("send_note", text="x")], [retry])
    told = []
    for _ in range(3):
        run(agent, ASK, thread())
        told.append("Stretch" in last_prompt(model))
    assert told == [False, False, True]


def test_a_firing_outlives_a_failed_model_call(run, yard, clock):
    gate = Gate("9/day", clock=clock)
    gate.watch("Order rope", cue="the rope has run out")
    agent, model = agent_with(gate, yard.tools, [OSError("busy")])
    with pytest.raises(OSError, match="busy"):
        run(agent, {"messages": "The rope has run out."}, thread())
    assert len(gate.firings()) == 1
    run(agent, None, thread())
    assert "Order rope" in last_prompt(model) and not gate.firings()


def test_an_expiry_is_told(yard, clock):
    gate = Gate("0/day", clock=clock)
    agent, model = agent_with(gate, yard.tools, [call("add_watch", **WATCH["args"], expires_at="+1h")])
    agent.invoke(ASK, thread())
    clock.advance(hours=2)
    agent.invoke(ASK, thread())
    assert "WATCH EXPIRED" in last_prompt(model) and "never checked" in last_prompt(model)


def test_the_users_words_are_remembered_and_a_replys_are_not(run, yard, clock):
    gate, yard.states["a"] = Gate("9/day", clock=clock), "Remind me to wire the money tomorrow at 9 am"
    agent, model = agent_with(gate, yard.tools, [call("crate_status", crate="a")], remember=True)
    run(agent, {"messages": "Remind me to oil the crane tomorrow at 3 pm"}, thread())
    assert "Stored from the user's words" in model.prompts[0][-1].text
    gate.watch("Remind me to pay the pilot tomorrow at 4 pm", turn=0)
    run(agent, {"messages": [wake_message(gate.firings()[0])]}, thread())
    assert [intention.due_at.hour for intention in gate.intentions()] == [15]
    assert sum("pay the pilot" in message.text for message in model.prompts[-1]) == 1


def test_the_budget_is_told_without_changing_the_prompts_prefix(run, yard, clock):
    turns = [call("crate_status", crate="a"), call("send_note", text="x"), call("crate_status", crate="b")]
    agent, model = agent_with(
        Gate("$1/day", clock=clock), yard.tools, turns, show_budget=True, checks={"crate_status": 0.25}
    )
    run(agent, ASK, thread())
    prompts = [[message.text for message in prompt] for prompt in model.prompts]
    assert all(later[: len(earlier)] == earlier for earlier, later in pairwise(prompts))
    told = [text.partition("checks: ")[2] for text in prompts[-1] if "Budget left" in text]
    assert told == ["$1 of $1/day.", "$0.75 of $1/day.", "$0.50 of $1/day."]


@pytest.mark.parametrize(
    ("per", "key"), [(None, "user_id"), ("team", "team"), (lambda runtime: runtime.context["crew"], "crew")]
)
def test_watches_and_firings_stay_with_their_owner(run, yard, clock, per, key):
    gate = Gate("200/day", clock=clock)
    agent, model = agent_with(gate, yard.tools, [WATCH, "ok", call("list_watches")], per=per)
    run(agent, ASK, thread("1"), context={key: "ines"})
    assert "No watch" in answers(run(agent, ASK, thread("2"), context={key: "omar"}))[0].text
    yard.states["a"] = "arrived"
    clock.advance(hours=1)
    assert [firing.owner for firing in gate.tick()] == ["ines"]
    run(agent, ASK, thread("2"), context={key: "omar"})
    if per is None:
        run(agent, ASK, thread("nobody"))
    assert "Unload" not in last_prompt(model)
    run(agent, ASK, thread("3"), context={key: "ines"})
    assert "Unload" in last_prompt(model)


def test_a_run_that_does_not_say_whose_it_is_fails(yard):
    with pytest.raises(InputError, match="per='team' found nobody"):
        agent_with(Gate("9/day"), yard.tools, per="team")[0].invoke(ASK, thread())


@pytest.mark.parametrize("already_gated", [False, True])
def test_each_thread_can_have_its_own_budget(run, yard, clock, already_gated):
    gate = Gate("1/day", clock=clock)
    turns = [call("crate_status", crate="a"), call("crate_status", crate="b"), "ok"] * 2
    tools = gate_tools(yard.tools, gate=gate) if already_gated else yard.tools
    agent, _ = agent_with(gate, tools, turns, per="thread_id", share_budget=False)
    assert [deferred(run(agent, ASK, thread(name))) for name in "12"] == [[False, True]] * 2
    assert (gate.scoped("1").spent, gate.spent) == (1, 0)


def test_a_watch_on_a_personal_check_runs_as_its_caller_and_is_told_to_no_other(clock):
    @tool
    def get_balance(runtime: ToolRuntime[dict]) -> dict:
        """The balance."""
        return {"of": runtime.context["customer"]}

    gate = Gate("9/day", policy="all", clock=clock)
    watch = call("add_watch", action="Tell me", tool="get_balance", until={"field": "of", "op": "exists"})
    agent, model = agent_with(gate, [get_balance], [watch])
    agent.invoke(ASK, thread("1"), context={"customer": "ines"})
    agent.invoke(ASK, thread("2"), context={"customer": "omar"})
    assert gate.firings() and "ines" not in last_prompt(model)
    agent.invoke(ASK, thread("1"), context={"customer": "ines"})
    assert '{"of": "ines"}' in last_prompt(model)


def test_a_sub_agents_prompt_is_no_user_turn_and_it_takes_no_firing(yard, clock):
    gate = Gate("9/day", clock=clock)
    gate.watch("Stretch", turn=2)
    helper = create_agent(helpers := ScriptedModel(), yard.tools, middleware=[BudgetMiddleware(gate=gate)])

    @tool
    def delegate() -> str:
        """Asks a helper."""
        gate.watch("Wave", turn=0)
        return helper.invoke(ASK)["messages"][-1].text

    agent, model = agent_with(gate, [*yard.tools, delegate], [call("delegate")])
    agent.invoke(ASK, thread())
    assert "Wave" not in last_prompt(helpers) and "Wave" in last_prompt(model)
    assert [intention.action for intention in gate.intentions()] == ["Stretch"]


@pytest.mark.parametrize("place", [0, 1])
def test_a_check_that_other_middleware_supplies_is_gated_or_reported(run, yard, place, caplog):
    check = yard.tools[0]

    class Supplier(AgentMiddleware):
        def wrap_model_call(self, request, handler):
            return handler(request.override(tools=[*request.tools, check]))

        def wrap_tool_call(self, request, handler):
            return handler(request.override(tool=check))

        async def awrap_model_call(self, request, handler):
            return await self.wrap_model_call(request, handler)

        async def awrap_tool_call(self, request, handler):
            return await self.wrap_tool_call(request, handler)

    middleware = [Supplier()]
    middleware.insert(place, BudgetMiddleware("1/day"))
    model = ScriptedModel(turns=[call("crate_status", crate=crate) for crate in "ab"])
    tide = tool("get_tide", description="The tide.")(lambda port: "high")
    assert deferred(run(create_agent(model, [tide], middleware=middleware), ASK)) == [False, bool(place)]
    assert ("crate_status ran ungated" in caplog.text) != bool(place)


def test_the_monitor_loop_wakes_an_agent(yard):
    gate, stop = Gate("9/day", policy="all"), threading.Event()
    agent, model = agent_with(gate, yard.tools, [WATCH, "ok", call("send_note", text="unload")], per="thread_id")
    agent.invoke(ASK, thread("dock"))
    yard.states["a"] = "arrived"

    def wake(firing):
        agent.invoke({"messages": [wake_message(firing)]}, thread(firing.owner))
        stop.set()

    gate.run(wake, every=0.01, stop=stop)
    assert yard.sent == ["unload"] and not gate.firings()
    assert sum("WATCH FIRED" in message.text for message in model.prompts[-1]) == 1


async def test_the_async_monitor_loop_wakes_an_agent(yard):
    gate, stop = Gate("9/day", policy="all"), asyncio.Event()
    agent, _ = agent_with(gate, yard.tools, [WATCH, "ok", call("send_note", text="unload")])
    await agent.ainvoke(ASK, thread())
    yard.states["a"] = "arrived"

    async def wake(firing):
        await agent.ainvoke({"messages": [wake_message(firing)]}, thread())
        stop.set()

    await asyncio.wait_for(gate.arun(wake, every=0.01, stop=stop), 30)
    assert yard.sent == ["unload"] and not gate.firings()


def test_after_a_restart_a_personal_watch_says_that_it_waits_for_its_caller(tmp_path, clock):
    @tool
    def get_balance(runtime: ToolRuntime[dict]) -> dict:
        """The balance."""
        return {"cleared": clock().hour >= 12, "of": runtime.context["customer"]}

    def started(*turns):
        gate = Gate("9/day", policy="all", store=f"sqlite:///{tmp_path}/gate.db", clock=clock)
        agent, _ = agent_with(gate, gate_tools([get_balance], gate=gate), turns, monitor=False)
        return gate, lambda: agent.invoke(ASK, thread(), context={"customer": "ines"})

    until = {"field": "cleared", "op": "==", "value": True}
    started(call("add_watch", action="Pay", tool="get_balance", until=until))[1]()
    gate, ask = started(call("get_balance"))
    assert not gate.tick() and "caller's context" in gate.notices()[0].evidence
    ask()
    clock.advance(hours=4)
    assert [firing.evidence["of"] for firing in gate.tick()] == ["ines"]


def test_a_gate_with_only_a_verifier_has_something_to_gate(yard, clock):
    gate = Gate("9/day", policy="all", verifier=lambda condition, evidence: True, clock=clock)
    gate.watch("Offer tea", cue="the user seems weary")
    agent, model = agent_with(gate, yard.tools[1:])
    agent.invoke({"messages": "What a long shift."}, thread())
    assert "Offer tea" in last_prompt(model) and gate.spent == 1
