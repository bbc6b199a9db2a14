"""What a lone tool can do about the LangGraph run around it. Outside a graph, nothing here has any effect."""

import inspect
from collections.abc import Container
from typing import Any

from langchain_core.runnables import RunnableConfig

from budgetpm_adapters.langchain._messages import asking
from budgetpm_plugins._hosts.recent import Recent

_TASK = "__pregel_task_id"
_EDGE_DEPTH = 6
_DEFERRED_TASKS: Recent[bool] = Recent(10_000)


def _setting(config: RunnableConfig | None, key: str) -> Any:
    return (config or {}).get("configurable", {}).get(key)


def note_answer(config: RunnableConfig | None, *, deferred: bool) -> None:
    """For a `return_direct` tool, whose deferral must not end the run. A replayed task has the same id."""
    if task := _setting(config, _TASK):
        _DEFERRED_TASKS.put(task, deferred)


def returns_to_model() -> bool:
    """Whether `return_direct` is being read by the edge that leaves such a task.

    The edge runs outside the task's config context, so its config is found only among its callers' arguments.
    """
    frame = inspect.currentframe()
    for _ in range(_EDGE_DEPTH):
        if (frame := frame and frame.f_back) is None:
            break
        if frame.f_globals.get("__name__", "").startswith("langgraph.") and "config" in frame.f_code.co_varnames:
            return bool(_DEFERRED_TASKS.get(_setting(frame.f_locals.get("config"), _TASK)))
    return False


def stop_if_stubborn(config: RunnableConfig | None, checks: Container[str], stop_after: int) -> None:
    """A tool cannot end an agent's run, but it can drain it: every call is answered, then `GraphDrained` is raised."""
    control = getattr(_setting(config, "__pregel_runtime"), "control", None)
    read_state = _setting(config, "__pregel_read_state")
    if control is None or read_state is None:
        return
    state = read_state()
    messages = state.get("messages", []) if isinstance(state, dict) else getattr(state, "messages", [])
    if asking(messages[:-1], checks).in_all + 1 >= stop_after:
        control.request_drain(f"the model kept asking for checks that were deferred, for {stop_after} turns")
