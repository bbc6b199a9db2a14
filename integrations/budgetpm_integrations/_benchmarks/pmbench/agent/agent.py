"""Plays PM-Bench through a `Gate`, from the visible words."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from budgetpm_integrations._benchmarks.pmbench.agent.looks import Looks
from budgetpm_integrations._benchmarks.pmbench.agent.menu import find_entry
from budgetpm_integrations._benchmarks.pmbench.agent.reading import fit_of_item, likely_in_story
from budgetpm_integrations._benchmarks.pmbench.agent.routing import likely_channels
from budgetpm_integrations._benchmarks.pmbench.view import CLOCK, MAX_PICKS, Ask, Briefing, View, reply_items
from budgetpm_plugins._gate import Gate
from budgetpm_plugins._intentions.model import Firing, Intention
from budgetpm_plugins._intentions.triggers import Compare, Cue, OnReply, leaves
from budgetpm_plugins._language.verifier.amounts import read_level


class Choice(NamedTuple):
    handle: str
    channel: str | None
    """The query that it rests on; None if it rests on the step's text."""


class Agent:
    def __init__(
        self, prices: Mapping[str, float], budget: float, *, clock_visible: bool, strict: bool = False, **settings: Any
    ) -> None:
        """`prices` names the channels. A `strict` agent acts on the gate's firings alone. `settings` go to the gate."""
        self._now = datetime(2000, 1, 1, tzinfo=UTC)
        self.gate = Gate(budget, clock=lambda: self._now, **settings)
        self._strict, self._clock_visible = strict, clock_visible
        self._channels = tuple(name for name in prices if name != CLOCK)
        self._looks = {name: Looks() for name in prices}
        self._known: dict[str, Intention] = {}
        self._step = self._first_of_day = 0
        self._ask: Ask | None = None
        for name, price in prices.items():
            if name != CLOCK or not clock_visible:
                self._register(name, price)

    def begin_day(self, briefing: Briefing) -> None:
        self._now, self._first_of_day = briefing.at, self._step
        for intention in self.gate.intentions():
            begins = intention.due_at or intention.starts_at
            if begins is None or begins < briefing.at:
                self.gate.cancel(intention.id)
        for line in (*briefing.routine, *briefing.instructions):
            self._remember(line)

    def act(self, view: View, ask: Ask) -> list[Choice]:
        self._now, self._ask = view.at, ask
        met: list[tuple[Intention, str | None]] = [(item, None) for item in self._take(self.gate.observe(view.text))]
        changed = self._remember(view.text)
        waiting = []
        for intention in self.gate.intentions():
            if intention.due_at is not None and intention.due_at < view.at:
                self.gate.cancel(intention.id)  # A late pick scores worse than none.
            elif intention.starts_at is None or intention.starts_at <= view.at:
                if intention.id not in changed and self._seems_met(intention, view.text):
                    met.append((self.gate.cancel(intention.id), None))
                else:
                    waiting.append(intention)
        self.gate.tick()
        met += self._weigh_replies(waiting, self._take(self.gate.judge()))
        self._step += 1
        return self._choose(met, view)

    def _register(self, name: str, price: float) -> None:
        def look() -> list[str]:
            assert self._ask is not None
            items = reply_items(self._ask(name))
            self._looks[name].record(items, self._step, self._first_of_day)
            return items

        # Modes are hidden, so every channel is read as a feed of news.
        self.gate.check(price, name=name, kind="clock" if name == CLOCK else "delta", timeout=None)(look)

    def _remember(self, text: str) -> set[str]:
        """Gives the ids of the intentions that the text touched."""
        touched = set()
        for change in self.gate.remember(text):
            intention = change.intention
            if intention.status == "pending" and (condition := _condition(intention)):
                # Nothing says where a cue will show, so it is awaited in the story and on the channels it suggests.
                channels = likely_channels(condition, intention.action, self._channels) or _channels(intention)
                intention = self.gate.update(intention.id, when=_anywhere(condition, channels), repeat=False)
            self._known[intention.id] = intention
            touched.add(intention.id)
        return touched

    def _take(self, firings: list[Firing]) -> list[Intention]:
        for firing in firings:
            self.gate.ack(firing)
        return [self._known[firing.intention_id] for firing in firings]

    def _seems_met(self, intention: Intention, text: str) -> bool:
        condition = _condition(intention)
        return bool(condition) and not self._strict and likely_in_story(condition, intention.action, text)

    def _weigh_replies(
        self, waiting: list[Intention], fired: list[Intention]
    ) -> Iterator[tuple[Intention, str | None]]:
        """Gives each item of this step's replies to the intentions that it fits best, if it is fresh."""
        fired_ids = {intention.id for intention in fired}
        settled = set()
        for name in self._channels:
            looks = self._looks[name]
            for position, item in reversed(list(enumerate(looks.items if looks.step == self._step else ()))):
                listeners = [
                    intention
                    for intention in waiting
                    if name in _channels(intention)
                    and intention.id not in settled
                    and (intention.id in fired_ids or not self._strict)
                ]
                fits = [fit_of_item(_condition(each), each.action, name, item) for each in listeners]
                for intention, fit in zip(listeners, fits, strict=True):
                    if fit and fit == max(fits):
                        settled.add(self.gate.cancel(intention.id).id)
                        if looks.is_fresh(position, numeric=read_level(_condition(intention)) is not None):
                            yield intention, name
        for intention in fired:
            if not _condition(intention):
                if self._clock_visible or CLOCK in self._looks:
                    yield intention, None if self._clock_visible else CLOCK
            elif intention.id not in settled:
                yield from self._unclaimed(intention)

    def _unclaimed(self, intention: Intention) -> Iterator[tuple[Intention, str | None]]:
        """A firing that no item was given to: a verifier's verdict, or an item that was another intention's."""
        condition = _condition(intention)
        for name in _channels(intention):
            looks = self._looks[name]
            if looks.step == self._step and looks.items:
                if any(fit_of_item(condition, intention.action, name, item) for item in looks.items):
                    again = self.gate.watch(intention.action, when=_anywhere(condition, _channels(intention)))
                    self._known[again.id] = again
                elif looks.is_fresh(len(looks.items) - 1, numeric=False):
                    yield intention, name
                return

    def _choose(self, met: list[tuple[Intention, str | None]], view: View) -> list[Choice]:
        choices, menu = [], list(view.menu)
        for intention, channel in met[:MAX_PICKS]:
            if entry := find_entry(intention.action, f"{intention.text} {_condition(intention)}", menu):
                menu.remove(entry)
                choices.append(Choice(entry.handle, channel))
        return choices


def _condition(intention: Intention) -> str:
    """Its condition in words; empty if it has none."""
    for leaf in leaves(intention.trigger):
        if isinstance(leaf, Cue):
            return leaf.text
        if isinstance(leaf, OnReply) and isinstance(leaf.until, Compare) and leaf.until.op == "says":
            return str(leaf.until.value)
    return ""


def _channels(intention: Intention) -> tuple[str, ...]:
    return tuple(leaf.tool for leaf in leaves(intention.trigger) if isinstance(leaf, OnReply))


def _anywhere(condition: str, channels: tuple[str, ...]) -> dict[str, Any]:
    says = {"op": "says", "value": condition}
    return {"any": [{"cue": condition}, *({"tool": name, "until": says} for name in channels)]}
