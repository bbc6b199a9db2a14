"""Ranks a turn's parallel calls together, when the first of them reaches its tool."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from langchain_core.messages import AIMessage, BaseMessage, ToolCall, ToolMessage

from budgetpm_adapters.langchain._guard import Guard
from budgetpm_adapters.langchain._messages import unanswered
from budgetpm_plugins import Deferred
from budgetpm_plugins._engine import interception
from budgetpm_plugins._engine.engine import Engine
from budgetpm_plugins._engine.interception import Call
from budgetpm_plugins._engine.planning import Verdict

_STALE_AFTER = 60.0
"""Seconds after which calls that are still waiting, for a person's approval say, are ranked afresh."""


def open_checks(messages: Sequence[BaseMessage], guards: Mapping[str, Guard]) -> tuple[str | None, list[ToolCall]]:
    """The last model message's id, and its calls of checks that nobody has answered or rejected."""
    since = unanswered(messages)
    turn = messages[-len(since) - 1] if len(since) < len(messages) else None
    if not isinstance(turn, AIMessage):
        return None, []
    answered = {message.tool_call_id for message in since if isinstance(message, ToolMessage)}
    return turn.id, [call for call in turn.tool_calls if call["name"] in guards and call["id"] not in answered]


class Turn:
    """Each ruling is used once: a retry, or a call that was edited on the way, is decided as a lone call."""

    def __init__(self, engine: Engine, guards: Mapping[str, Guard], calls: list[ToolCall], runtime: Any) -> None:
        self._engine = engine
        self._waiting: dict[str | None, Call] = {}
        for call in calls:
            guard = guards[call["name"]]
            invocation = guard.arguments.in_run(call["args"], call["id"], runtime)
            if guard.arguments.refusal(invocation) is None:  # A bad call must not take a sound one's place.
                self._waiting[call["id"]] = guard.proposal(invocation)
        self._rulings: dict[str | None, Verdict | Deferred] = {}
        self._ranked_at = 0.0
        self._lock = threading.Lock()

    def take(self, tool_call_id: str | None, call: Call) -> Verdict | Deferred | None:
        with self._lock:
            expected = self._waiting.get(tool_call_id)
            if expected is None or expected.check.name != call.check.name or expected.args != call.args:
                return None
            now = self._engine.now()
            # On a step episode a second ranking would be a second step.
            if not self._rulings or (now - self._ranked_at > _STALE_AFTER and not self._engine.budget.steps):
                rulings = interception.rank(self._engine, list(self._waiting.values()))
                self._rulings, self._ranked_at = dict(zip(self._waiting, rulings, strict=True)), now
            del self._waiting[tool_call_id]
            return self._rulings[tool_call_id]
