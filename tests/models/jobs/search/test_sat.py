import random
from itertools import combinations, pairwise, product

import numpy as np
import pytest

from flexhorizon.models.jobs.search.clause_learning.sat import clauses, solver
from flexhorizon.models.jobs.search.clause_learning.sat.formula import Formula, TooLargeError
from flexhorizon.models.jobs.search.clause_learning.sat.integers import (
    Integer,
    exceeds,
    require_order,
    require_sum,
)
from flexhorizon.models.jobs.search.clause_learning.sat.solver import Solver
from flexhorizon.models.jobs.search.clause_learning.sat.state import FALSE, TRUE


def solved(one):
    solution = None
    while solution is None and not one.is_unsatisfiable:
        solution = one.attempt()
    return solution


def truth_table(variables):
    """Every assignment, by literal."""
    values = np.array([(True, *row) for row in product([False, True], repeat=variables)])
    return np.stack([values, ~values], axis=2).reshape(len(values), -1)


TABLE = truth_table(14)


def total(terms, table):
    return sum(weight * table[..., literal] for literal, weight in terms)


def test_the_least_of_a_sum_under_random_rules_is_that_of_trying_every_assignment():
    outcomes = set()
    for seed in range(300):
        rng, formula, allowed = random.Random(seed), Formula(), np.ones(len(TABLE), bool)
        literals = [formula.new() for _ in range(14)]
        literals += [*(literal ^ 1 for literal in literals), TRUE, FALSE]
        for _ in range(rng.randint(0, 40)):
            clause = rng.choices(literals, k=rng.choice([2, 3, 3, 3, 4]))
            formula.require(*clause)
            allowed &= TABLE[:, clause].any(axis=1)
        for _ in range(rng.randint(0, 6)):
            terms = [(rng.choice(literals), rng.randint(-5, 9)) for _ in range(9)]
            limit, given = rng.randint(0, 15), rng.choice([TRUE, rng.choice(literals)])
            formula.add_row(terms, limit, given)
            allowed &= (total(terms, TABLE) <= limit) | ~TABLE[:, given]
        cost = [(literal, rng.randint(-20, 20)) for literal in literals]
        row, least = formula.add_row(cost, 1000), None

        one = Solver(formula)
        while (solution := solved(one)) is not None:
            assert allowed[solution[2::2] @ 2 ** np.arange(14)[::-1]], seed
            least = total(cost, solution)
            one.prefer(solution)
            one.tighten(np.array([row]), np.array([least - 1]))
        assert least == min(total(cost, TABLE)[allowed], default=None), seed
        outcomes.add(least is None)
    assert outcomes == {True, False}


@pytest.mark.parametrize(("pigeons", "fits"), [(7, True), (8, False)])
def test_pigeons_need_a_hole_each_however_little_may_be_remembered(pigeons, fits, monkeypatch):
    monkeypatch.setattr(clauses, "SPARE_CLAUSES", 50)
    monkeypatch.setattr(clauses, "LITERALS_PER_CLAUSE", 5)
    monkeypatch.setattr(solver, "KEPT_LEARNED", 10)
    formula = Formula()
    sits = [[formula.new() for _ in range(7)] for _ in range(pigeons)]
    for pigeon in sits:
        formula.require(*pigeon)
    for hole in zip(*sits, strict=True):
        formula.add_row([(literal, 1) for literal in hole], 1)
    solution = solved(Solver(formula))
    assert (solution is not None) == fits
    if fits:
        assert solution[sits].sum(axis=0).tolist() == solution[sits].sum(axis=1).tolist() == [1] * 7


@pytest.mark.parametrize("seed", range(5))
def test_a_planted_solution_is_never_ruled_out_by_what_is_learned(seed):
    rng, formula = random.Random(seed), Formula()
    planted = [formula.new() + rng.randint(0, 1) for _ in range(220)]
    stated = []
    while len(stated) < 940:
        # The opposite of the planted values satisfies each clause too, which hides both.
        agrees = [rng.randint(0, 1) for _ in range(3)]
        if 0 < sum(agrees) < 3:
            stated.append([one ^ a for one, a in zip(rng.sample(planted, 3), agrees, strict=True)])
            formula.require(*stated[-1])
    assert solved(Solver(formula))[stated].any(axis=1).all()


def test_solvers_of_one_formula_leave_each_other_alone():
    formula = Formula()
    a, b = formula.new(), formula.new()
    formula.require(a, b)
    row = formula.add_row([(a, 2), (b, 3)], 5)
    strict = Solver(formula)
    strict.tighten(np.array([row]), np.array([1]))
    assert solved(strict) is None
    assert solved(Solver(formula, given=[a, b]))[[a, b]].all()
    assert solved(Solver(formula, given=[a, a ^ 1])) is None


@pytest.mark.parametrize("ranges", list(combinations([(0, 2), (-1, 1), (3, 3), (1, 4)], 3)))
def test_integers_keep_to_arithmetic(ranges):
    formula = Formula()
    x, y, z = numbers = [Integer.between(formula, *one) for one in ranges]
    require_sum(formula, x, y, z)
    is_more, is_ordered = exceeds(formula, x, y + 1), formula.new()
    require_order(formula, z, x, given=is_ordered)
    for a, b, c in product(x.values, y.values, z.values):
        given = [*x.equals(a), *y.equals(b), *z.equals(c)]
        solution = solved(Solver(formula, given))
        assert (solution is not None) == (a + b == c)
        if solution is not None:
            assert [number.value_in(solution) for number in numbers] == [a, b, c]
            assert total(x.times(3), solution) == 3 * a
            assert solved(Solver(formula, [*given, is_more ^ (a > b + 1)])) is None
            assert (solved(Solver(formula, [*given, is_ordered])) is not None) == (c <= a)


def test_a_formula_stops_growing_at_its_allowance():
    formula = Formula(most_literals=10)
    chain = list(pairwise(formula.new() for _ in range(7)))
    for pair in chain[:5]:
        formula.require(*pair)
    with pytest.raises(TooLargeError):
        formula.require(*chain[5])
