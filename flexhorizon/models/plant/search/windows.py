"""A long horizon as windows that are solved in turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flexhorizon.models.arrays import Floats, Indices
from flexhorizon.models.milp import Limits, Matrix, Solution
from flexhorizon.models.time.stopwatch import Stopwatch

DECIDED_STEPS, FURTHER_STEPS = 120, 48  # A window looks further than it decides.


def solve_in_windows(
    matrix: Matrix,
    steps: Indices,
    relaxation: Solution,
    limits: Limits,
    solve: Callable[[Matrix, Limits], Solution],
) -> Floats:
    """Values for all columns, given each one's step, or -1 for those that every window decides.

    Rows that reach beyond a window are priced at the relaxation's duals, which tells it what
    stored heat and a running unit are worth at its end.
    """
    watch, values = Stopwatch(limits.seconds), relaxation.values.copy()
    row_steps = np.full(matrix.row_lower.size, -1)
    np.maximum.at(row_steps, matrix.rows, steps[matrix.columns])
    is_lasting = np.bincount(matrix.rows, steps[matrix.columns] < 0, row_steps.size) > 0
    firsts = range(0, max(int(steps.max()) + 1 - FURTHER_STEPS, 1), DECIDED_STEPS)
    for done, first in enumerate(firsts):
        end = first + DECIDED_STEPS + FURTHER_STEPS
        later, outside = row_steps >= end, np.flatnonzero((steps >= 0) & (steps < first))
        outside = np.append(outside, np.flatnonzero(steps >= end))
        window = matrix.priced(np.where(later, relaxation.duals, 0.0))
        window = window.without_rows(later | (row_steps < first) & ~is_lasting)
        window = window.holding([(outside, values[outside])])
        # The gap is a share of the window's own cost, not of all that is held around it.
        window = replace(window, offset=-float(window.cost[outside] @ values[outside]))
        share = Limits(2 * watch.left_s / (len(firsts) - done + 1), limits.gap / 2)
        values = solve(window, share).values
        values[matrix.integer] = values[matrix.integer].round()
    return values
