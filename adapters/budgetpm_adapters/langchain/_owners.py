"""Whose watches a run may see."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

from langchain_core.runnables import RunnableConfig

from budgetpm_adapters.langchain._callers import own_data
from budgetpm_plugins import Gate, InputError
from budgetpm_plugins._hosts.callers import digest
from budgetpm_plugins._hosts.recent import Recent

Per = str | Callable[[Any], object] | None


def _named(key: str, runtime: Any, config: RunnableConfig) -> object:
    context = runtime.context
    value = context.get(key) if isinstance(context, Mapping) else getattr(context, key, None)
    return config.get("configurable", {}).get(key) if value is None else value


class Owners:
    def __init__(self, gate: Gate, per: Per, share_budget: bool) -> None:
        if per is not None and not callable(per) and not (isinstance(per, str) and per):
            raise InputError(f"per must be a key such as 'user_id' or 'thread_id', or a function; got {per!r}")
        if per is None and not share_budget:
            raise InputError("share_budget=False gives each user or thread a budget, so it needs per= too")
        self._gate, self._per, self._share_budget = gate, per, share_budget
        self._scoped: Recent[Gate] = Recent(10_000)
        # The gate itself sees everyone's intentions; a run that names nobody must see only nobody's.
        self._common = copy.copy(gate)
        self._common._owner = gate._owner or ""

    def gate_for(self, runtime: Any, config: RunnableConfig, *, personal: bool) -> Gate:
        """`personal` says that some check's reply depends on the caller, so its firings are not for everyone."""
        name = self._name(runtime, config, personal)
        if name is None:
            return self._common
        return self._scoped.get_or_make(name, lambda: self._gate.scoped(name, share_budget=self._share_budget))

    def _name(self, runtime: Any, config: RunnableConfig, personal: bool) -> str | None:
        per = self._per
        if per is not None:
            value = per(runtime) if callable(per) else _named(per, runtime, config)
            if value is None or value == "":
                raise InputError(f"per={per!r} found nobody; give it in the run's context or its configurable")
            return str(value)
        if self._gate._owner is not None:
            return None
        if (user := _named("user_id", runtime, config)) not in (None, ""):
            return str(user)
        if not personal:
            return None
        if (thread := _named("thread_id", runtime, config)) is not None:
            return str(thread)
        caller = [own_data(runtime.context), own_data(config.get("configurable"))]
        return digest(caller) if any(caller) else None
