"""Makes the gated twin of a tool: an instance of a subclass of its class that shares all of its state.

The gate stands just outside the tool's body. By then LangChain has validated the arguments, so a bad call costs
nothing; the reply is still the function's own value; and callbacks see a deferral as they see any other answer.
"""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from langchain_core.runnables import RunnableConfig
from langchain_core.tools import BaseTool
from langchain_core.tools.base import _get_runnable_config_param

from budgetpm_adapters.langchain._arguments import Invocation
from budgetpm_adapters.langchain._graph import returns_to_model

if TYPE_CHECKING:
    from budgetpm_adapters.langchain._guard import Guard

_GUARD = "__budgetpm_guard__"
_DOORS = ("invoke", "ainvoke", "run", "arun")
_STATE = ("__dict__", "__pydantic_fields_set__", "__pydantic_extra__", "__pydantic_private__")


class Entry:
    """A call on its way to the body. The monitor's has no invocation, being paid for, and notes what came of it."""

    __slots__ = ("call", "error", "open", "outputs")

    def __init__(self, call: Invocation | None) -> None:
        self.call = call
        self.open = True
        """False once it has reached the body, so that an async body that falls back on the sync one pays once."""
        self.outputs: tuple[Any, ...] = ()
        self.error: Exception | None = None


def guard_of(tool: BaseTool) -> "Guard | None":
    guard: Guard | None = getattr(type(tool), _GUARD, None)
    return guard


def _is_prepaid(entry: Entry | None) -> bool:
    return entry is not None and entry.open and entry.call is None


def _is_paired(tool: BaseTool) -> bool:
    return tool.response_format == "content_and_artifact"


def _like(tool: BaseTool, original: Callable[..., Any], method: Callable[..., Any]) -> Callable[..., Any]:
    """On every call LangChain reads a body's signature and type hints. Ours are worked out once, and so read faster."""
    functools.update_wrapper(method, original)
    method.__signature__ = inspect.signature(original)  # type: ignore[attr-defined]
    if tool.args_schema is not None:  # Otherwise the hints are also its schema.
        config = _get_runnable_config_param(original)
        method.__annotations__ = {config: RunnableConfig} if config else {}
    return method


def _around_body(base: type[BaseTool], guard: "Guard") -> dict[str, Any]:
    current = guard.entry

    def enter(tool_input: Any, kwargs: dict[str, Any]) -> Any:
        entry = current.get()
        if not _is_prepaid(entry):
            entry = Entry(Invocation(tool_input, kwargs.get("tool_call_id"), kwargs.get("config")))
        return current.set(entry)

    def run(self: BaseTool, tool_input: Any, *args: Any, **kwargs: Any) -> Any:
        token = enter(tool_input, kwargs)
        try:
            return base.run(self, tool_input, *args, **kwargs)
        finally:
            current.reset(token)

    async def arun(self: BaseTool, tool_input: Any, *args: Any, **kwargs: Any) -> Any:
        token = enter(tool_input, kwargs)
        try:
            return await base.arun(self, tool_input, *args, **kwargs)
        finally:
            current.reset(token)

    def noted(self: BaseTool, entry: Entry, output: Any) -> Any:
        entry.outputs = (output[0] if _is_paired(self) and isinstance(output, tuple) and output else output,)
        return output

    def _run(self: BaseTool, /, *args: Any, **kwargs: Any) -> Any:
        entry = current.get()
        if entry is None or not entry.open or not guard.runs_sync:
            return base._run(self, *args, **kwargs)
        entry.open = False
        if entry.call is not None:
            paired = _is_paired(self)
            output, ran = guard.run(entry.call, lambda: base._run(self, *args, **kwargs), paired=paired)
            return (output, None) if paired and not ran else output
        try:
            return noted(self, entry, base._run(self, *args, **kwargs))
        except Exception as error:  # `handle_tool_error` is about to turn it into text.
            entry.error = error
            raise

    async def _arun(self: BaseTool, /, *args: Any, **kwargs: Any) -> Any:
        entry = current.get()
        if entry is None or not entry.open:
            return await base._arun(self, *args, **kwargs)
        entry.open = False
        if entry.call is not None:
            paired = _is_paired(self)
            output, ran = await guard.arun(entry.call, lambda: base._arun(self, *args, **kwargs), paired=paired)
            return (output, None) if paired and not ran else output
        try:
            return noted(self, entry, await base._arun(self, *args, **kwargs))
        except Exception as error:
            entry.error = error
            raise

    methods = {"run": run, "arun": arun, "_run": _like(guard.original, base._run, _run)}
    return methods if base._arun is BaseTool._arun else methods | {"_arun": _like(guard.original, base._arun, _arun)}


def _around_doors(tool: BaseTool, guard: "Guard") -> dict[str, Any]:
    """For a class with its own `run` or `invoke`, which may never reach `_run`."""

    def invocation(given: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Invocation | None:
        """None if there is nothing to pay because the monitor has paid."""
        entry = guard.entry.get()
        if entry is not None and _is_prepaid(entry):
            entry.open = False
            return None
        config: Any = args[0] if args and isinstance(args[0], dict) else kwargs.get("config")
        if isinstance(given, dict) and given.get("type") == "tool_call":
            return Invocation(given["args"], given["id"], config)
        return Invocation(given, kwargs.get("tool_call_id"), config)

    def door(name: str) -> Callable[..., Any]:
        def enter(_: BaseTool, /, *args: Any, **kwargs: Any) -> Any:
            given = args[0] if args else kwargs.get("input", kwargs.get("tool_input"))
            call, body = invocation(given, args[1:], kwargs), functools.partial(getattr(tool, name), *args, **kwargs)
            return body() if call is None else guard.run(call, body)[0]

        async def aenter(_: BaseTool, /, *args: Any, **kwargs: Any) -> Any:
            given = args[0] if args else kwargs.get("input", kwargs.get("tool_input"))
            call, body = invocation(given, args[1:], kwargs), functools.partial(getattr(tool, name), *args, **kwargs)
            return await body() if call is None else (await guard.arun(call, body))[0]

        return aenter if name.startswith("a") else enter

    return {name: door(name) for name in _DOORS}


def _has_own_doors(base: type[BaseTool]) -> bool:
    modules = {getattr(base, name).__module__ for name in _DOORS}
    return not all(module.startswith("langchain_core.") for module in modules)


_RETURN_DIRECT = property(
    lambda self: self.__dict__["return_direct"] and not returns_to_model(),
    lambda self, value: self.__dict__.update(return_direct=value),
)


def make_twin(tool: BaseTool, guard: "Guard") -> BaseTool:
    base = type(tool)
    methods = _around_doors(tool, guard) if _has_own_doors(base) else _around_body(base, guard)
    with warnings.catch_warnings(action="ignore"):
        twin_class = type(base)(base.__name__, (base,), {"__module__": base.__module__, "__doc__": base.__doc__})  # type: ignore[misc]
    for name, value in {**methods, _GUARD: guard}.items():
        type.__setattr__(twin_class, name, value)
    if tool.return_direct:
        type.__setattr__(twin_class, "return_direct", _RETURN_DIRECT)
    tool._injected_args_keys  # noqa: B018 - cached in the shared state, from the original's own signature
    twin: BaseTool = object.__new__(twin_class)
    for name in _STATE:
        object.__setattr__(twin, name, getattr(tool, name))
    return twin
