"""`budgetpm intentions`: what is waiting in a live store."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from budgetpm_integrations._cli.arguments import JsonOption, ScopeOption, StoreArgument
from budgetpm_plugins._checks.reading import NEVER
from budgetpm_plugins._intentions.specs import describe

if TYPE_CHECKING:
    from budgetpm_integrations._cli.live_store import LiveScope


def intentions(
    store: StoreArgument,
    scope: ScopeOption = None,
    ended: Annotated[
        bool, typer.Option("--ended", help="Those that recently fired, expired or were cancelled.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List the intentions that are waiting in a live store."""
    from budgetpm_integrations._cli.live_store import open_scopes
    from budgetpm_integrations._report.terminal import print_json, say

    with open_scopes(store, scope) as scopes:
        found = [item for live in scopes for item in _intentions(live, ended)]
    if as_json:
        print_json("intentions", {"intentions": found})
    elif not found:
        say("No intention has ended lately." if ended else "Nothing is waiting.")
    else:
        for place, item in enumerate(found):
            if place:
                say()
            _print(item, with_scope=len(scopes) > 1)


def _intentions(live: "LiveScope", ended: bool) -> Iterator[dict[str, Any]]:
    gate = live.gate()
    engine = gate._engine
    listed = gate.intentions(ended=ended)
    with engine.scope.reading as state:
        progress = dict(state.progress)
    for intention in listed:
        leaves = progress[intention.id].leaves if intention.id in progress else ()
        checked = max((leaf.checked_at for leaf in leaves), default=NEVER)
        times = {
            key: getattr(intention, key) for key in ("created_at", "starts_at", "due_at", "expected_at", "expires_at")
        }
        yield {
            "id": intention.id,
            "scope": live.name,
            "owner": intention.owner or None,
            "status": intention.status,
            "action": intention.action,
            "waits_for": describe(intention.trigger),
            "repeat": intention.repeat,
            **{key: time and time.astimezone(engine.zone) for key, time in times.items()},
            "grace_seconds": intention.grace,
            "checks": None if ended else sum(leaf.checks for leaf in leaves),
            "last_checked_at": engine.moment(checked) if checked > NEVER else None,
        }


def _print(item: dict[str, Any], *, with_scope: bool) -> None:
    from budgetpm_integrations._report.terminal import say
    from budgetpm_integrations._report.words import counted, moment

    say(f"{item['id']}  {item['action']}", "bold")
    lines = {
        "status": item["status"] != "pending" and item["status"],
        "scope": with_scope and item["scope"],
        "owner": item["owner"],
        "waits for": item["waits_for"] + (", each time" if item["repeat"] else ""),
        **{key: moment(item[f"{key}_at"]) for key in ("starts", "due", "expected", "expires")},
        "checked": item["checks"] and f"{counted(item['checks'], 'time')}, last at {moment(item['last_checked_at'])}",
    }
    for name, text in lines.items():
        if text:
            say(f"  {name:<10} {text}")
