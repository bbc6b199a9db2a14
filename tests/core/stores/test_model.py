"""Random operations on two gates that share a store, against a simple model of the ledger and the intentions."""

import tempfile
from datetime import timedelta
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from budgetpm_plugins import Deferred, Gate
from tests.support import Clock, Jobs, watch_job

CAP, COST = 9, 2
names = st.sampled_from("abcd")
sides = st.integers(0, 1)


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.clock = tempfile.TemporaryDirectory(), Clock()
        self.gates = [self.open(), self.open()]
        self.jobs = Jobs(*self.gates, cost=COST, timeout=None)
        self.spent, self.day = 0, self.clock.now.date()
        self.pending, self.fired = {}, set()

    def open(self):
        store = f"sqlite:///{Path(self.folder.name) / 'gate.db'}"
        return Gate(f"{CAP}/day", policy="all", store=store, clock=self.clock)

    def teardown(self):
        for gate in self.gates:
            gate.close()
        self.folder.cleanup()

    def look(self, name):
        if self.spent + COST > CAP:
            return False
        self.spent += COST
        if name in self.jobs.replies:
            met = {key for key, (waited, _) in self.pending.items() if waited == name}
            self.fired |= met
            self.pending = {key: wait for key, wait in self.pending.items() if key not in met}
        return True

    @rule(side=sides, name=names, hours=st.integers(1, 40))
    def watch(self, side, name, hours):
        expires_at = self.clock.now + timedelta(hours=hours)
        self.pending[watch_job(self.gates[side], name, expires_at=expires_at).id] = (name, expires_at)

    @rule(side=sides, name=names)
    def update(self, side, name):
        for key in list(self.pending)[:1]:
            self.gates[side].update(key, args={"name": name})
            self.pending[key] = (name, self.pending[key][1])

    @rule(side=sides)
    def cancel(self, side):
        if self.pending:
            self.gates[side].cancel(self.pending.popitem()[0])

    @rule(side=sides, name=names)
    def call(self, side, name):
        assert isinstance(self.jobs.checks[side](name), Deferred) != self.look(name)

    @rule(side=sides)
    def tick(self, side):
        self.gates[side].tick()
        for name in sorted({name for name, _ in self.pending.values()}):
            self.look(name)

    @rule(side=sides)
    def ack(self, side):
        for firing in self.gates[side].firings()[:1]:
            self.gates[side].ack(firing)
            self.fired.remove(firing.intention_id)

    @rule(name=names)
    def flip(self, name):
        if not self.jobs.replies.pop(name, None):
            self.jobs.finish(name)

    @rule(hours=st.integers(1, 20))
    def wait(self, hours):
        self.clock.advance(hours=hours)
        self.pending = {key: wait for key, wait in self.pending.items() if self.clock.now <= wait[1]}
        if self.clock.now.date() != self.day:
            self.spent, self.day = 0, self.clock.now.date()

    @rule(side=sides)
    def restart(self, side):
        self.gates[side].close()
        self.gates[side] = self.open()
        self.jobs.checks[side] = self.gates[side].check(COST, name="job", timeout=None)(self.jobs.check.__wrapped__)

    @invariant()
    def both_gates_agree_with_the_model(self):
        for gate in self.gates:
            assert gate.spent == self.spent
            assert [intention.id for intention in gate.intentions()] == list(self.pending)
            assert sorted(firing.intention_id for firing in gate.firings()) == sorted(self.fired)


TestMachine = Machine.TestCase
TestMachine.settings = settings(max_examples=30, stateful_step_count=40)
