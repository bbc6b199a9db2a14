"""What a lone tool can do about the LangGraph run around it. Outside a graph, nothing here has any effect."""

from collections.abc import Container
from typing import Any

from langchain_core.runnables import RunnableConfig
from langchain_core.runnables.config import var_child_runnable_config

from budgetpm_adapters.langchain._messages import asking
from budgetpm_plugins._hosts.recent import Recent


def _setting(config: RunnableConfig | None, key: str) -> Any:
    return (config or {}).get("configurable", {}).get(key)


class Routing:
    """After a tool has run, the agent reads its `return_direct` within the same task. That is our chance to say no."""

    def __init__(self) -> None:
        self._deferred_tasks: Recent[bool] = Recent(1_000)

    def return_to_model(self, config: RunnableConfig | None) -> None:
        if task := _setting(config, "__pregel_task_id"):
            self._deferred_tasks.put(task, True)

    def returns_to_model(self) -> bool:
        return bool(self._deferred_tasks.get(_setting(var_child_runnable_config.get(), "__pregel_task_id")))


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
