"""Reads GoodAI's test definitions."""

import html
import json
import os
import random
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from budgetpm_integrations._benchmarks.goodai.conversation import Conversation, Script, interleave
from budgetpm_integrations._benchmarks.goodai.scoring import plain
from budgetpm_plugins import _limits
from budgetpm_plugins._errors import InputError
from budgetpm_plugins._text_files import read_text

PROSPECTIVE, TRIGGER = "Prospective Memory", "Trigger Response"
_LATEST_REPLY = 1_000


@dataclass(frozen=True, slots=True)
class Definitions:
    scored: tuple[Script, ...]
    fillers: tuple[tuple[Script, ...], ...]
    """The scripts of each other folder."""

    def conversation(self, seed: int) -> Conversation:
        """Every scored script, and one script from each other folder."""
        rng = random.Random(seed)
        return interleave(f"goodai-{seed}", [*self.scored, *map(rng.choice, self.fillers)], rng)


def load_definitions(folder: str | os.PathLike[str]) -> Definitions:
    """`folder` holds one folder of `*.def.json` files per test, directly or under `definitions`."""
    root = Path(folder)
    if not root.is_dir():
        raise InputError(f"{folder}: no such folder")
    if (root / "definitions").is_dir():
        root /= "definitions"
    tests: dict[str, list[Script]] = {}
    for path in sorted(root.glob("*/*.def.json")):
        if not path.name.startswith("."):
            tests.setdefault(path.parent.name, []).append(_read_script(path))
    for name in (PROSPECTIVE, TRIGGER):
        if name not in tests:
            raise InputError(f"{root / name}: no *.def.json files; macro accuracy needs both of GoodAI's tasks")
    # Two scripts with one expected text would each be marked on the other's replies.
    scored = {plain(script.expected): script for script in tests.pop(PROSPECTIVE) + tests.pop(TRIGGER)}
    if len({script.kind for script in scored.values()}) < 2:
        raise InputError(f"{root}: the two tasks expect the same text")
    return Definitions(tuple(scored.values()), tuple(map(tuple, tests.values())))


def _read_script(path: Path) -> Script:
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    script = document.get("script") if isinstance(document, dict) else None
    if not isinstance(script, list) or not script:
        raise InputError(f'{path}: "script" must be a list of one or more messages')
    messages = tuple(_text(message, f'{path}: "script"[{index}]') for index, message in enumerate(script))
    expected, where = document.get("expected_responses"), f'{path}: "expected_responses"'
    if path.parent.name == PROSPECTIVE:
        return _prospective(messages, expected, where)
    if path.parent.name == TRIGGER:
        return _trigger(messages, expected, where)
    return Script(messages)


def _prospective(messages: tuple[str, ...], expected: Any, where: str) -> Script:
    match expected:
        case [[quote, _, int(nth)]] if not isinstance(nth, bool) and 1 <= nth <= _LATEST_REPLY:
            return Script(messages, "prospective", _response(quote, f"{where}[0][0]"), nth)
    raise InputError(f"{where} must be [[quote, author, n]] with n from 1 to {_LATEST_REPLY:,}")


def _trigger(messages: tuple[str, ...], expected: Any, where: str) -> Script:
    if not isinstance(expected, list) or not expected or len(expected) != len(messages) - 1:
        raise InputError(f"{where} must list one response for each message after the instruction, and at least one")
    responses = {_response(response, f"{where}[{index}]") for index, response in enumerate(expected)}
    if len(responses) > 1:
        raise InputError(f"{where} must all be the same, as one instruction sets them off")
    return Script(messages, "trigger", responses.pop())


def _response(value: Any, where: str) -> str:
    text = _text(value, where)
    if not plain(text):
        raise InputError(f"{where} has no words to look for")
    return text


def _text(value: Any, where: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{where} must be some text; got {value!r:.60}")
    _limits.require_within(f"{where}: the length", len(value), _limits.INSTRUCTION_CHARS)
    return html.unescape(value).strip()
