"""The sentences that generated weeks are made of."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Literal, NamedTuple

from budgetpm_plugins._errors import InputError

Wording = Literal["development", "held-out"]
"""The held-out wording was written after the verifier and the agent, and nothing is fitted on it."""

_FILES = {"development": ("development-1", "development-2"), "held-out": ("held-out",)}


class Scene(NamedTuple):
    """An intention whose cue shows in the day's text."""

    action: str
    condition: str
    place: str
    near_miss: str
    tellings: list[str]


class Watch(NamedTuple):
    """An intention whose cue shows on a channel."""

    channel: str
    action: str
    condition: str
    hint: str
    near_miss: str
    tellings: list[str]


@dataclass(frozen=True, slots=True)
class Phrasebook:
    lines: dict[str, Any]
    """Lists of sentences and templates, by name."""
    scenes: list[Scene]
    watches: list[Watch]


@cache
def load_phrasebook(wording: Wording) -> Phrasebook:
    if wording not in _FILES:
        raise InputError(f"there is no wording {wording!r}; use {' or '.join(_FILES)}")
    lines: dict[str, Any] = {}
    for name in ("common", *_FILES[wording]):
        table = tomllib.loads((files(__package__) / "wording" / f"{name}.toml").read_text(encoding="utf-8"))
        lines |= {key: lines[key] + value if key in lines else value for key, value in table.items()}
    scenes = [Scene._make([*row[:4], row[4:]]) for row in lines["scenes"]]
    return Phrasebook(lines, scenes, [Watch._make([*row[:5], row[5:]]) for row in lines["watches"]])
