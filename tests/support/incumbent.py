"""An incumbent within one process, which lets no faulty schedule and no false bound pass."""

import math

from flexhorizon.models.jobs.offline.evaluation import objective_of, schedule_faults
from flexhorizon.models.jobs.offline.quick_bounds import crude_bound


class StrictIncumbent:
    def __init__(self, problem):
        self._problem, self.best, self.bound = problem, None, crude_bound(problem)

    @property
    def objective(self):
        return self.best[1] if self.best else math.inf

    def offer(self, schedule):
        assert list(schedule_faults(self._problem, schedule)) == []
        if (objective := objective_of(self._problem, schedule)) < self.objective:
            self.best = schedule, objective
        assert self.bound <= self.objective + 1e-9

    def prove(self, bound):
        assert bound <= self.objective + 1e-9
        self.bound = max(self.bound, bound)
