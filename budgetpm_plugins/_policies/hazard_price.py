"""The threshold: what a look must be worth, given the budget that is left and the demand on it."""

import math

from pydantic import BaseModel, ConfigDict

from budgetpm_plugins._budget.pace import Pace
from budgetpm_plugins._policies.hazard_scorer import Setting


class Pacing(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
    level: Setting = 0.4

    def price(self, pace: Pace, waits: int, cost: float) -> float:
        if pace.burst + waits * cost <= 0.005 * pace.remaining / max(pace.time_left, 1e-9):
            return 0.0
        looks = max(pace.remaining / cost, 0.5)
        lead = (pace.time_left - pace.budget_left) * 6
        return self.level * (waits + 15 * pace.time_left) / looks * math.exp(lead)
