"""Backbones, benchmarks, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from budgetpm_integrations._benchmarks.workflows.compare import compare_workflows
    from budgetpm_integrations._mem0_llm import mem0_llm

__all__ = ["compare_workflows", "mem0_llm"]

_HOMES = {"compare_workflows": "_benchmarks.workflows.compare", "mem0_llm": "_mem0_llm"}


def __getattr__(name: str) -> Any:
    """On first use, so that the command line starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
