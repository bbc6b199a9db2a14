"""Intentions for Mem0: `add` also compiles them, and `search` also brings up what has fired."""

from collections.abc import Sequence
from typing import Any

from budgetpm_adapters.mem0._mirrors import Mirrors
from budgetpm_adapters.mem0._operations import Operations
from budgetpm_adapters.mem0._rows import HostedRows, Rows
from budgetpm_adapters.mem0._scopes import ID_KEYS
from budgetpm_adapters.mem0._wrapper import AsyncGatedMemory, GatedMemory
from budgetpm_plugins import Gate, InputError
from budgetpm_plugins._budget.amounts import Amount
from budgetpm_plugins._hosts.settings import resolve_gate

__all__ = ["gate_memory"]


def gate_memory(
    memory: Any,
    budget: Amount | None = None,
    *,
    gate: Gate | None = None,
    budget_per: str | Sequence[str] = (),
    tick_on_search: bool = True,
    ack_on_add: bool = True,
    **settings: Any,
) -> Any:
    """Wraps a `Memory`, `AsyncMemory`, `MemoryClient` or `AsyncMemoryClient`. Use the result in its place.

    Give a `budget`, with any other settings of `Gate`, or a `gate` to share. One budget covers every scope unless
    `budget_per` names the ids, such as "user_id", that each get their own. docs/mem0.md has the rest.
    """
    if isinstance(memory, GatedMemory | AsyncGatedMemory):
        raise InputError("this memory is already gated; wrap the Mem0 client itself")
    methods = ("add", "search", "get", "get_all", "update", "delete")
    if isinstance(memory, type) or not all(callable(getattr(memory, name, None)) for name in methods):
        raise InputError(f"gate_memory takes an instance of one of Mem0's four clients; got {memory!r:.80}")
    keys = tuple(budget_per) if isinstance(budget_per, list | tuple) else (budget_per,)
    if not all(key in ID_KEYS for key in keys):
        raise InputError(f"budget_per takes one or more of {', '.join(ID_KEYS)}; got {budget_per!r}")
    rows = Rows(memory) if hasattr(memory, "vector_store") else HostedRows(memory)
    mirrors = Mirrors(rows, resolve_gate(budget, gate, settings), keys)
    operations = Operations(mirrors, tick_on_search=tick_on_search, ack_on_add=ack_on_add)
    return AsyncGatedMemory(operations) if rows.is_async else GatedMemory(operations)
