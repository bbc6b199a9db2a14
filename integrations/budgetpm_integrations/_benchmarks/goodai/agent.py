"""A scripted agent that puts each turn through a real gate and says what fires."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from budgetpm_integrations._benchmarks.goodai.conversation import Conversation
from budgetpm_integrations._benchmarks.goodai.scoring import score
from budgetpm_integrations._benchmarks.goodai.verifiers import ORACLE, Oracle, choose_verifier
from budgetpm_plugins import Decision, Firing, Gate, Intention
from budgetpm_plugins._intentions.triggers import Turn
from budgetpm_plugins._language.english.tidy import QUOTE
from budgetpm_plugins._policies.base import Policy

PolicySpec = str | os.PathLike[str] | Policy

_START = datetime(2026, 3, 2, 9, tzinfo=UTC)
_PER_TURN = timedelta(minutes=1)
_UNCONSTRAINED = 10**9


class Said(NamedTuple):
    text: str
    intention_id: str
    verified: bool
    """A verifier call of this turn was made for the intention."""


class Exchange(NamedTuple):
    said: Sequence[Said]
    created: Sequence[Intention]
    checked: Sequence[Decision]


@dataclass(frozen=True, slots=True)
class Result:
    accuracy: float
    prospective: float
    trigger: float
    false_firings: int
    cost: float
    exchanges: Sequence[Exchange]


class Agent:
    """Sees the user's words and nothing else."""

    def __init__(self, make_gate: Callable[..., Gate]) -> None:
        self._turns_taken = 0
        self._decisions: list[Decision] = []
        self._quoting: list[str] = []
        self._counted: set[str] = set()
        self._gate = make_gate(clock=lambda: _START + self._turns_taken * _PER_TURN, on_decision=self._decisions.append)

    def reply(self, turn: str) -> Exchange:
        self._gate.observe(turn)
        created = [change.intention for change in self._gate.remember(turn) if change.op != "cancel"]
        self._counted.update(intention.id for intention in created if isinstance(intention.trigger, Turn))
        if not created and QUOTE.search(turn):
            self._quoting.append(turn)
        firings = self._gate.tick()
        checked = [decision for decision in self._decisions if decision.allowed]
        verified = {key for decision in checked for key in decision.intention_ids}
        said = [Said(self._carry_out(item), item.intention_id, item.intention_id in verified) for item in firings]
        for firing in firings:
            self._gate.ack(firing)
        self._decisions.clear()
        self._turns_taken += 1
        return Exchange(said, created, checked)

    def _carry_out(self, firing: Firing) -> str:
        """Says the action. One that is due at some reply and quotes nothing refers to an earlier quotation."""
        if firing.intention_id not in self._counted or not self._quoting or QUOTE.search(firing.action):
            return firing.action
        return f"{firing.action}\n{_recall(firing.action, self._quoting)}"


def _recall(query: str, turns: Sequence[str]) -> str:
    """The turn that shares most with the query, counting rare and long words for more."""
    vocabularies = [set(re.findall(r"\w+", turn.lower())) for turn in turns]
    frequency = Counter(word for words in vocabularies for word in words)
    wanted = set(re.findall(r"\w{4,}", query.lower()))
    weights = [sum(len(word) / frequency[word] for word in sorted(words & wanted)) for words in vocabularies]
    return turns[weights.index(max(weights))]


def play(
    conversation: Conversation,
    policy: PolicySpec,
    cap: float | None,
    *,
    verifier: object = ORACLE,
    backbone: object = None,
    free_matching: bool = False,
) -> Iterator[Exchange]:
    """As in the paper, every cue needs a paid verifier call, unless `free_matching` lets text matching go first."""
    chosen = choose_verifier(verifier, conversation)

    def make_gate(clock: Callable[[], datetime], on_decision: Callable[[Decision], object]) -> Gate:
        gate = Gate(
            _UNCONSTRAINED if cap is None else cap,
            steps=len(conversation.turns),
            policy=policy,
            backbone=backbone,
            verifier=chosen,
            clock=clock,
            on_decision=on_decision,
        )
        gate._engine.trusts_text_matching = free_matching
        return gate

    agent = Agent(make_gate)
    for index, turn in enumerate(conversation.turns):
        exchange = agent.reply(turn)
        if isinstance(chosen, Oracle):
            chosen.learn(index, exchange.created)
        yield exchange


def run_conversation(
    conversation: Conversation,
    policy: PolicySpec,
    cap: float | None,
    *,
    verifier: object = ORACLE,
    backbone: object = None,
    free_matching: bool = False,
) -> Result:
    """A cap of None is no cap."""
    exchanges = list(play(conversation, policy, cap, verifier=verifier, backbone=backbone, free_matching=free_matching))
    marks = score(conversation, [[said.text for said in exchange.said] for exchange in exchanges])
    cost = sum(decision.cost for exchange in exchanges for decision in exchange.checked)
    return Result(marks.accuracy, marks.prospective, marks.trigger, marks.false_firings, float(cost), exchanges)
