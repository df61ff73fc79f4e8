"""The best plan that a search has found, and what it has proved of all others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.milp import (
    Columns,
    Held,
    Limits,
    Matrix,
    NoSolutionError,
    Options,
    OutOfTimeError,
    Solution,
)
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.search.last_resorts import WEIGHT, LastResorts
from flexhorizon.models.plant.search.one_way import solve_one_way

# On a plant's linear programs, presolve and exact edge weights take longer than they save.
QUICK_SIMPLEX: Options = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}


@dataclass
class Incumbent:
    """Plans are compared by their breach first, and then by their score, which includes it."""

    model: Formulation
    gap: float
    values: Floats | None = None
    breach: float = math.inf
    score: float = math.inf
    least_score: float = -math.inf  # Of all plans with no greater a breach.
    least_weighted: float = -math.inf  # Of all plans, with their breach weighted.
    is_proved: bool = False  # By a solver, to its own tolerances.

    def __post_init__(self) -> None:
        self.matrix = self.model.matrix()
        self.model.break_ties()
        self._with_ties = self.model.matrix()
        self.resorts = LastResorts(self.matrix, self.model.last_resorts)

    @property
    def is_closed(self) -> bool:
        """Whether no plan has a smaller breach, and none costs less by more than the gap."""
        if self.values is None or self.is_proved:
            return self.is_proved
        bound = self.least_weighted - (WEIGHT - 1) * self.breach if self.breach else self.bound
        return self.score - bound <= self.gap * abs(self.score)

    @property
    def bound(self) -> float:
        return max(self.least_score, self.least_weighted - (WEIGHT - 1) * self.breach)

    def solution(self) -> Solution:
        if self.values is None:
            raise OutOfTimeError
        return Solution(self.values, min(self.bound, self.score), self.is_closed)

    def holding(self, running: Mapping[str, Flags]) -> Held:
        """The values that a commitment gives the switching columns."""
        switches = self.model.switches
        return [one for name, states in running.items() for one in switches[name].held(states)]

    def try_commitment(
        self,
        running: Mapping[str, Flags],
        seconds: float,
        *,
        patient: bool = False,
        start: tuple[Columns, Floats] | None = None,
    ) -> bool:
        """Dispatch the plant with these units running, and keep the plan if it is the best.

        If `patient`, a linear program may overrun the time. Returns whether there was a plan.
        """
        model, matrix = self.model, self._with_ties.holding(self.holding(running))

        def dispatch(matrix: Matrix, limits: Limits) -> Solution:
            if np.any(matrix.integer & (matrix.lower < matrix.upper)):
                return self.resorts.solve(matrix, limits, start or model.start)
            return self.resorts.solve(
                matrix, Limits() if patient else limits, options=QUICK_SIMPLEX
            )

        try:
            limits = Limits(seconds, self.gap / 10)
            self.offer(solve_one_way(matrix, model.one_way_flows, limits, dispatch).values)
        except NoSolutionError:
            return False
        return True

    def offer(self, values: Floats) -> None:
        breach, score = self.resorts.breach(values), self.matrix.objective(values)
        alike = math.isclose(breach, self.breach, rel_tol=1e-6)
        if score < self.score if alike else breach < self.breach:
            self.values, self.breach, self.score = values, breach, score
