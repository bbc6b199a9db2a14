"""Four hosts, one gate, one cap."""

import asyncio
from collections import Counter
from types import SimpleNamespace

import pytest
from fastmcp import Client, FastMCP
from langchain_core.tools import tool

from budgetpm_adapters.langchain import gate_tools
from budgetpm_adapters.mcp import gate_server
from budgetpm_adapters.mem0 import gate_memory
from budgetpm_adapters.pma import MemoryAgent, gate_agent
from budgetpm_plugins import Gate
from tests.adapters.local_mem0 import actions, close_mem0, fired, open_mem0

ANA = {"user_id": "ana"}


@pytest.fixture
async def hosts(tmp_path, clock):
    gate, runs, done = Gate("25/day", policy="all", clock=clock), Counter(), set()

    @tool
    def order_status(order_id: str) -> str:
        """The status of an order."""
        runs["langchain"] += 1
        return f"Order {order_id} has shipped." if order_id in done else "No updates."

    server = FastMCP("permits")

    @server.tool(annotations={"readOnlyHint": True})
    def permit_status(permit_id: str) -> str:
        """The status of a permit."""
        runs["mcp"] += 1
        return f"Permit {permit_id} is granted." if permit_id in done else "No updates."

    async def call(**_):
        return SimpleNamespace(content="<no_intervention/>")

    gate_server(server, gate=gate, every=None, watch_tools=False)
    [gated_tool] = gate_tools([order_status], gate=gate)
    memory = gate_memory(open_mem0(tmp_path, asynchronous=True), gate=gate)
    agent = gate_agent(MemoryAgent(SimpleNamespace(call=call)), gate=gate)
    async with Client(server) as client:
        await memory.add("Send the invoice when order A17 has shipped", **ANA, infer=False)
        await agent.process("Pour the concrete when permit P9 is granted.")
        yield SimpleNamespace(
            gate=gate, runs=runs, done=done, tool=gated_tool, client=client, memory=memory, agent=agent
        )
    close_mem0(memory)


async def test_langchain_mem0_pma_and_mcp_together_spend_exactly_one_cap(hosts, clock):
    for step in range(12):
        clock.advance(minutes=10)
        await asyncio.gather(
            hosts.tool.ainvoke({"order_id": f"L{step}"}),
            hosts.client.call_tool("permit_status", {"permit_id": f"M{step}"}, raise_on_error=False),
            hosts.memory.search("news", filters=ANA),
            hosts.agent.process(f"Step {step}"),
        )
    assert hosts.runs.total() == hosts.gate.spent == 25
    looked_at = {value for decision in hosts.gate.decisions() if decision.allowed for value in decision.args.values()}
    assert {"L0", "M0", "A17", "P9"} <= looked_at


async def test_each_memory_gets_its_own_firing_from_another_hosts_tool(hosts, clock):
    hosts.done |= {"A17", "P9"}
    clock.advance(minutes=10)
    assert actions((await hosts.agent.process("Waiting")).firings) == ["Pour the concrete"]
    assert fired(await hosts.memory.search("news", filters=ANA)) == ["Send the invoice"]
