"""A gate with one check over a dictionary, for tests of what a policy does over time."""

from datetime import UTC, datetime, timedelta

from budgetpm_plugins import Deferred, Gate
from tests.support import Clock

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
DONE = {"field": "level", "op": "==", "value": 0}


class Desk:
    def __init__(self, budget, *, cost=1, **settings):
        self.clock = Clock(MIDNIGHT)
        self.gate = Gate(budget, clock=self.clock, **settings)
        self.levels, self.looks = {}, []
        self.probe = self.add_check("probe", cost)

    @property
    def minute(self):
        return (self.clock.now - MIDNIGHT) / timedelta(minutes=1)

    def add_check(self, name, cost):
        @self.gate.check(cost=cost, name=name, timeout=None)
        def probe(item: str):
            self.looks.append((item, self.minute))
            return {"level": self.levels.get(item, 100)}

        return probe

    def watch(self, item, *, tool="probe", until=DONE, expected=None, expires=None, **settings):
        for name, minute in (("expected_at", expected), ("expires_at", expires)):
            settings[name] = None if minute is None else MIDNIGHT + timedelta(minutes=minute)
        return self.gate.watch(item, tool=tool, args={"item": item}, until=until, **settings)

    def tick_until(self, minute, every=5):
        while self.minute < minute:
            self.gate.tick()
            self.clock.advance(minutes=every)

    def poll_until(self, minute, items, every=1):
        """Returns the deferrals."""
        results = []
        while self.minute < minute:
            results += [self.probe(item) for item in items]
            self.clock.advance(minutes=every)
        return [result for result in results if isinstance(result, Deferred)]

    def times(self, item):
        return [minute for name, minute in self.looks if name == item]
