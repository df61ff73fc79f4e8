import math
import random

import pytest

from flexhorizon.adapters.files.job_problem import parse_problem
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.milp import JobMilp
from flexhorizon.models.jobs.search.clause_learning.encoding import Encoding
from flexhorizon.models.jobs.search.clause_learning.search import ClauseLearning
from flexhorizon.models.jobs.search.local_search.search import LocalSearch
from flexhorizon.models.milp import Limits
from tests.support.incumbent import StrictIncumbent


def reasoner_of(problem):
    incumbent, choices = StrictIncumbent(problem), Choices.of(problem.workload, problem.horizon)
    return (
        ClauseLearning(problem, Encoding(problem, choices, math.inf), incumbent),
        incumbent,
        choices,
    )


def crowd(seed, unit=1.0):
    """Too many jobs to try everything."""
    rng, jobs = random.Random(seed), []
    for number in range(16):
        mode = {"duration": rng.randint(2, 5), "power": unit * rng.uniform(1, 9)}
        window = {"release": number, "deadline": number + rng.randint(7, 11)}
        after = [{"job": str(number - 6), "drain": 0.1}] * (number > 5 and number % 3 == 0)
        jobs.append({"id": str(number), **window, "modes": [mode], "after": after})
    return parse_problem({"objective": "peak", "jobs": jobs})


@pytest.mark.parametrize("seed", range(4))
def test_it_proves_the_peak_that_the_milp_proves(seed):
    problem = crowd(seed)
    learner, incumbent, choices = reasoner_of(problem)
    learner.improve(math.inf)
    optimum = JobMilp(problem, choices).solve(Limits(gap=0)).bound
    assert (incumbent.bound, incumbent.objective) == pytest.approx((optimum, optimum), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-2, 1e6])
def test_the_unit_of_power_makes_no_difference(unit):
    peaks = []
    for one in (1.0, unit):
        learner, incumbent, _ = reasoner_of(crowd(0, one))
        learner.improve(math.inf)
        peaks.append(incumbent.objective / one)
    assert peaks[0] == pytest.approx(peaks[1], rel=2e-5)


def test_from_the_schedule_of_another_method_the_bound_rises_to_the_optimum_and_no_further():
    problem = crowd(1)
    learner, incumbent, choices = reasoner_of(problem)
    optimum = JobMilp(problem, choices).solve(Limits(gap=0)).bound
    while not incumbent.best:
        for schedule in LocalSearch(problem, choices, seed=0).run(0.01):
            incumbent.offer(schedule)
    assert incumbent.bound < 0.9 * optimum
    learner.raise_bound(math.inf)
    assert incumbent.objective == pytest.approx(optimum, abs=1e-4)
    assert optimum - 1e-4 <= incumbent.bound <= optimum


@pytest.mark.parametrize(("limit", "fits"), [(0.3, True), (0.29999, False)])
def test_a_limit_that_is_met_exactly_is_kept_despite_rounding(limit, fits):
    modes = [{"duration": 1, "power": kw, "uses": {"steam": kw}} for kw in (0.1, 0.2)]
    jobs = [{"id": str(n), "deadline": 1, "modes": [mode]} for n, mode in enumerate(modes)]
    for rule in ({"import_limit": limit}, {"limits": {"steam": limit}}):
        document = {"objective": "cost", "price": [1], "jobs": jobs, **rule}
        learner, incumbent, _ = reasoner_of(parse_problem(document))
        assert learner.improve(math.inf) == fits
        assert (incumbent.bound < math.inf) == fits
