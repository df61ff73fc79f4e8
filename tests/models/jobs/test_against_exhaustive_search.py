import math
import os
import random

import pytest

from flexhorizon.adapters.files.job_problem import parse_problem
from flexhorizon.errors import InputError
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.evaluation import objective_of, schedule_faults
from flexhorizon.models.jobs.offline.milp import JobMilp
from flexhorizon.models.jobs.offline.quick_bounds import crude_bound, minimises_overall_peak
from flexhorizon.models.jobs.search.clause_learning.encoding import Encoding
from flexhorizon.models.jobs.search.clause_learning.search import ClauseLearning
from flexhorizon.models.jobs.search.lagrangian_bound import lagrangian_peak_bounds
from flexhorizon.models.jobs.search.local_search.search import LocalSearch
from flexhorizon.models.jobs.windows import ConflictError
from flexhorizon.models.milp import InfeasibleError, Limits
from tests.support.exhaustive import optimum, random_problem
from tests.support.incumbent import StrictIncumbent

SEEDS = range(int(os.environ.get("FLEXHORIZON_SEEDS", 12)))
BATCHES = [
    "modes instants links",
    "links lags cycles modes",
    "links drain",
    "links drain cap lags",
    "links ramps gaps",
    "links ramps gaps drain lags",
    "ramps profiles",
    "profiles links drain",
    "base supply",
    "feeding",
    "feeding supply modes",
    "resources modes instants",
    "mixed supply",
    "targets modes",
]
OTHERS = [
    "store supply",
    "interruptible modes resources",
    "interruptible rests",
    "interruptible links lags",
    "energy base",
    "energy rests",
    "energy links",
    "runs targets",
    "runs ramps resources",
    "runs links lags",
]


def cases(features):
    """Each problem that can be stated, its choices if it has any, and its optimum."""
    for seed in SEEDS:
        document = random_problem(random.Random(f"{features} {seed}"), set(features.split()))
        best = optimum(document)
        try:
            problem = parse_problem(document)
            choices = Choices.of(problem.workload, problem.horizon)
        except (InputError, ConflictError):
            assert best == math.inf, document
        else:
            yield document, problem, choices, best


@pytest.mark.parametrize("features", BATCHES + OTHERS)
def test_the_milp_finds_the_optimum_or_proves_that_there_is_none(features):
    solved = 0
    for document, problem, choices, best in cases(features):
        program = JobMilp(problem, choices)
        try:
            solution = program.solve(Limits(gap=0))
        except InfeasibleError:
            assert best == math.inf, document
            continue
        schedule = program.read(solution.values)
        assert list(schedule_faults(problem, schedule)) == [], document
        assert objective_of(problem, schedule) == pytest.approx(best, abs=1e-4), document
        assert solution.bound == pytest.approx(best, abs=1e-4), document
        assert crude_bound(problem) <= best + 1e-9, document
        solved += 1
    assert solved >= 3


@pytest.mark.parametrize("features", BATCHES)
def test_the_search_keeps_every_rule_and_the_priced_bound_is_one(features):
    optimal = []
    for document, problem, choices, best in cases(features):
        found = list(LocalSearch(problem, choices, seed=0).run(0.01))
        assert bool(found) <= (best < math.inf), document
        for schedule in found:
            assert list(schedule_faults(problem, schedule)) == [], document
            optimal.append(objective_of(problem, schedule) == pytest.approx(best))
        if minimises_overall_peak(problem):
            assert all(bound <= best + 1e-9 for bound in lagrangian_peak_bounds(problem, choices))
    assert any(optimal)


@pytest.mark.parametrize("features", BATCHES)
def test_clause_learning_proves_the_lowest_peak_or_that_there_is_no_schedule(features):
    proved = 0
    for document, problem, choices, best in cases(features):
        incumbent = StrictIncumbent(problem)
        ClauseLearning(problem, Encoding(problem, choices, math.inf), incumbent).improve(math.inf)
        assert bool(incumbent.best) == (best < math.inf), document
        if minimises_overall_peak(problem) or not incumbent.best:
            assert incumbent.objective == pytest.approx(best), document
            assert incumbent.bound == pytest.approx(best, abs=1e-4), document
        proved += 1
    assert proved >= 3
