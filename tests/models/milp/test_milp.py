"""The derived programs and the solvers, against plain HiGHS on seeded programs."""

import numpy as np
import pytest

from flexhorizon.models.milp import (
    InfeasibleError,
    Limits,
    Problem,
    Watcher,
    interior_point,
    solve,
    solve_reduced,
)


def random_program(seed, columns=30, rows=20, integer=False):
    """Feasible, as its rows are built around one point."""
    random, problem = np.random.default_rng(seed), Problem()
    x = problem.add_columns(columns, upper=4.0, integer=integer)
    point = random.integers(0, 5, columns)
    terms = [(random.integers(columns, size=rows), random.normal(size=rows)) for _ in range(3)]
    sums = sum(point[at] * factors for at, factors in terms)
    below, above = random.choice([0.0, 1.0, np.inf], (2, rows))
    problem.add_rows(rows, *terms, lower=sums - below, upper=sums + above)
    problem.add_cost("cost", x, random.normal(size=columns))
    return problem.matrix(), point


@pytest.mark.parametrize("seed", range(20))
def test_a_program_with_held_columns_has_the_same_optimum_once_reduced(seed):
    matrix, point = random_program(seed, integer=bool(seed % 2))
    held = matrix.holding([(np.arange(18), point[:18])])
    whole, reduced = (way(held, Limits()).values for way in (solve, solve_reduced))
    assert held.objective(reduced) == pytest.approx(held.objective(whole), abs=1e-5)


def test_reducing_finds_a_row_that_held_columns_break():
    problem = Problem()
    x = problem.add_columns(2, upper=1.0)
    problem.add_rows(1, (x[:1], 1), (x[1:], 1), lower=1.5)
    with pytest.raises(InfeasibleError):
        solve_reduced(problem.matrix().holding([(x[:1], 0.0)]), Limits())


@pytest.mark.parametrize("seed", range(10))
def test_rows_priced_at_any_duals_bound_the_program_and_at_its_own_duals_exactly(seed):
    matrix, _ = random_program(seed)
    best, everything = solve(matrix, Limits()), np.ones(matrix.cost.size, bool)

    def bound(duals):
        priced = matrix.priced(duals)
        return priced.offset + priced.least_cost(everything)

    assert bound(best.duals) == pytest.approx(best.bound, abs=1e-5)
    assert bound(np.random.default_rng(seed).normal(size=best.duals.size)) <= best.bound


@pytest.mark.parametrize("seed", range(10))
def test_no_bound_that_is_reported_beside_a_poor_partial_start_is_above_the_optimum(seed):
    (matrix, point), bounds = random_program(seed, 60, 45, integer=True), []
    best = matrix.objective(solve(matrix, Limits()).values)
    start = np.arange(15), point[:15].astype(float)
    found = solve(matrix, Limits(), start=start, watcher=Watcher(lambda _: None, bounds.append))
    assert matrix.objective(found.values) == pytest.approx(best, abs=1e-3)
    assert max([*bounds, found.bound]) <= best + 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_the_interior_point_method_finds_the_simplex_methods_optimum(seed, monkeypatch):
    matrix, _ = random_program(seed, 4000, 2500)
    best = solve(matrix, Limits()).bound
    monkeypatch.delattr(interior_point, "solve_reduced")  # So that HiGHS cannot step in.
    found = interior_point.solve_by_interior_point(matrix, Limits())
    assert (matrix.objective(found.values), found.bound) == pytest.approx((best, best), rel=1e-6)
