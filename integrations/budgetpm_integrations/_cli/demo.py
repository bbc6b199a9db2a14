"""`budgetpm demo`: the gate at work on real records, with no key and no download."""

from typing import Annotated

import typer

from budgetpm_integrations._cli.progress import progress_bar

_INSTALL = 'pip install "budgetpm-plugins[langchain]"'


def _share(count: int, events: int) -> str:
    return f"{count} of {events} ({count / events:.0%})"


def demo(
    cap: Annotated[int, typer.Option(min=1, help="Checks allowed in the week.")] = 50,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Replay a week of real flights and weather through an agent, with and without the gate."""
    from budgetpm_integrations._benchmarks.watches.demo import CREDIT, demo_week, has_langchain, run_demo
    from budgetpm_integrations._report.terminal import print_json, print_table, say

    week, langchain = demo_week(), has_langchain()
    loop = "LangChain's create_agent" if langchain else "a plain loop over gate_tools"
    notes = [
        f"The model is scripted, not an LLM: in {loop}, it asks after every open watch every 5 minutes.",
        "On time is within 15 minutes of a landing, or 60 of the weather turning.",
        "One week is too few to tell the last two rows apart; docs/watches.md compares them on fifteen.",
        CREDIT,
    ]
    if not langchain:
        notes.append(f"For create_agent and ToolCallLimitMiddleware, run: {_INSTALL}")
    with progress_bar("Replaying the week") as progress:
        results = run_demo(week, cap, progress, langchain=langchain)
    if as_json:
        rows = [{"agent": label, **vars(tally)} for label, tally in results.items()]
        print_json("demo", {"cap": cap, "rows": rows, "notes": notes})
        return
    say("")
    say(f"{len(week.watches)} watches on real flights and weather, and {cap} checks for the week", "bold")
    say("")
    print_table(
        ("Agent", "Checks spent", "On time", "Noticed"),
        (
            (label, f"{tally.checks:,}", _share(tally.on_time, tally.events), _share(tally.noticed, tally.events))
            for label, tally in results.items()
        ),
        numbers_from=1,
    )
    say("")
    for note in notes:
        say(note, "dim")
