"""Solve the MILP again and again for the jobs around one step, with all others held."""

from contextlib import suppress

import numpy as np

from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.milp import GAP, JobMilp
from flexhorizon.models.jobs.offline.problem import JobProblem, Objective, Schedule
from flexhorizon.models.jobs.search.incumbent import SharedIncumbent
from flexhorizon.models.milp import Limits, NoSolutionError
from flexhorizon.models.time.stopwatch import Stopwatch

NEIGHBOURHOOD_S = 1.5


class NeighbourhoodSearch:
    def __init__(
        self, problem: JobProblem, choices: Choices, incumbent: SharedIncumbent, start: Schedule
    ) -> None:
        self._problem, self._incumbent = problem, incumbent
        self._start: Schedule | None = start
        self._program, self._random = JobMilp(problem, choices), np.random.default_rng(0)
        self._names = np.array(list(choices.windows))
        self._size, self._load = 12.0, problem.base_load

    def run(self, seconds: float) -> None:
        watch = Stopwatch(seconds)
        while watch.left_s > 0:
            if best := self._incumbent.best:
                self._solve(
                    best[0],
                    self._far_from(self._centre(), best[0]),
                    min(NEIGHBOURHOOD_S, watch.left_s),
                )
            elif start := self._start:  # Complete what the first pass left open.
                self._start = None
                self._solve(start, list(start.runs), watch.left_s / 2)
            else:
                self._solve(Schedule({}), [], watch.left_s, gap=1.0)

    def _solve(self, schedule: Schedule, held: list[str], seconds: float, gap: float = GAP) -> None:
        program, is_optimal = self._program, False
        program.start_from(schedule)
        with suppress(NoSolutionError):
            solution = program.solve(Limits(seconds, gap), held=program.holding(schedule, held))
            self._incumbent.offer(program.read(solution.values))
            self._load, is_optimal = solution[program.load], solution.finished
        self._size = min(max(self._size * (1.15 if is_optimal else 0.7), 4.0), self._names.size)

    def _centre(self) -> int:
        if self._problem.objective is Objective.COST or self._random.random() < 0.3:
            return int(self._random.integers(self._load.size))
        return int(self._random.choice(np.flatnonzero(self._load >= self._load.max() - 1e-6)))

    def _far_from(self, step: int, schedule: Schedule) -> list[str]:
        runs = [schedule.runs[name] for name in self._names]
        distance = np.array([max(run.start - step, step - run.end, 0) + 1 for run in runs])
        order = (distance * self._random.uniform(1, 3, distance.size)).argsort()
        return list(self._names[order[round(self._size) :]])
