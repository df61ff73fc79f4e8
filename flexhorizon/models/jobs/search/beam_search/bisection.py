"""Bisect between the best peak and one that beams of the present width fail to reach."""

import itertools
import math

import numpy as np

from flexhorizon.models.jobs.offline.problem import JobProblem, Schedule
from flexhorizon.models.jobs.search.beam_search.beam import WIDENING, BeamSearch
from flexhorizon.models.jobs.search.beam_search.belief_propagation import linked_probabilities
from flexhorizon.models.jobs.search.beam_search.packing import Packing
from flexhorizon.models.jobs.search.incumbent import SharedIncumbent
from flexhorizon.models.jobs.workload import Stint
from flexhorizon.models.time.stopwatch import Stopwatch

FIRST_WIDTH = 1500
MOST_TRAIL = 12_000_000  # A beam's width times its steps; each takes 16 bytes.


class PeakBisection:
    def __init__(
        self, problem: JobProblem, packing: Packing, incumbent: SharedIncumbent, watch: Stopwatch
    ) -> None:
        self._problem, self._packing, self._incumbent = problem, packing, incumbent
        self._mirrored, self._watch = packing.mirrored(), watch
        self._seeds = itertools.count()
        self._width, self._failed, self._reached = FIRST_WIDTH, -math.inf, math.inf
        self._backwards = False

    def run(self, peak: float) -> None:
        peak = min(peak, self._reached)
        if peak - self._failed < 1.5e-3 * peak:
            self._width, self._failed = 3 * self._width, peak * (1 - 4e-3)
        bound = self._incumbent.bound
        target = (peak + self._failed) / 2 if self._failed > bound else peak - (peak - bound) / 4
        for _ in range(2 if self._mirrored else 1):
            if self._reaches(target):
                self._reached = target
                break
            self._backwards = bool(self._mirrored) and not self._backwards
        else:
            self._failed = target

    def _reaches(self, peak: float) -> bool:
        problem, packing = self._problem, self._packing
        room = np.minimum(peak, problem.supply + problem.import_limit) - problem.base_load
        if self._backwards and self._mirrored:
            packing, room = self._mirrored, room[::-1]
        if not (chances := linked_probabilities(packing, room)):
            return False
        widest = min(WIDENING**2 * self._width, MOST_TRAIL // max(packing.steps, 200))
        search = BeamSearch(packing, room, chances, next(self._seeds))
        starts = search.run(min(self._width, widest), widest, lambda: self._watch.left_s < 0)
        if starts is None:
            return False
        starts = packing.mirror(starts) if self._backwards else starts
        runs = {
            job.id: job.run_of([Stint(start, start + job.modes[0].duration_s)])
            for job, start in zip(problem.workload.jobs, starts.tolist(), strict=True)
        }
        self._incumbent.offer(Schedule(runs))
        return True
