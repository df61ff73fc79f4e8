"""What a search has found and proved."""

import math
from dataclasses import dataclass
from typing import Literal

from flexhorizon.models.jobs.offline.problem import Schedule

# A schedule this near the bound is optimal, within the solver's own tolerances.
RELATIVE_GAP, ABSOLUTE_GAP = 2e-6, 2e-6


@dataclass
class SearchResult:
    bound: float
    schedule: Schedule | None = None
    objective: float = math.inf
    reason: str | None = None  # Why there is no schedule.

    @property
    def status(self) -> Literal["optimal", "feasible", "infeasible", "unknown"]:
        if not self.schedule:
            return "infeasible" if self.bound == math.inf else "unknown"
        tolerance = ABSOLUTE_GAP + RELATIVE_GAP * abs(self.objective)
        return "optimal" if self.objective - self.bound <= tolerance else "feasible"
