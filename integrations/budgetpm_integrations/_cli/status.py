"""`budgetpm status`: what is left of each budget in a live store."""

from typing import TYPE_CHECKING, Any

from budgetpm_integrations._cli.arguments import JsonOption, ScopeOption, StoreArgument
from budgetpm_plugins._budget.ledger import room_left

if TYPE_CHECKING:
    from budgetpm_integrations._cli.live_store import LiveScope


def status(store: StoreArgument, scope: ScopeOption = None, as_json: JsonOption = False) -> None:
    """Show what is spent and what is left in a live store."""
    from budgetpm_integrations._cli.live_store import open_scopes
    from budgetpm_integrations._report.terminal import print_json, say

    with open_scopes(store, scope) as scopes:
        found = [_status(live) for live in scopes]
    if as_json:
        print_json("status", {"scopes": found})
    elif not found:
        say("Nothing has been spent or stored yet.")
    else:
        for place, item in enumerate(found):
            if place:
                say()
            _print(item)


def _status(live: "LiveScope") -> dict[str, Any]:
    gate = live.gate()
    engine = gate._engine
    budget = engine.budget
    with engine.scope.reading as state:
        ledger = engine.ledger(state, engine.now())
    remaining = room_left(ledger, budget, urgent=True)
    return {
        "scope": live.name,
        "budget": str(budget),
        "policy": live.settings.policy,
        "shadow": live.settings.shadow,
        "timezone": live.settings.timezone,
        "currency": budget.currency,
        "cap": budget.amount,
        "spent": ledger.spent,
        "remaining": remaining,
        "reserved": remaining - room_left(ledger, budget, urgent=False),
        "renews_at": engine.moment(ledger.end) if budget.unit else None,
        "steps_left": None if budget.unit else int(ledger.end - ledger.total_steps),
        "pending_intentions": len(gate.intentions()),
        "unacknowledged_firings": len(gate.firings()),
        "unacknowledged_notices": len(gate.notices()),
        "checks": gate.checks,
    }


def _print(item: dict[str, Any]) -> None:
    from budgetpm_integrations._report.terminal import say
    from budgetpm_integrations._report.words import amount, counted, moment

    def money(value: float) -> str:
        return f"{item['currency']}{amount(value)}"

    mode = ", in shadow mode (every call runs)" if item["shadow"] else ""
    say(f"{item['scope']}: {item['budget']} with {item['policy']}{mode}", "bold")
    reserved = f", of which {money(item['reserved'])} is for urgent calls" if item["reserved"] else ""
    say(f"  spent    {money(item['spent'])}")
    say(f"  left     {money(item['remaining'])}{reserved}")
    if item["renews_at"]:
        say(f"  renews   {moment(item['renews_at'])} ({item['timezone']})")
    else:
        say(f"  renews   after {counted(item['steps_left'], 'more step')}")
    firings, notices = (
        counted(item["unacknowledged_firings"], "firing"),
        counted(item["unacknowledged_notices"], "notice"),
    )
    say(f"  waiting  {counted(item['pending_intentions'], 'intention')}; {firings} and {notices} to acknowledge")
    say(f"  checks   {', '.join(f'{name} ({money(cost)})' for name, cost in item['checks'].items()) or 'none'}")
