"""The acting agent, which is the same LangChain agent in every workflow. Only its memory and its gate differ."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from langchain.agents import create_agent
from langchain.agents.middleware import AgentMiddleware, ModelRequest, ModelResponse
from langchain_core.exceptions import ContextOverflowError
from langchain_core.messages import AIMessage, AnyMessage, HumanMessage
from langchain_core.tools import BaseTool, StructuredTool
from pydantic import create_model

from budgetpm_integrations._benchmarks.workflows import view
from budgetpm_integrations._benchmarks.workflows.view import Ask, Setting, Turn
from budgetpm_integrations.backbones import BackboneError, as_chat_model

_QUERY_ROUNDS = 3
"""Model turns of a step in which channels may be queried, several at a time."""


class Actor(AgentMiddleware[Any, Any, Any]):
    """As middleware it adds the memory and the menu to each prompt, out of the gate's hearing, and makes them fit."""

    def __init__(
        self, model: object, setting: Setting, *, gated: bool, middleware: Sequence[Any], turns_kept: int | None
    ) -> None:
        self._turns_kept = turns_kept
        self._history: list[tuple[Turn, list[AnyMessage]]] = []
        self._ask: Ask = str
        self._turn: Turn | None = None
        self._recalled: list[str] = []
        self._answer: list[str] | None = None
        self._rounds = 0
        if setting.is_conversation:
            rules, tools = view.CONVERSATION_RULES, [self._final_tool(view.REPLY, "Answer the user.", text=str)]
        else:
            rules = f"{view.WEEK_RULES}\n{view.GATED_RULES if gated else view.UNGATED_RULES}"
            rules += f"\nThe channels are {', '.join(setting.channels)}." if setting.channels else ""
            tools = [self._final_tool(view.ACT, "End the step, doing what is due.", handles=list[str])]
            tools += [self._query_tool(setting.channels)] if setting.channels and not gated else []
        self._agent = create_agent(as_chat_model(model), tools, system_prompt=rules, middleware=[*middleware, self])

    def respond(self, turn: Turn, recalled: Sequence[str], ask: Ask) -> list[str]:
        """`recalled` is in order of importance, as its end is cut first."""
        self._turn, self._recalled, self._ask, self._answer, self._rounds = turn, list(recalled), ask, None, 0
        self._agent.invoke({"messages": [HumanMessage(turn.text)]}, {"max_concurrency": 1})
        answer: list[str] = self._answer or []
        self._history.append((turn, [HumanMessage(turn.text), AIMessage(" ".join(answer) or "(nothing)")]))
        if self._turns_kept is not None:
            del self._history[: -self._turns_kept]
        return answer

    def wrap_model_call(
        self, request: ModelRequest[Any], handler: Callable[[ModelRequest[Any]], ModelResponse[Any]]
    ) -> ModelResponse[Any]:
        self._rounds += 1
        may_query = self._rounds <= _QUERY_ROUNDS
        tools = [tool for tool in request.tools if may_query or getattr(tool, "name", "") != view.QUERY]
        while self._answer is None and self._rounds <= _QUERY_ROUNDS + 1:
            try:
                return handler(
                    request.override(messages=self._prompt(request.messages), tools=tools, tool_choice="any")
                )
            except ContextOverflowError:
                if not self._shorten():
                    break
            except BackboneError:
                break
        return ModelResponse([AIMessage("")])

    def _prompt(self, current: list[AnyMessage]) -> list[AnyMessage]:
        sections = ((view.MEMORY_HEADING, self._recalled), (view.MENU_HEADING, self._turn.menu if self._turn else ()))
        extras = "\n\n".join("\n".join([heading, *lines]) for heading, lines in sections if lines)
        own = next((place for place, message in enumerate(current) if isinstance(message, AIMessage)), len(current))
        earlier = [message for _, messages in self._history for message in messages]
        return [*earlier, *current[:own], *([HumanMessage(extras)] if extras else []), *current[own:]]

    def _shorten(self) -> bool:
        """As in the paper: old turns go first, the day's plan and the latest turns stay, then the memory is cut."""
        stamp = self._turn.stamp if self._turn else ""
        spare = [pair for pair in self._history[:-2] if not (pair[0].begins_day and pair[0].stamp == stamp)]
        if spare or (self._history and not self._recalled):
            dropped = spare[: len(spare) // 4 + 1] or self._history[:1]
            self._history = [pair for pair in self._history if not any(pair is other for other in dropped)]
            return True
        had_memory = bool(self._recalled)
        del self._recalled[len(self._recalled) * 3 // 4 :]
        return had_memory

    def _final_tool(self, name: str, description: str, **argument: Any) -> BaseTool:
        def finish(**given: Any) -> str:
            [value] = given.values()
            self._answer = [*(self._answer or ()), *([value] if isinstance(value, str) else value)]
            return "Done."

        schema = create_model(name, **{key: (kind, ...) for key, kind in argument.items()})  # type: ignore[call-overload]
        return StructuredTool(name=name, description=description, func=finish, args_schema=schema, return_direct=True)

    def _query_tool(self, channels: tuple[str, ...]) -> BaseTool:
        name: Any = Literal[channels]
        return StructuredTool(
            name=view.QUERY,
            description="Read a channel's present state or news.",
            func=lambda channel: self._ask(channel),
            args_schema=create_model(view.QUERY, channel=(name, ...)),
        )
