"""Helpers shared by all tests."""

from datetime import UTC, datetime, timedelta


class Clock:
    """Starts on a Monday morning and moves only when told to."""

    def __init__(self, now=datetime(2026, 3, 2, 9, 0, tzinfo=UTC)):
        self.now = now

    def __call__(self):
        return self.now

    def advance(self, **duration):
        self.now += timedelta(**duration)
