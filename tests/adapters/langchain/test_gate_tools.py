import asyncio
import subprocess
import sys
import threading
from dataclasses import dataclass
from datetime import date
from typing import Annotated

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from langchain.agents import AgentState, create_agent
from langchain.tools import InjectedState, ToolRuntime
from langchain_core.runnables import RunnableConfig
from langchain_core.tools import InjectedToolArg, ToolException, tool
from pydantic import BaseModel, ValidationError

from budgetpm_adapters.langchain import BudgetMiddleware, gate_tools
from budgetpm_plugins import Deferred, Gate, InputError
from tests.adapters.langchain.tool_kinds import KINDS
from tests.adapters.scripted import ScriptedModel, answers, call, deferred


def test_only_checks_are_wrapped_and_the_choice_is_visible(yard):
    def get_tide(port: str) -> str:
        """The tide."""
        return "high"

    hinted = tool("weigh", description="Weighs.")(lambda crate: 3)
    hinted.metadata = {"mcp": {"tool": {"annotations": {"read_only_hint": True}}}}
    built_in = {"type": "web_search"}
    tools = gate_tools([*yard.tools, get_tide, hinted, built_in], budget="5/day")
    assert tools.gate.checks == {"crate_status": 1, "get_tide": 1, "weigh": 1}
    assert tools[1] is yard.tools[1] and tools[4] is built_in


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "give a budget"),
        ({"budget": "5/day", "gate": Gate("5/day")}, "budget= cannot be given too"),
        ({"gate": Gate("5/day"), "policy": "all"}, "policy= cannot be given too"),
        ({"budget": "5/day", "polcy": "all"}, "unknown setting 'polcy'"),
        ({"budget": "5/day", "checks": {"crate_status": -1}}, "must not be negative"),
        ({"budget": "5/day", "checks": {"crate_status": float("nan")}}, "NaN"),
        ({"budget": "5/day", "stop_after": 0}, "stop_after"),
    ],
)
def test_bad_settings_fail_at_construction(yard, arguments, cause):
    with pytest.raises(InputError, match=cause):
        gate_tools(yard.tools, **arguments)
    with pytest.raises(InputError, match=cause):
        BudgetMiddleware(**arguments)


@pytest.mark.parametrize(("checks", "cause"), [(["send_notes"], "unknown tool"), (None, "nothing would be gated")])
def test_gating_nothing_is_an_error(yard, checks, cause):
    with pytest.raises(InputError, match=cause):
        gate_tools(yard.tools[1:], "5/day", checks=checks)
    model = ScriptedModel()
    with pytest.raises(InputError, match=cause):
        create_agent(model, yard.tools[1:], middleware=[BudgetMiddleware("5/day", checks=checks)]).invoke(
            {"messages": "?"}
        )
    assert not model.prompts


def test_a_tool_gated_twice_on_one_gate_is_charged_once(yard, run):
    gate = Gate("9/day")

    @tool
    @gate.check(cost=3)
    def get_tide() -> str:
        """The tide."""
        return "high"

    tools = gate_tools(gate_tools([yard.tools[0], get_tide], gate=gate), gate=gate)
    run(tools[0], {"crate": "a"})
    run(tools[1], {})
    assert gate.spent == 4


def test_two_gates_both_hold_and_a_deferral_is_never_a_reading(yard):
    inner = gate_tools(yard.tools, "0/day")
    outer = gate_tools(inner, "1/day")
    assert outer[0].invoke({"crate": "a"}).decision.remaining == 0
    assert outer[0].invoke({"crate": "a"}).last_reply is None
    assert not yard.looks


@pytest.mark.parametrize("kind", ["plain", "dict_schema", "subclass", "legacy"])
def test_invalid_arguments_cost_nothing(kind, run):
    tools = gate_tools([KINDS[kind]([])], "5/day", checks=["look"])
    with pytest.raises((ValidationError, ToolException), match=r"query|Too many"):
        run(tools[0], {"one": 1, "two": 2})
    assert tools.gate.spent == 0


def test_equal_calls_read_one_resource(clock):
    runs = []
    (look,) = gate_tools([KINDS["plain"](runs)], "20/day", checks=["look"], clock=clock)
    for args in ("x", {"query": "x"}, {"depth": "2", "query": "x"}, {"query": "x", "depth": 2.0, "junk": 1}):
        reply = look.invoke(args)
    assert isinstance(reply, Deferred) and reply.last_reply == {"found": "x", "depth": 2}
    assert runs == ["x"]


def test_the_agent_and_the_monitor_see_the_same_structured_reply(clock):
    class Berth(BaseModel):
        free_from: date

    @tool
    def berth_status(day: date) -> Berth:
        """When a berth is free."""
        return Berth(free_from=day)

    tools = gate_tools([berth_status], "9/day", policy="all", clock=clock)
    args = {"day": "2026-04-01"}
    tools.gate.watch("Changed", tool="berth_status", args=args, until="changed")
    tools.gate.watch("Dock", tool="berth_status", args=args, until={"field": "free_from", "value": "2026-04-01"})
    create_agent(ScriptedModel(turns=[call("berth_status", **args)]), tools).invoke({"messages": "?"})
    assert [firing.action for firing in tools.gate.firings()] == ["Dock"]
    clock.advance(minutes=5)
    assert [firing.action for firing in tools.gate.tick()] == ["Dock"] and tools.gate.spent == 2


