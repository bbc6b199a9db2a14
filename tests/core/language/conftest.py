from datetime import datetime
from zoneinfo import ZoneInfo

import pytest


@pytest.fixture
def listener(open_gate, clock):
    """A gate in New York on Monday 2 March 2026 at 09:00, six days before the clocks go forward."""
    clock.now = datetime(2026, 3, 2, 9, 0, tzinfo=ZoneInfo("America/New_York"))
    return open_gate(timezone="America/New_York")
