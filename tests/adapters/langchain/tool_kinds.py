"""One tool of each kind that LangChain has. Each maker takes the list in which the tool notes its executions."""

from typing import Annotated

from langchain.tools import InjectedState, ToolRuntime
from langchain_core.messages import ToolMessage
from langchain_core.runnables import RunnableConfig
from langchain_core.tools import (
    BaseTool,
    InjectedToolArg,
    InjectedToolCallId,
    StructuredTool,
    Tool,
    ToolException,
    tool,
)
from langgraph.types import Command
from pydantic import BaseModel

KINDS = {}


def kind(make):
    KINDS[make.__name__] = make
    return make


class Query(BaseModel):
    query: str


@kind
def plain(runs):
    @tool
    def look(query: str, depth: int = 2) -> dict:
        """Looks."""
        runs.append(query)
        return {"found": query, "depth": depth}

    return look


@kind
def injected_arg(runs):
    @tool
    def look(query: str, tenant: Annotated[str, InjectedToolArg] = "acme") -> str:
        """Looks."""
        runs.append(query)
        return f"{query} for {tenant}"

    return look


@kind
def injected_call_id(runs):
    @tool
    def look(query: str, call_id: Annotated[str, InjectedToolCallId]) -> str:
        """Looks."""
        runs.append(query)
        return f"{query} in {call_id}"

    return look


@kind
def injected_state(runs):
    @tool
    def look(query: str, state: Annotated[dict, InjectedState]) -> str:
        """Looks."""
        runs.append(query)
        return f"{query} after {len(state['messages'])}"

    return look


def _with_runtime(runs, **settings):
    @tool(**settings)
    def look(query: str, runtime: ToolRuntime) -> str:
        """Looks."""
        runs.append(query)
        runtime.stream_writer("looking")
        return f"{query} on {runtime.config['configurable']['thread_id']}"

    return look


@kind
def runtime(runs):
    return _with_runtime(runs)


@kind
def runtime_with_schema(runs):
    return _with_runtime(runs, args_schema=Query)


@kind
def config(runs):
    @tool
    def look(query: str, settings: RunnableConfig) -> str:
        """Looks."""
        runs.append(query)
        return f"{query} on {settings['configurable']['thread_id']}"

    return look


@kind
def artifact(runs):
    @tool(response_format="content_and_artifact")
    def look(query: str) -> tuple[str, dict]:
        """Looks."""
        runs.append(query)
        return query, {"rows": [1, 2]}

    return look


@kind
def return_direct(runs):
    @tool(return_direct=True)
    def look(query: str) -> str:
        """Looks."""
        runs.append(query)
        return query

    return look


@kind
def command(runs):
    @tool
    def look(query: str, call_id: Annotated[str, InjectedToolCallId]) -> Command:
        """Looks."""
        runs.append(query)
        return Command(update={"messages": [ToolMessage(query, tool_call_id=call_id)]})

    return look


@kind
def handled_error(runs):
    def look(query: str) -> str:
        """Looks."""
        runs.append(query)
        raise ToolException(f"no {query}")

    return StructuredTool.from_function(look, handle_tool_error=True)


@kind
def dict_schema(runs):
    def look(**args):
        runs.append(args["query"])
        return args

    return StructuredTool(name="look", description="Looks.", args_schema=Query.model_json_schema(), func=look)


@kind
def async_only(runs):
    @tool
    async def look(query: str) -> str:
        """Looks."""
        runs.append(query)
        return query

    return look


class Counting(BaseTool):
    name: str = "look"
    description: str = "Looks."
    count: int = 0
    note: object = None

    def _run(self, query: str, run_manager=None) -> str:
        self.count += 1
        self.note(query)
        return f"{query} number {self.count}, managed: {run_manager is not None}"


@kind
def subclass(runs):
    return Counting(note=runs.append)


@kind
def legacy(runs):
    return Tool("look", lambda query: runs.append(query) or query, "Looks.")


class Forwarding(BaseTool):
    """Another library's wrapper, whose `_run` is never reached."""

    inner: BaseTool

    def _run(self, *args, **kwargs):
        raise NotImplementedError

    def run(self, *args, **kwargs):
        return self.inner.run(*args, **kwargs)

    async def arun(self, *args, **kwargs):
        return await self.inner.arun(*args, **kwargs)


@kind
def forwarding(runs):
    inner = plain(runs)
    return Forwarding(name="look", description="Looks.", args_schema=inner.args_schema, inner=inner)
