"""A scripted chat model that drives real agent loops."""

import itertools

from langchain_core.language_models import BaseChatModel
from langchain_core.messages import AIMessage, ToolMessage
from langchain_core.outputs import ChatGeneration, ChatResult
from pydantic import Field

_IDS = itertools.count()


def call(name, /, **args):
    return {"name": name, "args": args}


class ScriptedModel(BaseChatModel):
    """Each turn is text, a call, a list of calls, an exception or a function of the prompt. Then it says "done"."""

    turns: list = Field(default_factory=list)
    prompts: list = Field(default_factory=list)
    bound: list = Field(default_factory=list)

    @property
    def _llm_type(self):
        return "scripted"

    def bind_tools(self, tools, **_):
        self.bound = list(tools)
        return self

    def _generate(self, messages, stop=None, run_manager=None, **_):
        self.prompts.append(list(messages))
        turn = self.turns.pop(0) if self.turns else "done"
        if callable(turn):
            turn = turn(messages)
        if isinstance(turn, Exception):
            raise turn
        if isinstance(turn, str):
            message = AIMessage(turn)
        else:
            calls = turn if isinstance(turn, list) else [turn]
            message = AIMessage("", tool_calls=[{"id": f"call-{next(_IDS)}", **item} for item in calls])
        return ChatResult(generations=[ChatGeneration(message=message)])


def answers(result):
    """The tool messages of a run, having checked that every call has exactly one, straight after its turn."""
    owed = []
    for message in result["messages"]:
        if isinstance(message, ToolMessage):
            owed.remove(message.tool_call_id)
        else:
            assert not owed
            owed = [item["id"] for item in getattr(message, "tool_calls", [])]
    assert not owed
    return [message for message in result["messages"] if isinstance(message, ToolMessage)]


def deferred(result):
    return [message.text.startswith("NOT CHECKED") for message in answers(result)]
