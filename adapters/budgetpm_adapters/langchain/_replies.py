"""Reads the evidence out of whatever a LangChain tool returns."""

import sys
from typing import Any

from langchain_core.messages import ToolMessage
from langchain_core.messages.tool import ToolOutputMixin
from langchain_core.tools import ToolException

from budgetpm_plugins._hosts.schemas import text_reply


def is_pause(error: BaseException) -> bool:
    """An interrupt or a hand-off is LangGraph's control flow, and no fault of the check."""
    errors = sys.modules.get("langgraph.errors")
    return not isinstance(error, Exception) or (errors is not None and isinstance(error, errors.GraphBubbleUp))


def _answer_in(outputs: list[Any]) -> Any:
    """A `Command` carries the tool's answer among its updates."""
    for output in reversed(outputs):
        update = getattr(output, "update", [output])
        messages = update.get("messages", []) if isinstance(update, dict) else update
        for message in reversed(messages if isinstance(messages, list) else [messages]):
            if isinstance(message, ToolMessage):
                return message
    return getattr(outputs[-1], "update", None)


def _is_text_block(block: Any) -> bool:
    return isinstance(block, dict) and block.get("type") == "text" and isinstance(block.get("text"), str)


def reply_in(output: Any) -> tuple[Any, Exception | None]:
    """The reply, or the error that the tool reported in its place. Artifacts are not for the model and are left out."""
    if isinstance(output, str | dict):
        return output, None
    outputs = output if isinstance(output, list) else [output]
    if outputs and all(isinstance(item, ToolOutputMixin) for item in outputs):
        output = _answer_in(outputs)
    if isinstance(output, ToolMessage):
        if output.status == "error":
            return None, ToolException(output.text)
        output = text_reply(output.content) if isinstance(output.content, str) else output.content
    if isinstance(output, list) and output and all(map(_is_text_block, output)):
        output = text_reply("\n".join(block["text"] for block in output))
    return output, None
