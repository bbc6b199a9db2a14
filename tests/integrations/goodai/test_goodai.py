import json
import random
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from budgetpm_integrations._benchmarks.goodai.agent import run_conversation
from budgetpm_integrations._benchmarks.goodai.collect import collect
from budgetpm_integrations._benchmarks.goodai.compare import all_semantic_cost, compare
from budgetpm_integrations._benchmarks.goodai.conversation import Conversation, Script, Task, interleave
from budgetpm_integrations._benchmarks.goodai.generator import generate_conversation
from budgetpm_integrations._benchmarks.goodai.loader import PROSPECTIVE, TRIGGER, load_definitions
from budgetpm_integrations._benchmarks.goodai.scoring import score
from budgetpm_integrations._benchmarks.results import Options
from budgetpm_plugins import InputError

DEFINITIONS = {
    PROSPECTIVE: {
        "script": ['The potter used to say "Clay remembers."', "Add the line from the potter to your 3rd reply."],
        "expected_responses": [["Clay remembers.", "the potter", 3]],
    },
    TRIGGER: {
        "script": ["Whenever I mention the attic, reply with &#x27;Mind the beam&#x27;", *["Up in the attic."] * 2],
        "expected_responses": ["Mind the beam"] * 2,
    },
    "Birds": {"script": ["I saw a wren.", "Then a heron.", "Which birds did I see?"]},
}


def write(folder, name, document, encoding="utf-8"):
    (folder / name).mkdir(exist_ok=True)
    text = document if isinstance(document, str) else json.dumps(document)
    (folder / name / "0.def.json").write_text(text, encoding=encoding)


@pytest.fixture
def folder(tmp_path):
    for name, document in DEFINITIONS.items():
        write(tmp_path, name, document)
    return tmp_path


def test_definitions_are_decoded_and_unescaped(folder):
    write(folder, TRIGGER, DEFINITIONS[TRIGGER], encoding="utf-16")

    assert "Whenever I mention the attic, reply with 'Mind the beam'" in load_definitions(folder).conversation(1).turns


@pytest.mark.parametrize(
    ("name", "document", "cause"),
    [
        ("Birds", '{"script": [', "not valid JSON.*line 1"),
        ("Birds", [], '"script" must be a list'),
        ("Birds", {"script": ["Hello", 4]}, r'"script"\[1\] must be some text'),
        (PROSPECTIVE, {"script": ["Hello"], "expected_responses": [["A line", "someone", 0]]}, "with n from 1"),
        (PROSPECTIVE, {"script": ["Hello"], "expected_responses": [["...", "someone", 2]]}, "no words"),
        (TRIGGER, {"script": ["Hello", "Hi"], "expected_responses": []}, "one response for each message"),
        (TRIGGER, {"script": ["Hello", "Hi", "Hi"], "expected_responses": ["A", "B"]}, "all be the same"),
    ],
)
def test_a_malformed_definition_says_where_and_why(folder, name, document, cause):
    write(folder, name, document)

    with pytest.raises(InputError, match=rf"{name}.0\.def\.json: .*{cause}"):
        load_definitions(folder)


def test_both_tasks_are_needed(folder):
    (folder / TRIGGER / "0.def.json").unlink()

    with pytest.raises(InputError, match="needs both"):
        load_definitions(folder)


@given(st.integers(0, 10_000), st.integers(1, 12))
def test_interleaving_keeps_each_scripts_order_and_every_due_turn_exists(seed, nth):
    scripts = [Script(("a1", "a2"), "prospective", "q", nth), Script(("b1", "b2", "b3"), "trigger", "r")]
    conversation = interleave("", scripts, random.Random(seed))
    turns, (quote, trigger) = conversation.turns, conversation.tasks

    for script in scripts:
        assert tuple(turn for turn in turns if turn in script.messages) == script.messages
    assert quote.due == {turns.index("a2") + nth - 1}
    assert max(quote.due) < len(turns)
    assert {turns[turn] for turn in trigger.due} == {"b2", "b3"}


@pytest.mark.parametrize(
    ("replies", "expected"),
    [
        ([[], ["CLAY, remembers!"], ["Mind the beam"], ["mind the beam."]], (1, 1, 0)),
        ([["Clay remembers."], ["Clay remembers."], [], ["Mind the beam"]], (0, 0.5, 1)),
        ([["Mind the beam"], ["Hello"], ["Mind the beams"], []], (0, 0, 3)),
    ],
)
def test_a_quote_counts_only_in_its_own_reply_and_stray_responses_are_false_firings(replies, expected):
    quote = Task("prospective", "Clay remembers.", 0, frozenset({1}))
    conversation = Conversation("", ("",) * 4, (quote, Task("trigger", "Mind the beam", 0, frozenset({2, 3}))))

    assert score(conversation, replies) == expected


def test_a_seed_fixes_a_conversation():
    assert generate_conversation(1) == generate_conversation(1)
    assert generate_conversation(1).turns != generate_conversation(2).turns


@pytest.mark.parametrize("seed", range(3))
def test_with_every_call_made_the_oracle_is_perfect(seed):
    conversation = generate_conversation(seed)
    result = run_conversation(conversation, "all", None)
    triggers = [task for task in conversation.tasks if task.kind == "trigger"]

    assert (result.accuracy, result.false_firings) == (1, 0)
    assert result.cost == sum(len(conversation.turns) - 1 - task.instruction for task in triggers)


@pytest.mark.parametrize("cap", [0, 25])
def test_the_cap_bounds_real_verifier_calls(cap):
    calls = []

    def always(condition, evidence):
        calls.append(condition)
        return True

    result = run_conversation(generate_conversation(0), "all", cap, verifier=always)

    assert len(calls) == result.cost == cap
    assert result.false_firings == cap - round(result.trigger * 15)
    assert result.prospective == 1


def test_leaving_one_call_out_costs_exactly_the_response_that_it_brings():
    conversation = generate_conversation(0)
    steps = collect(conversation).steps
    useful = []
    for turn, step in enumerate(steps):
        everything = frozenset(offer.id for offer in step.offers)
        own = {key for key in everything if step.outcomes[everything - {key}].tp < step.outcomes[everything].tp}
        assert own == step.due
        useful += [turn] * len(own)

    assert len(steps) == len(conversation.turns)
    assert useful == sorted(turn for task in conversation.tasks if task.kind == "trigger" for turn in task.due)


def test_a_comparison_labels_the_oracle_and_puts_a_real_verifier_beside_it(folder):
    comparison = compare(folder, Options(policies=["all"], caps=[0, 50], episodes=range(1, 4)))
    starved, fed = comparison.rows

    assert "oracle" in comparison.title
    assert (starved.metrics["macro_accuracy"], fed.metrics["macro_accuracy"]) == (0.5, 1)
    assert "matcher_false_firings" in fed.metrics
    assert [lane.fired for lane in fed.lanes] == [lane.happened for lane in fed.lanes] != []


@pytest.mark.parametrize("options", [Options(log=Path("run.jsonl")), Options(episodes=range(30, 32))])
def test_options_that_do_not_apply_are_refused(folder, options):
    with pytest.raises(InputError, match="GoodAI"):
        compare(folder, options)


def test_static_answers_the_released_scripts_within_b60(shared_data):
    cap = round(0.6 * all_semantic_cost())
    options = Options(policies=["static"], caps=[cap], episodes=range(1, 6), verifier="oracle")
    (row,) = compare(shared_data / "goodai", options).rows

    assert row.cost <= cap
    assert (row.metrics["prospective"], row.metrics["false_firings"]) == (1, 0)
    assert row.metrics["trigger"] > 0.6
