"""Keeping a flow from going both ways at once.

That pays only where energy is worth less than nothing, so the binaries that forbid it are added
just to the steps that turn out to need them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.milp import (
    Columns,
    InfeasibleError,
    Limits,
    Matrix,
    NoSolutionError,
    OutOfTimeError,
    Solution,
    solve_reduced,
)
from flexhorizon.models.plant.formulation.parts import Split
from flexhorizon.models.time.stopwatch import Stopwatch

_BOTH_WAYS_KW = 1e-5


def solve_one_way(
    matrix: Matrix,
    splits: Sequence[Split],
    limits: Limits,
    solve: Callable[[Matrix, Limits], Solution],
) -> Solution:
    """If time runs out, each flow keeps the direction that it last had."""
    watch, solution = Stopwatch(limits.seconds), solve(matrix, limits)
    while splits and (both := _both_ways(splits, solution.values)).in_kw.size:
        stricter = _forbidding(matrix, both)
        try:
            latest = solve(stricter, replace(limits, seconds=watch.left_s))
        except InfeasibleError:
            raise
        except NoSolutionError:
            return _settled(matrix, splits, solution)
        matrix, solution = stricter, replace(latest, bound=max(latest.bound, solution.bound))
        splits = [Split(*(side[~np.isin(one.in_kw, both.in_kw)] for side in one)) for one in splits]
    return solution


def _forbidding(matrix: Matrix, flow: Split) -> Matrix:
    """Give each of these steps a binary that is 1 for inwards."""
    count, (most_in_kw, most_out_kw) = flow.in_kw.size, (matrix.upper[side] for side in flow)
    inward = matrix.cost.size + np.arange(count)
    rows = np.arange(2 * count)
    return matrix.with_binaries(count).with_rows(
        np.tile(rows, 2),
        np.concatenate([*flow, inward, inward]),
        np.concatenate([np.ones(2 * count), -most_in_kw, most_out_kw]),
        np.append(np.zeros(count), most_out_kw),
    )


def _both_ways(splits: Sequence[Split], values: Floats) -> Split:
    nothing: Columns = np.empty(0, int)
    in_kw, out_kw = (
        np.concatenate(sides) for sides in zip((nothing, nothing), *splits, strict=True)
    )
    both = np.minimum(values[in_kw], values[out_kw]) > _BOTH_WAYS_KW
    return Split(in_kw[both], out_kw[both])


def _settled(matrix: Matrix, splits: Sequence[Split], solution: Solution) -> Solution:
    """A few linear programs, which are worth overrunning the time for."""
    values, integer = solution.values, np.flatnonzero(matrix.integer)
    matrix = matrix.holding([(integer, values[integer].round())])
    while (both := _both_ways(splits, values)).in_kw.size:
        lesser = np.where(values[both.in_kw] < values[both.out_kw], *both)
        matrix = matrix.holding([(lesser, 0.0)])
        try:
            values = solve_reduced(matrix, Limits()).values
        except InfeasibleError:  # Of these directions, which proves nothing of the others.
            raise OutOfTimeError from None
    return Solution(values, solution.bound, finished=False)
