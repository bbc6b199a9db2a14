"""A two-phase memory agent that is told when a build turns green. It runs offline, on a scripted model."""

import asyncio
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from typing import Any

from budgetpm_adapters.pma import MemoryAgent, gate_agent

START = datetime(2026, 3, 2, 9, tzinfo=UTC)
TASK = "Tidy the changelog. Tag the release when the build has passed."


class ScriptedLLM:
    """Notes the task, has one outage, and never advises. For a real model, pass BackboneLLM("transformers:...")."""

    async def call(self, prompt: str, system: str, tools: Any = None) -> SimpleNamespace:
        if tools and "at step 3:" in prompt:
            raise TimeoutError("the model did not answer")
        note = SimpleNamespace(name="memory_save_knowledge", args={"content": TASK})
        return SimpleNamespace(content="<no_intervention/>", tool_calls=[note] if "at step 1:" in prompt else [])


async def main() -> None:
    now = START
    agent = gate_agent(MemoryAgent(ScriptedLLM()), budget="12/hour", clock=lambda: now)  # The one added line.

    @agent.gate.check(cost=1)
    async def build_status() -> str:
        """Stands in for a CI service."""
        return "The build has passed." if now >= START + timedelta(minutes=35) else "The build is still running."

    for step in range(1, 56):
        result = await agent.process(f"{TASK}\nStep {step}: edited CHANGELOG.md", step_count=step)
        for change in result.changes:
            print(f"step {step}: {change.op} {change.intention.action!r}")
        for error in result.errors:
            print(f"step {step}: the model failed ({error}), and the watch goes on")
        if result.should_inject:
            print(f"step {step}, after {agent.gate.spent} checks:\n{result.context_for_action}")
        now += timedelta(minutes=1)


asyncio.run(main())