@pytest.mark.parametrize("args", [{}, {"crate": 5}, {"crate": "a", "create": "b"}])
def test_a_watch_with_arguments_that_do_not_fit_is_refused(yard, args):
    with pytest.raises(InputError, match="do not fit 'crate_status'"):
        gate_tools(yard.tools, "5/day").gate.watch("Unload", tool="crate_status", args=args, until="changed")


@dataclass
class Customer:
    name: str


class State(AgentState):
    name: str


@tool("get_balance")
def by_context(runtime: ToolRuntime[Customer]) -> str:
    """The balance."""
    return f"balance of {runtime.context.name}"


@tool("get_balance")
def by_config(config: RunnableConfig) -> str:
    """The balance."""
    return f"balance of {config['configurable']['name']}"


@tool("get_balance")
def by_field(name: Annotated[str, InjectedState("name")]) -> str:
    """The balance."""
    return f"balance of {name}"


@tool("get_balance")
def by_state(state: Annotated[dict, InjectedState]) -> str:
    """The balance."""
    return f"balance of {state['name']}"


@pytest.mark.parametrize("balance", [by_context, by_config, by_field, by_state])
def test_one_users_reading_is_shown_again_to_that_user_and_to_no_other(build, balance, clock):
    agent = build(Gate("1/day", clock=clock), [balance], [call("get_balance"), "ok"] * 3, state_schema=State)

    def ask(name):
        context = Customer(name if balance is by_context else "")
        config = {"configurable": {"name": name if balance is by_config else ""}}
        state = {"messages": "?", "name": name if balance in (by_field, by_state) else ""}
        return answers(agent.invoke(state, config, context=context))[0].text

    assert ask("ines") == "balance of ines"
    assert "ines" not in ask("omar")
    assert "seconds ago: balance of ines" in ask("ines")


def test_an_injected_object_is_not_the_resource_but_its_reading_stays_with_it(clock):
    class Login:
        pass

    @tool
    def get_inbox(login: Annotated[object, InjectedToolArg], api_key: Annotated[str, InjectedToolArg]) -> str:
        """The inbox."""
        return "private"

    tools, mine = gate_tools([get_inbox], "20/day", clock=clock), Login()
    replies = [tools[0].invoke({"login": login, "api_key": "hunter2"}) for login in (mine, Login(), mine)]
    assert [reply.last_reply for reply in replies[1:]] == [None, "private"]
    assert "hunter2" not in repr(tools.gate.decisions())


async def test_a_cancelled_call_stays_charged_and_does_not_back_off(clock):
    started = asyncio.Event()

    @tool
    async def get_tide(slow: bool = False) -> str:
        """The tide."""
        if not started.is_set():
            started.set()
            await asyncio.Event().wait()
        return "high"

    tools = gate_tools([get_tide], "9/day", clock=clock)
    task = asyncio.create_task(tools[0].ainvoke({}))
    await started.wait()
    task.cancel()
    await asyncio.wait([task])
    assert await tools[0].ainvoke({}) == "high"
    assert [decision.reason for decision in tools.gate.decisions()] == ["first_look", "first_look"]


async def test_a_database_is_never_used_from_the_event_loop(tmp_path, build, monkeypatch):
    gate, threads = Gate("9/day", store=f"sqlite:///{tmp_path}/gate.db"), set()
    gate.watch("Wave", turn=1)
    scope, begin = gate._engine.scope, gate._engine.scope.begin
    monkeypatch.setattr(scope, "begin", lambda write: threads.add(threading.current_thread()) or begin(write))
    turns = [call("look", query="a"), [call("look", query="b"), call("look", query="c")], call("list_watches")]
    await build(gate, [KINDS["async_only"]([])], turns, checks=["look"]).ainvoke({"messages": "?"})
    assert threads and threading.current_thread() not in threads


@settings(max_examples=15)
@given(st.lists(st.lists(st.sampled_from("abcdef"), min_size=1, max_size=4), max_size=5), st.integers(0, 6))
def test_executions_equal_charges_and_stay_within_the_cap(turns, cap):
    runs, middleware = [], BudgetMiddleware(f"{cap}/month", checks=["look"], max_per_step=2, policy="first-come")
    model = ScriptedModel(turns=[[call("look", query=query) for query in turn] for turn in turns])
    result = create_agent(model, [KINDS["plain"](runs)], middleware=[middleware]).invoke({"messages": "?"})
    assert deferred(result).count(False) == len(runs) == middleware.gate.spent
    assert len(runs) == min(cap, sum(min(2, len(set(turn))) for turn in turns))


def test_gate_tools_needs_only_langchain_core():
    program = """
import sys
class Absent:
    def find_spec(self, name, *_):
        if name in ("langchain", "langgraph"):
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Absent())
import budgetpm_adapters.langchain as adapter
def get_tide() -> str:
    "The tide."
    return "high"
print(adapter.gate_tools([get_tide], "1/day")[0].invoke({}))
adapter.BudgetMiddleware
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout == "high\n" and 'pip install "budgetpm-plugins[langchain]"' in run.stderr


def test_a_watch_needs_no_caller_after_a_restart_and_its_defaults_are_not_spelled_out(tmp_path, clock):
    @tool
    def get_tide(config: RunnableConfig, port: str = None) -> str:  # noqa: RUF013 - a common slip in tools
        """The tide."""
        return "high"

    settings = {"budget": "9/day", "policy": "all", "store": f"sqlite:///{tmp_path}/gate.db", "clock": clock}
    gate_tools([get_tide], **settings).gate.watch("Sail", tool="get_tide", until={"value": "high"})
    assert [firing.action for firing in gate_tools([get_tide], **settings).gate.tick()] == ["Sail"]
