"""Ends a run that keeps asking, and keeps alive one that a deferral would end."""

from collections.abc import Sequence
from typing import Any

from langchain.agents.middleware import ModelResponse
from langchain.agents.middleware.types import ToolCallRequest
from langchain_core.messages import BaseMessage, ToolCall, ToolMessage
from langgraph.types import Command

from budgetpm_adapters.langchain._messages import MARK, details_of, is_deferral, stop_message

LAST_CHANCE = (
    "Your checks keep being deferred, and asking again will end this run. "
    "Answer with what you know, and say what has not been checked."
)
_NOT_RUN = "NOT CHECKED: the run was stopped because its checks kept being deferred. The present state is unknown."


def stopped(response: ModelResponse[Any], calls: list[ToolCall], messages: Sequence[BaseMessage]) -> ModelResponse[Any]:
    """Every call is answered, and a last message with no calls ends the run by the agent's usual way out."""
    answers = [
        ToolMessage(
            _NOT_RUN,
            tool_call_id=call["id"],
            name=call["name"],
            response_metadata={MARK: {"deferred": "stopped", "tool": call["name"]}},
        )
        for call in calls
    ]
    return ModelResponse([*response.result, *answers, stop_message(messages)])


def not_the_answer(request: ToolCallRequest, answer: ToolMessage | Command[Any]) -> ToolMessage | Command[Any]:
    """The agent ends its run if the tool named on an answer is `return_direct`, and asks nothing else of it.

    So such a tool's deferral travels under another tool's name, until `with_own_names` gives its own back.
    """
    if not is_deferral(answer) or not isinstance(answer, ToolMessage):
        return answer
    direct = {tool.name: tool.__dict__.get("return_direct") for tool in request.runtime.tools}
    if not direct.get(answer.name or ""):
        return answer
    if (other := next((name for name in direct if not direct[name]), None)) is None:
        return Command(update={"messages": [answer]}, goto="model")
    return answer.model_copy(update={"name": other})


def with_own_names(arrived: Sequence[BaseMessage]) -> list[ToolMessage]:
    return [
        message.model_copy(update={"name": details_of(message)["tool"]})
        for message in arrived
        if isinstance(message, ToolMessage) and is_deferral(message) and message.name != details_of(message)["tool"]
    ]
