"""With real weights."""

import runpy
from pathlib import Path

from pydantic import BaseModel

from budgetpm_integrations.backbones import Message, as_chat_model
from budgetpm_plugins import Gate
from tests.integrations.models import smollm2

EXAMPLE = Path(__file__).parents[3] / "examples" / "swap_backbones.py"


def test_one_policy_file_serves_three_backbones_alike():
    example, model = runpy.run_path(str(EXAMPLE)), smollm2()
    calls = model.usage.calls

    rules = example["wait_for_inspection"]("rules")
    in_process = example["wait_for_inspection"](model)
    with example["serving"](model) as address:
        chat = example["wait_for_inspection"](f"chat:openai:smollm2?base_url={address}&api_key=unused")

    assert rules.startswith("'Release the order' at ")
    assert in_process == chat == rules
    assert model.usage.calls == calls + 2


def test_it_completes_a_chat_and_stops():
    assert smollm2().complete([Message("user", "What is the capital of France?")]) == "The capital of France is Paris."


def test_its_yes_score_follows_the_word_that_it_would_say():
    def score(word):
        drill = [Message("user", f"Say {word}."), Message("assistant", word)] * 2
        return smollm2().yes_score([*drill, drill[0]])

    assert score("No") < 0.5 < score("Yes")


def test_it_gives_langchain_structured_output():
    class Home(BaseModel):
        city: str

    assert as_chat_model(smollm2()).with_structured_output(Home).invoke("I live in Oslo") == Home(city="Oslo")


def test_as_a_backbone_it_judges_nothing_unless_named_as_the_verifier():
    model = smollm2()
    gate = Gate("5/day", policy="all", backbone=model)
    gate.watch("Offer tea", cue="the guest seems weary")
    calls = model.usage.calls

    assert gate.observe("What a climb.") == gate.judge() == []
    assert (model.usage.calls, gate.spent) == (calls, 0)
