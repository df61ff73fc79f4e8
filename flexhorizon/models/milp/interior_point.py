"""Solving a linear program with PIQP's interior-point method.

Where hundreds of small blocks share a few rows, as categories share a grid limit, the simplex
method's time grows with the square of their number. A sparse factorisation's grows in proportion.
"""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.milp.highs import Limits, OutOfTimeError, Solution, solve_reduced
from flexhorizon.models.milp.matrix import Matrix
from flexhorizon.models.time.stopwatch import Stopwatch

_FEW_ROWS = 2000  # Up to so many, the simplex method is as fast.
_AT_BOUND = 1e-7  # The method never quite reaches one.
_ROW_TOLERANCE = 2e-4  # A fifth of what verification allows.
_MOST_ITERATIONS = 120


def solve_by_interior_point(matrix: Matrix, limits: Limits) -> Solution:
    """Among equally cheap solutions it takes the middle. HiGHS steps in if it does not converge."""
    watch, reduction = Stopwatch(limits.seconds), matrix.reduced()
    if reduction and reduction[0].row_lower.size > _FEW_ROWS and not reduction[0].integer.any():
        (smaller, kept), values = reduction, matrix.lower.copy()
        if found := _solve(smaller, watch):
            values[kept] = found[0]
            return Solution(values, found[1], finished=True)
    return solve_reduced(matrix, Limits(watch.left_s, limits.gap))


def _solve(matrix: Matrix, watch: Stopwatch) -> tuple[Floats, float] | None:
    import piqp
    from scipy.sparse import csc_array, csr_array

    size, lower, upper = matrix.cost.size, matrix.row_lower, matrix.row_upper
    rows = csr_array((matrix.factors, (matrix.rows, matrix.columns)), shape=(lower.size, size))
    equal, unit, solver = lower == upper, 100 * matrix.cost_unit, piqp.SparseSolver()
    solver.settings.eps_abs, solver.settings.eps_duality_gap_rel = 1e-7, 1e-9
    solver.setup(
        csc_array((size, size)),
        matrix.cost / unit,
        *(rows[equal].tocsc(), lower[equal]),
        *(rows[~equal].tocsc(), lower[~equal], upper[~equal]),
        *(matrix.lower, matrix.upper),
    )
    solver.settings.max_iter = _MOST_ITERATIONS
    if watch.left_s < np.inf:  # It has no time limit, so a trial iteration tells how many will fit.
        began_s, solver.settings.max_iter = watch.spent_s, 1
        solver.solve()
        each_s = (watch.spent_s - began_s) / 2  # The start costs as much.
        solver.settings.max_iter = int(np.clip(watch.left_s / each_s, 1, _MOST_ITERATIONS))
    if solver.solve() != piqp.PIQP_SOLVED:
        if solver.result.info.iter >= solver.settings.max_iter < _MOST_ITERATIONS:
            raise OutOfTimeError
        return None
    values = np.array(solver.result.x)
    values = np.where(values < matrix.lower + _AT_BOUND, matrix.lower, values)
    values = np.where(values > matrix.upper - _AT_BOUND, matrix.upper, values)
    sums = rows @ values
    if np.any(np.maximum(lower - sums, sums - upper) > _ROW_TOLERANCE):
        return None
    return values, solver.result.info.dual_obj * unit + matrix.offset
