"""Unserved load, surplus heat and overload: what a plan resorts to only if nothing else does.

Their prices alone would not ensure that, as a sliver of unserved load can be cheaper than a start.
Their columns also weaken HiGHS's cuts, so it is first asked for a plan without them.
"""

from dataclasses import replace

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.milp import (
    Columns,
    InfeasibleError,
    Limits,
    Matrix,
    NoSolutionError,
    Options,
    Solution,
    solve_reduced,
)
from flexhorizon.models.time.stopwatch import Stopwatch

WEIGHT = 1e4  # Of their prices, where one objective must put them before any cost.
_NOISE_KW = 1e-5


class LastResorts:
    def __init__(self, matrix: Matrix, blocks: list[Columns]) -> None:
        self._columns = columns = np.concatenate(blocks)
        self._prices, self._free = matrix.cost[columns], matrix.lower[columns]

    def breach(self, values: Floats) -> float:
        """What a solution pays for them."""
        used = values[self._columns] - self._free
        return float(self._prices @ np.where(used > _NOISE_KW, used, 0.0))

    def weighted(self, matrix: Matrix) -> Matrix:
        """Its objective is the original one, and WEIGHT - 1 times the breach."""
        cost = matrix.cost.copy()
        cost[self._columns] *= WEIGHT
        offset = matrix.offset - (WEIGHT - 1) * float(self._prices @ self._free)
        return replace(matrix, cost=cost, offset=offset)

    def limited(self, matrix: Matrix, breach: float) -> Matrix:
        """Without the solutions that have a greater breach."""
        if not breach:
            is_open = matrix.lower[self._columns] < matrix.upper[self._columns]
            return matrix.holding([(self._columns[is_open], self._free[is_open])])
        scale = self._prices.min()
        most = breach * (1 + 1e-7) + float(self._prices @ self._free)
        rows = np.zeros(self._columns.size, int)
        return matrix.with_rows(rows, self._columns, self._prices / scale, np.array([most / scale]))

    def solve(
        self,
        matrix: Matrix,
        limits: Limits,
        start: tuple[Columns, Floats] | None = None,
        target: float = -np.inf,
        options: Options | None = None,
    ) -> Solution:
        """The least breach, and then the least cost. The bound holds for no greater a breach."""
        watch, strict = Stopwatch(limits.seconds), self.limited(matrix, 0.0)
        try:
            return solve_reduced(strict, limits, start=start, target=target, options=options)
        except InfeasibleError:
            pass
        weighted = replace(self.weighted(matrix), cost_unit=matrix.cost_unit * WEIGHT)
        least = solve_reduced(
            weighted, Limits(watch.left_s / 2, limits.gap), start=start, options=options
        )
        limited = self.limited(matrix, self.breach(least.values))
        integer = np.flatnonzero(matrix.integer)
        try:
            best = solve_reduced(
                limited, Limits(watch.left_s, limits.gap), start=(integer, least[integer].round())
            )
        except NoSolutionError:
            return Solution(least.values, -np.inf, finished=False)
        return replace(best, finished=best.finished and least.finished)
