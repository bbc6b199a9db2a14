import asyncio

import pytest
from langchain.agents import create_agent
from langchain_core.tools import tool

from budgetpm_adapters.langchain import BudgetMiddleware, gate_tools
from tests.adapters.scripted import ScriptedModel


@pytest.fixture(params=["sync", "async"])
def run(request):
    """Invokes an agent or a tool."""
    if request.param == "sync":
        return lambda runnable, *args, **kwargs: runnable.invoke(*args, **kwargs)
    return lambda runnable, *args, **kwargs: asyncio.run(runnable.ainvoke(*args, **kwargs))


@pytest.fixture(params=["gate_tools", "middleware first", "middleware last", "both"])
def build(request):
    """Makes a gated agent around a scripted model, in each of the ways that a user can."""

    def agent(gate, tools, turns, others=(), checks=None, **settings):
        middleware = list(others)
        if request.param in ("gate_tools", "both"):
            tools = gate_tools(tools, gate=gate, checks=checks)
        if request.param != "gate_tools":
            place = len(middleware) if request.param == "middleware last" else 0
            middleware.insert(place, BudgetMiddleware(gate=gate, checks=checks))
        return create_agent(ScriptedModel(turns=turns), tools, middleware=middleware, **settings)

    return agent


class Yard:
    """Crates whose state a check reads, and a record of what really ran."""

    def __init__(self):
        self.states, self.looks, self.sent = {}, [], []

        @tool
        def crate_status(crate: str) -> dict:
            """Where a crate is."""
            self.looks.append(crate)
            state = self.states.get(crate, "at sea")
            if isinstance(state, Exception):
                raise state
            return {"state": state}

        @tool
        def send_note(text: str) -> str:
            """Sends a note."""
            self.sent.append(text)
            return "sent"

        self.tools = [crate_status, send_note]


@pytest.fixture
def yard():
    return Yard()
