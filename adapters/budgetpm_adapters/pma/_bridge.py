"""Any backbone as a memory agent's `llm`."""

import asyncio
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from budgetpm_plugins import InputError
from budgetpm_plugins._language.backbone import CompletingBackbone, Message, resolve_backbone
from budgetpm_plugins._language.model_tools import exact_object, reply_with_tools


class Function(NamedTuple):
    name: str
    arguments: str
    """A JSON object."""


class ToolCall(NamedTuple):
    function: Function


class Response(NamedTuple):
    """Attributes all the way down: upstream drops dicts and plain strings without a word."""

    content: str
    tool_calls: Sequence[ToolCall] = ()


class BackboneLLM:
    """Takes a backbone, a LangChain chat model or a spec such as "transformers:Qwen/Qwen3-14B"."""

    def __init__(self, backbone: object) -> None:
        resolved = resolve_backbone(backbone)
        if resolved is None:
            raise InputError('a memory agent needs a model; name one: "transformers:..." or "chat:..."')
        self.backbone = resolved

    async def call(
        self, prompt: str, system: str | None = None, tools: Sequence[Mapping[str, Any]] | None = None
    ) -> Response:
        messages = [*([Message("system", system)] if system else []), Message("user", prompt)]
        return await asyncio.to_thread(self._reply, messages, tools)

    def _reply(self, messages: list[Message], tools: Sequence[Mapping[str, Any]] | None) -> Response:
        if tools:
            content, calls = reply_with_tools(self.backbone, messages, tools)
            return Response(content, [ToolCall(Function(name, json.dumps(args))) for name, args in calls])
        if isinstance(self.backbone, CompletingBackbone):
            return Response(self.backbone.complete(messages))
        return Response(self.backbone.structured(messages, exact_object(answer={"type": "string"}))["answer"])
