"""The messages that the gate writes into a conversation, and what it reads back from one."""

from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from langchain_core.messages import AIMessage, BaseMessage, HumanMessage, ToolMessage

from budgetpm_plugins import Deferred, Firing, Notice
from budgetpm_plugins._hosts.wording import news_text

MARK = "budgetpm"
_PREFACE = "[From the budget gate, not from the user]"
_INSISTENT = 3


def note(text: str, **details: Any) -> HumanMessage:
    """Providers take a system message only at the start, where it would change the cached prefix."""
    return HumanMessage(f"{_PREFACE}\n{text}", additional_kwargs={"lc_source": MARK}, response_metadata={MARK: details})


def wake_message(item: Firing | Notice) -> HumanMessage:
    """The message with which to wake an agent. It is never taken for the user's own words."""
    return note(news_text([item]), delivers=[item.id])


def details_of(message: BaseMessage) -> dict[str, Any]:
    details: dict[str, Any] = message.response_metadata.get(MARK, {})
    return details


def is_user_turn(message: BaseMessage) -> bool:
    """Middleware marks the human messages that it writes, such as summaries, with `lc_source`."""
    if message.type != "human" or "lc_source" in message.additional_kwargs:
        return False
    return not message.text.startswith(_PREFACE)  # An application may have kept only the text of a note.


def unanswered(messages: Sequence[BaseMessage]) -> Sequence[BaseMessage]:
    """What has arrived since the model last spoke."""
    start = len(messages)
    while start and messages[start - 1].type != "ai":  # `isinstance` is slow on pydantic models.
        start -= 1
    return messages[start:]


def deferral_message(deferred: Deferred, tool_call_id: str) -> ToolMessage:
    text, tool = str(deferred), deferred.decision.tool
    if deferred.repeats >= _INSISTENT:
        text += f"\nThis call has been deferred {deferred.repeats} times in a row. Go on without it."
    details = {MARK: {"deferred": deferred.reason, "tool": tool}}
    return ToolMessage(text, tool_call_id=tool_call_id, name=tool, response_metadata=details)


def is_deferral(value: object) -> bool:
    if getattr(value, "type", None) == "tool" and isinstance(value, ToolMessage):
        return "deferred" in details_of(value)
    return isinstance(value, Deferred)


class Asking(NamedTuple):
    """How long a model has been asking in vain, in turns of this run since a check last ran."""

    in_a_row: int = 0
    """The latest turns in which every call was deferred."""
    in_all: int = 0


def asking(messages: Sequence[BaseMessage], checks: Container[str]) -> Asking:
    """All zero unless the latest turn had a deferral. `checks` holds the names of the gated tools."""
    in_a_row = in_all = turns = deferred = others = 0
    for message in reversed(messages):
        if isinstance(message, ToolMessage):
            if is_deferral(message):
                deferred += 1
            elif message.name in checks and message.status != "error":
                break
            else:
                others += 1
        elif isinstance(message, AIMessage):
            if not message.tool_calls or not (deferred or turns):
                break
            in_a_row += in_a_row == turns and not others
            in_all += bool(deferred)
            turns, deferred, others = turns + 1, 0, 0
        elif is_user_turn(message):
            break
    return Asking(in_a_row, in_all)


def stop_message(messages: Sequence[BaseMessage]) -> AIMessage:
    latest = [message for message in unanswered(messages) if is_deferral(message)]
    causes = "\n".join(dict.fromkeys(message.text.partition("\n")[0] for message in latest))
    text = f"I stopped because my checks keep being deferred, so I do not have the answer yet.\n{causes}"
    return AIMessage(text, response_metadata={MARK: {"stopped": True}})
