"""An MCP server for the proxy's tests. Its state and its record of calls are files in the folder named by DEPOT."""

import os
from pathlib import Path

from fastmcp import FastMCP
from pydantic import BaseModel

DEPOT = Path(os.environ["DEPOT"])
server = FastMCP("depot", instructions="Ask about crates.")


class Crate(BaseModel):
    crate: str
    state: str


def note(name):
    with (DEPOT / "calls").open("a") as calls:
        calls.write(f"{name} {os.getpid()}\n")


@server.tool(annotations={"readOnlyHint": True})
def whereabouts(crate: str) -> Crate:
    note("whereabouts")
    if crate == "fatal":
        os._exit(1)
    return Crate(crate=crate, state="arrived" if (DEPOT / crate).exists() else "at sea")


@server.tool(annotations={"readOnlyHint": False})
def get_forklift() -> str:
    note("get_forklift")
    return "on its way"


if __name__ == "__main__":
    server.run(show_banner=False, log_level="ERROR")
