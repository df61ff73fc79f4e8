"""Solving a plant's formulation.

HiGHS solves it directly if no unit has to be switched. Otherwise `commitment` leads the search.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from flexhorizon.models.milp import (
    Limits,
    Matrix,
    OutOfTimeError,
    Solution,
    solve_by_interior_point,
    solve_reduced,
)
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.search.last_resorts import LastResorts
from flexhorizon.models.plant.search.one_way import solve_one_way
from flexhorizon.models.time.stopwatch import Stopwatch

MANY_CATEGORIES = 64


def optimise(
    model: Formulation,
    limits: Limits,
    *,
    bounded: bool,
    on_first: Callable[[Solution], None] | None = None,
) -> Solution:
    """The best solution within the limits. Only if `bounded` is its bound free of preferences."""
    if model.switches:  # Imported late, as its kernels need the compiler.
        from flexhorizon.models.plant.search.commitment import CommitmentSearch

        return CommitmentSearch(model, limits, on_first).run()
    watch, splits = Stopwatch(limits.seconds), model.one_way_flows
    solve: Callable[[Matrix, Limits], Solution] = partial(solve_reduced, start=model.start)
    if model.unmet and not model.orders_kw:  # The price of a reserve is too low to keep it.
        solve = partial(LastResorts(model.matrix(), model.last_resorts).solve, start=model.start)
    elif len(model.charge) >= MANY_CATEGORIES and not model.start:
        solve = solve_by_interior_point
    least = solve_one_way(model.matrix(), splits, limits, solve) if bounded else None
    if least and not model.tie_per_kwh:
        return least
    count = model.column_count
    model.break_ties()
    matrix = model.matrix()
    try:
        best = solve_one_way(matrix, splits, replace(limits, seconds=watch.left_s), solve)
    except OutOfTimeError:
        if not least:
            raise
        return replace(least, values=model.with_ties_unbroken(least.values[:count]))
    return replace(best, bound=least.bound) if least else best
