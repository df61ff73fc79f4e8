"""Clause learning on a job problem: it finds tight fits, and proves that there is none tighter."""

import math

from flexhorizon.models.arrays import Flags
from flexhorizon.models.jobs.offline.evaluation import objective_of
from flexhorizon.models.jobs.offline.problem import JobProblem
from flexhorizon.models.jobs.offline.quick_bounds import minimises_overall_peak
from flexhorizon.models.jobs.search.clause_learning.encoding import Encoding
from flexhorizon.models.jobs.search.clause_learning.sat.solver import Solver
from flexhorizon.models.jobs.search.incumbent import SharedIncumbent
from flexhorizon.models.time.stopwatch import Stopwatch

STEP = 1e-6  # A peak counts as lower if it falls by this much plus this share of itself.
# A proof is first tried this share of the gap above the bound. The share shrinks with each timeout.
FIRST_GAP_SHARE, GAP_SHARE_DECAY = 0.25, 0.6


class ClauseLearning:
    """For any objective but the highest load, it only finds a schedule or shows there is none."""

    def __init__(self, problem: JobProblem, encoding: Encoding, incumbent: SharedIncumbent) -> None:
        self._problem, self._encoding, self._incumbent = problem, encoding, incumbent
        self._lowers_peak = minimises_overall_peak(problem)
        self._solver, self._ceiling = Solver(encoding), math.inf
        # What is learned under one ceiling is void under a higher, so proofs have their own solver.
        self._prover: Solver | None = None
        self._trial_bound, self._gap_share = math.inf, FIRST_GAP_SHARE

    def improve(self, seconds: float) -> bool:
        """Search near the best schedule for a better one. Returns whether there was one."""
        watch, found = Stopwatch(seconds), False
        while watch.left_s > 0 and not self._solver.is_unsatisfiable:
            if (found or self._incumbent.best) and not self._lowers_peak:
                break
            self._adopt_incumbent()
            if (solution := self._solver.attempt()) is not None:
                self._offer(solution)
                found = True
        if self._solver.is_unsatisfiable:
            self._incumbent.prove(self._ceiling)
        return found

    def raise_bound(self, seconds: float) -> None:
        """Try to rule out a peak a little above the bound. If that takes long, aim lower."""
        watch, bound = Stopwatch(seconds), self._incumbent.bound
        self._adopt_incumbent()
        while watch.left_s > 0 and STEP * (1 + abs(bound)) < self._ceiling - bound < math.inf:
            if not self._prover or self._trial_bound <= bound:
                self._prover, self._trial_bound = Solver(self._encoding), math.inf
            self._trial_bound = min(
                self._trial_bound, bound + self._gap_share * (self._ceiling - bound)
            )
            self._cap(self._prover, self._trial_bound)
            if (solution := self._solve_in_time(self._prover, watch)) is not None:
                self._offer(solution)
            elif self._prover.is_unsatisfiable:
                self._incumbent.prove(bound := self._trial_bound)
            else:
                self._gap_share *= GAP_SHARE_DECAY

    @staticmethod
    def _solve_in_time(solver: Solver, watch: Stopwatch) -> Flags | None:
        solution = None
        while solution is None and not solver.is_unsatisfiable and watch.left_s > 0:
            solution = solver.attempt()
        return solution

    def _adopt_incumbent(self) -> None:
        """Go on from the best schedule, if another method found it."""
        if (best := self._incumbent.best) and best[1] <= self._ceiling:
            held = Solver(self._encoding, given=self._encoding.literals_of(best[0]))
            self._go_below(best[1], held.attempt())

    def _offer(self, solution: Flags) -> None:
        schedule = self._encoding.read(solution)
        self._incumbent.offer(schedule)
        if self._lowers_peak:
            self._go_below(objective_of(self._problem, schedule), solution)

    def _go_below(self, peak: float, solution: Flags | None) -> None:
        self._ceiling = min(self._ceiling, peak - STEP * (1 + abs(peak)))
        self._cap(self._solver, self._ceiling)
        if solution is not None:
            self._solver.prefer(solution)

    def _cap(self, solver: Solver, peak: float) -> None:
        solver.tighten(self._encoding.load_rows, self._encoding.limits_for(peak))
