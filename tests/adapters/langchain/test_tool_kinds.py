"""A gated tool behaves as the original."""

import asyncio

import pytest
from langchain.agents import create_agent
from langchain_core.callbacks import BaseCallbackHandler
from langchain_core.utils.function_calling import convert_to_openai_tool

from budgetpm_adapters.langchain import BudgetMiddleware, gate_tools
from budgetpm_plugins import Gate
from tests.adapters.langchain.tool_kinds import KINDS
from tests.adapters.scripted import ScriptedModel, call, deferred

every_kind = pytest.mark.parametrize("kind", KINDS)


class Events(BaseCallbackHandler):
    def __init__(self):
        self.seen = []

    def on_tool_start(self, serialized, input_str, **kwargs):
        self.seen.append(("start", serialized, input_str, kwargs["tool_call_id"]))

    def on_tool_end(self, output, **kwargs):
        self.seen.append(("end", type(output)))

    def on_tool_error(self, error, **kwargs):
        self.seen.append(("error", type(error)))


def observed(run, tools, middleware=()):
    events, model = Events(), ScriptedModel(turns=[call("look", query="tide") | {"id": "one"}])
    config = {"callbacks": [events], "configurable": {"thread_id": "t"}}
    try:
        result = run(create_agent(model, tools, middleware=middleware), {"messages": "Look."}, config)
    except NotImplementedError as error:
        return str(error), events.seen
    return [message.model_dump(exclude={"id"}) for message in result["messages"]], events.seen


@every_kind
def test_the_model_sees_the_same_schema(kind):
    original = KINDS[kind]([])
    (gated,) = gate_tools([original], "5/day", checks=["look"])
    assert convert_to_openai_tool(gated) == convert_to_openai_tool(original)
    assert gated.get_input_schema().model_fields.keys() == original.get_input_schema().model_fields.keys()
    assert isinstance(gated, type(original))
    assert (gated.args, gated.return_direct) == (original.args, original.return_direct)


@every_kind
def test_messages_and_callbacks_are_the_same_and_each_execution_is_charged_once(kind, run):
    expected_runs, runs, gate = [], [], Gate("5/day")
    expected = observed(run, [KINDS[kind](expected_runs)])
    assert observed(run, gate_tools([KINDS[kind](runs)], gate=gate, checks=["look"])) == expected
    assert observed(run, [KINDS[kind](runs)], [BudgetMiddleware(gate=Gate("5/day"), checks=["look"])]) == expected
    assert runs == expected_runs * 2
    assert gate.spent == len(expected_runs)


@every_kind
def test_a_deferral_runs_nothing_and_goes_back_to_the_model(kind, build):
    runs = []
    agent = build(Gate("0/day"), [KINDS[kind](runs)], [call("look", query="tide")], checks=["look"])
    result = asyncio.run(agent.ainvoke({"messages": "Look."}))
    assert deferred(result) == [True]
    assert [(message.name, message.text[:4]) for message in result["messages"][2:]] == [
        ("look", "NOT "),
        (None, "done"),
    ]
    assert not runs


@every_kind
def test_the_monitor_can_call_what_the_model_watches(kind):
    runs, gate = [], Gate("50/day", policy="all")
    watch = call("add_watch", action="Sail", tool="look", args={"query": "tide"}, until={"op": "exists"})
    middleware = [BudgetMiddleware(gate=gate, checks=["look"])]
    agent = create_agent(ScriptedModel(turns=[watch]), [KINDS[kind](runs)], middleware=middleware)
    agent.invoke({"messages": "Watch."}, {"configurable": {"thread_id": "t"}})
    firings = gate.tick()
    assert (runs, gate.spent) == (["tide"], 1)
    if kind == "handled_error":
        assert not firings and [notice.kind for notice in gate.notices()] == ["failed"]
    else:
        assert "tide" in str(firings[0].evidence)


def test_a_stateful_tool_keeps_one_state(run):
    original = KINDS["subclass"]([])
    (gated,) = gate_tools([original], "5/day", checks=["look"])
    run(gated, {"query": "a"})
    original.invoke({"query": "b"})
    assert "number 3" in run(gated, {"query": "c"})
    assert original.count == gated.count == 3


@pytest.mark.parametrize("kind", ["plain", "subclass", "legacy", "forwarding"])
def test_every_way_in_is_gated_and_so_is_a_copy(kind):
    runs = []
    (gated,) = tools = gate_tools([KINDS[kind](runs)], "4/day", checks=["look"])
    gated.run("a")
    asyncio.run(gated.arun({"query": "b"}))
    gated.batch([{"query": "c"}])
    gated.model_copy(update={"description": "Peers."}).invoke("d")
    gated.invoke("e")
    assert (runs, tools.gate.spent) == (list("abcd"), 4)
