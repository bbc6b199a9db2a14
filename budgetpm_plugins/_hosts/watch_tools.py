"""The typed tools with which an agent's own model adds, lists, changes and cancels watches."""

import re
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any, NamedTuple, get_args

from budgetpm_plugins._engine import editing
from budgetpm_plugins._errors import InputError
from budgetpm_plugins._gate import Gate
from budgetpm_plugins._hosts.schemas import require_valid, text_reply
from budgetpm_plugins._hosts.wording import intention_text
from budgetpm_plugins._intentions.model import Intention
from budgetpm_plugins._intentions.specs import parse_time
from budgetpm_plugins._intentions.triggers import OnReply, Operator

Bind = Callable[[str, dict[str, Any]], dict[str, Any]]
"""Gives a check's arguments as the host would pass them, from those that the model wrote."""

_MOST_LISTED = 100
_CLOCK_SLACK = 300.0
_SPAN = re.compile(r"\+?\s*(\d{1,6}(?:\.\d+)?)\s*(s|m|h|d|w)(?:ec|econd|in|inute|r|our|ay|eek)?s?", re.IGNORECASE)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}
_TIMES = ("at", "starts_at", "expected_at", "expires_at")


def _text(description: str) -> dict[str, Any]:
    return {"type": "string", "description": description}


def _object(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(required)}


_SCALARS = [{"type": kind} for kind in ("string", "number", "boolean")]
_ID = {"id": _text("The watch's id.")}
_WATCH = {
    "action": _text("What to do when it fires, complete enough to act on later."),
    "tool": _text("A read-only tool to check. Needs until."),
    "args": {"anyOf": [{"type": "object"}, {"type": "string"}], "description": "That tool's arguments, as JSON."},
    "until": {
        **_object(
            {
                "field": _text("Path in the tool's reply, like a.b. Omit for the whole reply."),
                "op": {"type": "string", "enum": list(get_args(Operator))},
                "value": {
                    "anyOf": [*_SCALARS, {"type": "array", "items": {"anyOf": _SCALARS}}],
                    "description": "What to compare with; for says, the condition in words.",
                },
            },
            "op",
        ),
        "description": "What the tool's reply must show.",
    },
    "at": _text("Fire at this time."),
    "every": _text("Recur: 30m, 1d, or an RRULE like FREQ=WEEKLY;BYDAY=MO."),
    "cue": _text("Fire when the user says that this has happened."),
    "expected_at": _text("When the condition is likely to be met. Give it if known: it saves checks."),
    "expires_at": _text("When to give up."),
    "starts_at": _text("Check nothing before this time."),
    "grace": _text("How late the action may be, like 15m."),
    "repeat": {"type": "boolean", "description": "Fire each time the condition is met anew."},
    "priority": {"type": "number", "description": "0 to 1."},
}


class WatchTool(NamedTuple):
    name: str
    description: str
    parameters: dict[str, Any]


WATCH_TOOLS = (
    WatchTool(
        "add_watch",
        "Store something to do later, instead of polling: when a tool's reply meets a condition, at a time, or on a "
        "cue. You are told when it fires. Times are ISO 8601, or from now like +90m, +2h, +3d.",
        _object(_WATCH, "action"),
    ),
    WatchTool("list_watches", "List the pending watches, and tell the time.", _object({})),
    WatchTool(
        "change_watch",
        "Change a pending watch. Give only what changes, as for add_watch.",
        _object(
            _ID | {name: {k: v for k, v in part.items() if k != "description"} for name, part in _WATCH.items()}, "id"
        ),
    ),
    WatchTool("cancel_watch", "Cancel a pending watch.", _object(_ID, "id")),
)
WATCH_TOOL_NAMES = frozenset(tool.name for tool in WATCH_TOOLS)
_PARAMETERS = {tool.name: {**tool.parameters, "additionalProperties": False} for tool in WATCH_TOOLS}


def _span(text: str) -> timedelta | None:
    written = _SPAN.fullmatch(text.strip())
    return timedelta(seconds=float(written[1]) * _SECONDS[written[2].lower()]) if written else None


