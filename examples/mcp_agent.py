"""An MCP client waits on a gated server instead of polling it. Offline: the client's calls are scripted.

For a server that you do not own, the same takes no code: budgetpm proxy --budget 50/day -- COMMAND
"""

import asyncio
from datetime import UTC, datetime, timedelta
from typing import Any

from fastmcp import Client, FastMCP

from budgetpm_adapters.mcp import gate_server

now = datetime(2026, 3, 2, 9, 0, tzinfo=UTC)
FINISHES_AT = now + timedelta(minutes=40)
server = FastMCP("builds")


@server.tool(annotations={"readOnlyHint": True})
def build_status(build: int) -> dict[str, str]:
    """How a build is doing."""
    return {"state": "green" if now >= FINISHES_AT else "running"}


@server.tool
def deploy(build: int) -> str:
    """Deploys a build."""
    return f"build {build} is live"


gate = gate_server(server, budget="50/day", every=0.05, clock=lambda: now)


async def main() -> None:
    global now
    async with Client(server) as client:

        async def call(name: str, /, **args: Any) -> None:
            result = await client.call_tool(name, args, raise_on_error=False)
            print(f"{now:%H:%M} {name} (scripted call)", *(block.text for block in result.content), "", sep="\n")

        await call("build_status", build=7)
        await call("build_status", build=7)  # Nothing can have changed yet, so this one is deferred.
        until = {"field": "state", "op": "==", "value": "green"}
        await call("add_watch", action="Deploy build 7", tool="build_status", args={"build": 7}, until=until)
        now += timedelta(hours=1)  # Simulated time.
        await call("wait_for_firings", seconds=20)
        await call("deploy", build=7)
        await call("ack_firings", ids=[firing.id for firing in gate.firings()])
    print(f"{gate.spent} checks spent, {gate.remaining} left today.")


asyncio.run(main())
