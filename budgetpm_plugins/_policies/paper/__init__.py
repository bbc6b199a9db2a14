"""The policies of the BudgetPM paper and its baselines."""

from functools import cache
from typing import Any

from budgetpm_plugins._errors import InputError
from budgetpm_plugins._policies.base import Policy
from budgetpm_plugins._policies.files import FROZEN, read_policy_file
from budgetpm_plugins._policies.paper.cadence import Cadence
from budgetpm_plugins._policies.paper.chance import Chance
from budgetpm_plugins._policies.paper.documents import (
    CadenceDocument,
    Document,
    RandomDocument,
    SequentialDocument,
    StaticDocument,
)
from budgetpm_plugins._policies.paper.sequential import Sequential
from budgetpm_plugins._policies.paper.static import Static

NAMES = (
    *("static", "sequential", "myopic", "due", "relevance", "lambdamart", "ensemble", "random"),
    *("pacing", "pacing-lb", "periodic", "deadline", "deadline-backoff"),
)

_KINDS: dict[str, tuple[type[Document], Any]] = {
    "static": (StaticDocument, Static),
    "pacing": (StaticDocument, Static),
    "sequential": (SequentialDocument, Sequential),
    "cadence": (CadenceDocument, Cadence),
    "random": (RandomDocument, Chance),
}


def from_document(document: dict[str, Any]) -> Policy:
    kind = document.get("kind")
    if kind not in _KINDS:
        raise InputError(f"unknown policy kind {kind!r}; this release reads hazard, {', '.join(_KINDS)}")
    body, policy_type = _KINDS[kind]
    policy: Policy = policy_type(body.model_validate(document))
    return policy


@cache
def load(name: str) -> Policy:
    if name not in NAMES:
        raise InputError(f"unknown policy {name!r}; the paper's are {', '.join(NAMES)}")
    return from_document(read_policy_file(FROZEN / f"{name}.json"))
