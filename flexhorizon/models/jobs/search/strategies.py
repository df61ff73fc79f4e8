"""What each of two cores does with its time: one proves, the other improves.

Both share every schedule and bound as they go, so they can be stopped at any time.
The compiled searches are imported late: a first schedule should not wait for the compiler.
"""

import math

from flexhorizon.models.jobs.first_fit import first_fit
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.milp import GAP, JobMilp
from flexhorizon.models.jobs.offline.problem import JobProblem, Objective, Schedule
from flexhorizon.models.jobs.offline.quick_bounds import minimises_overall_peak
from flexhorizon.models.jobs.search.incumbent import SharedIncumbent
from flexhorizon.models.jobs.search.lagrangian_bound import lagrangian_peak_bounds
from flexhorizon.models.jobs.search.neighbourhoods import NeighbourhoodSearch
from flexhorizon.models.milp import InfeasibleError, Limits, NoSolutionError, Watcher
from flexhorizon.models.time.stopwatch import Stopwatch

# With more options than this for each second, HiGHS would not finish its first LP.
OPTIONS_PER_S = 400
# On a peak, HiGHS's bound rises at its root and hardly after. So it gets this share, or this long.
MILP_SHARE, LEAST_MILP_S = 0.25, 3.0


def prove(problem: JobProblem, incumbent: SharedIncumbent, watch: Stopwatch) -> None:
    """Bound the objective. Raises ConflictError for a job that cannot run."""
    choices = Choices.of(problem.workload, problem.horizon)
    if _is_plain_peak(problem):
        _bound_peak(problem, choices, incumbent, watch)
    if watch.left_s > 0:
        _solve(problem, choices, incumbent, watch.left_s)


def improve(problem: JobProblem, incumbent: SharedIncumbent, watch: Stopwatch) -> None:
    """Find good schedules. Raises ConflictError for a job that cannot run."""
    jobs, choices = problem.workload.jobs, Choices.of(problem.workload, problem.horizon)
    room = problem.supply + problem.import_limit - problem.base_load
    runs = first_fit(choices, room, None if problem.objective is Objective.PEAK else problem.price)
    if len(runs) == len(jobs):
        incumbent.offer(problem.with_idle_stores(runs))
    if not jobs:
        return
    neighbourhoods = (
        None
        if _is_plain_peak(problem)
        else NeighbourhoodSearch(problem, choices, incumbent, Schedule(runs))
    )
    if neighbourhoods and not all(job.runs_once for job in jobs):
        neighbourhoods.run(watch.left_s)
    else:
        from flexhorizon.models.jobs.search.portfolio import Portfolio

        Portfolio(problem, choices, incumbent, watch).improve(neighbourhoods)


def _bound_peak(
    problem: JobProblem, choices: Choices, incumbent: SharedIncumbent, watch: Stopwatch
) -> None:
    options = sum(map(len, choices.options.values()))
    if options > OPTIONS_PER_S:
        for bound in lagrangian_peak_bounds(problem, choices):
            incumbent.prove(bound)
    if options <= OPTIONS_PER_S * watch.left_s:
        _solve(problem, choices, incumbent, max(MILP_SHARE * watch.left_s, LEAST_MILP_S))
    from flexhorizon.models.jobs.search.portfolio import Portfolio

    Portfolio(problem, choices, incumbent, watch).close_gap()


def _solve(
    problem: JobProblem, choices: Choices, incumbent: SharedIncumbent, seconds: float
) -> None:
    program = JobMilp(problem, choices)
    if best := incumbent.best:
        program.start_from(best[0])
    watcher = Watcher(lambda values: incumbent.offer(program.read(values)), incumbent.prove)
    try:
        solution = program.solve(Limits(seconds, GAP), watcher=watcher)
    except InfeasibleError:
        incumbent.prove(math.inf)
    except NoSolutionError:
        pass
    else:
        incumbent.offer(program.read(solution.values))
        incumbent.prove(solution.bound)


def _is_plain_peak(problem: JobProblem) -> bool:
    jobs = problem.workload.jobs
    plain = bool(jobs) and all(job.runs_once for job in jobs) and not problem.stores
    return plain and minimises_overall_peak(problem)