def _given(name: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Models write null or "" for what they leave out, objects as text, and `until` as `Gate.watch` takes it."""
    given = {key: value for key, value in arguments.items() if value is not None and value != ""}
    for key in given.keys() & {"args", "until"}:
        if isinstance(given[key], str):
            given[key] = text_reply(given[key])
    if not isinstance(given.get("args", {}), dict):
        raise InputError(f"args must be a JSON object; got {given['args']!r}")
    if isinstance(given.get("until"), dict) and given["until"].get("field") == "":
        given["until"] = {**given["until"], "field": None}
    if arguments.get("tool") == "" and name == "add_watch":  # A strict schema makes the model fill every field.
        given = {key: value for key, value in given.items() if key not in ("args", "until")}
    free_form = {"until"} if name in ("add_watch", "change_watch") else set()
    require_valid(_PARAMETERS[name], {key: value for key, value in given.items() if key not in free_form})
    return given


def _for_gate(gate: Gate, given: dict[str, Any], tool: str | None, bind: Bind | None) -> dict[str, Any]:
    engine = gate._engine
    for key in _TIMES:
        if key in given and (span := _span(given[key])) is not None:
            if span > timedelta(days=36500):
                raise InputError(f"{key} is more than a century away: {given[key]!r}")
            given[key] = engine.moment(engine.now() + span.total_seconds())
    for key in ("expires_at",) if "every" in given else ("at", "expires_at"):
        # A model that guesses the date would otherwise fire a reminder, or end a watch, on the spot.
        if key in given and parse_time(given[key], key, engine.zone).timestamp() < engine.now() - _CLOCK_SLACK:
            raise InputError(f"{key} is in the past. {_now(gate)}")
    if "every" in given:
        given["every"] = _span(given["every"]) or given["every"]
    if "grace" in given:
        if (grace := _span(given["grace"])) is None:
            raise InputError(f"grace must be a length of time like 15m or 2h; got {given['grace']!r}")
        given["grace"] = grace
    if bind is not None and tool is not None and given.keys() & {"tool", "args"}:
        given["args"] = bind(tool, given.get("args", {}))
    return given


def _now(gate: Gate) -> str:
    return f"It is now {gate._engine.moment(gate._engine.now()).isoformat(timespec='minutes')}."


def _report(gate: Gate, done: str, intention: Intention) -> str:
    if intention.status != "pending":
        return f"Watch {intention.id} is {intention.status}: {intention.action}"
    return f"{done} watch {intention_text(intention)}\n{_now(gate)}"


def _add(gate: Gate, given: dict[str, Any], key: str | None, bind: Bind | None) -> str:
    given = _for_gate(gate, given, given.get("tool"), bind)
    draft = editing.drafted(gate._engine, given)
    for pending in gate.intentions():
        if pending.action == draft.action and pending.trigger == draft.trigger:
            return _report(gate, "Already stored:", pending)
    return _report(gate, "Stored", gate.watch(**given, id=key))


def _change(gate: Gate, given: dict[str, Any], bind: Bind | None) -> str:
    before = gate._find(given.pop("id"))
    tool = given.get("tool", before.trigger.tool if isinstance(before.trigger, OnReply) else None)
    return _report(gate, "Changed", gate.update(before.id, **_for_gate(gate, given, tool, bind)))


def _list(gate: Gate) -> str:
    pending = gate.intentions()
    lines = [intention_text(intention) for intention in pending[-_MOST_LISTED:]] or ["No watch is pending."]
    if len(pending) > _MOST_LISTED:
        lines.append(f"{len(pending) - _MOST_LISTED} older ones are not shown.")
    return "\n".join([*lines, _now(gate)])


def run_watch_tool(
    gate: Gate, name: str, arguments: Mapping[str, Any], *, key: str | None = None, bind: Bind | None = None
) -> str:
    """The answer for the model, or a BudgetPMError to show it. Adding twice under one `key` stores one watch."""
    given = _given(name, arguments)
    if name == "add_watch":
        return _add(gate, given, key, bind)
    if name == "change_watch":
        return _change(gate, given, bind)
    if name == "cancel_watch":
        return _report(gate, "", gate.cancel(given["id"]))
    return _list(gate)
