"""A check whose reply depends on who asks reads a different resource for each caller."""

import hashlib
from typing import Any

from budgetpm_plugins._json import canonical_json

CALLER = "_caller"
"""The argument under which a digest of the caller joins the resource."""


def digest(data: Any) -> str:
    """What identifies a caller may be secret, so only this is stored."""
    return hashlib.sha256(canonical_json(data).encode()).hexdigest()[:24]
