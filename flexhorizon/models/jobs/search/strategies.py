"""What each of two cores does with its time: one proves, the other improves.

Both tell an exchange of every schedule and bound as they go, so they can be stopped at any time.
The compiled searches are imported late: a first schedule should not wait for the compiler.
"""

import math

from flexhorizon.models.jobs.first_fit import first_fit
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.milp import GAP, Program
from flexhorizon.models.jobs.offline.problem import JobProblem, Objective, Schedule
from flexhorizon.models.jobs.offline.quick_bounds import seeks_highest_load
from flexhorizon.models.jobs.search.incumbent import Exchange
from flexhorizon.models.jobs.search.lagrangian_bound import priced_peak_bounds
from flexhorizon.models.jobs.search.neighbourhoods import Slices
from flexhorizon.models.milp import InfeasibleError, Limits, NoSolutionError, Watcher
from flexhorizon.models.time.stopwatch import Stopwatch

OPTIONS_PER_S = 400  # With more options than this for each second, HiGHS ends in its first LP.
# On a peak, HiGHS's bound rises at its root and hardly after. So it gets this share, or this long.
MILP_SHARE, LEAST_MILP_S = 0.25, 3.0


def prove(problem: JobProblem, exchange: Exchange, watch: Stopwatch) -> None:
    """Bound the objective. Raises ConflictError for a job that cannot run."""
    choices = Choices.of(problem.workload, problem.horizon)
    if _is_plain_peak(problem):
        _bound_peak(problem, choices, exchange, watch)
    if watch.left_s > 0:
        _solve(problem, choices, exchange, watch.left_s)


def improve(problem: JobProblem, exchange: Exchange, watch: Stopwatch) -> None:
    """Find good schedules. Raises ConflictError for a job that cannot run."""
    jobs, choices = problem.workload.jobs, Choices.of(problem.workload, problem.horizon)
    room = problem.supply + problem.import_limit - problem.base_load
    runs = first_fit(choices, room, None if problem.objective is Objective.PEAK else problem.price)
    if len(runs) == len(jobs):
        exchange.offer(problem.with_idle_stores(runs))
    if not jobs:
        return
    slices = None if _is_plain_peak(problem) else Slices(problem, choices, exchange, Schedule(runs))
    if slices and not all(job.runs_once for job in jobs):
        slices.run(watch.left_s)
    else:
        from flexhorizon.models.jobs.search.portfolio import Turns

        Turns(problem, choices, exchange, watch).improve(slices)


def _bound_peak(
    problem: JobProblem, choices: Choices, exchange: Exchange, watch: Stopwatch
) -> None:
    options = sum(map(len, choices.options.values()))
    if options > OPTIONS_PER_S:
        for bound in priced_peak_bounds(problem, choices):
            exchange.prove(bound)
    if options <= OPTIONS_PER_S * watch.left_s:
        _solve(problem, choices, exchange, max(MILP_SHARE * watch.left_s, LEAST_MILP_S))
    from flexhorizon.models.jobs.search.portfolio import Turns

    Turns(problem, choices, exchange, watch).close_gap()


def _solve(problem: JobProblem, choices: Choices, exchange: Exchange, seconds: float) -> None:
    program = Program(problem, choices)
    if best := exchange.best:
        program.start_from(best[0])
    watcher = Watcher(lambda values: exchange.offer(program.read(values)), exchange.prove)
    try:
        solution = program.solve(Limits(seconds, GAP), watcher=watcher)
    except InfeasibleError:
        exchange.prove(math.inf)
    except NoSolutionError:
        pass
    else:
        exchange.offer(program.read(solution.values))
        exchange.prove(solution.bound)


def _is_plain_peak(problem: JobProblem) -> bool:
    jobs = problem.workload.jobs
    plain = bool(jobs) and all(job.runs_once for job in jobs) and not problem.stores
    return plain and seeks_highest_load(problem)
