"""What each of two cores does with its time: one proves, the other improves.

Both tell an exchange of every schedule and bound as they go, so they can be stopped at any time.
The compiled searches are imported late: a first schedule should not wait for the compiler.
"""

import itertools
import math
from contextlib import suppress
from typing import Protocol

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs import Stint
from flexhorizon.models.milp import InfeasibleError, Limits, NoSolutionError
from flexhorizon.models.scheduling.bounds import priced_peak_bounds
from flexhorizon.models.scheduling.extremes import may_peak_below_zero
from flexhorizon.models.scheduling.first_fit import first_fit
from flexhorizon.models.scheduling.formulation import Choices
from flexhorizon.models.scheduling.messages import linked_odds
from flexhorizon.models.scheduling.packing import Packing
from flexhorizon.models.scheduling.problem import JobProblem, Objective, Schedule
from flexhorizon.models.scheduling.program import Program
from flexhorizon.models.timing import Stopwatch

GAP = 1e-7
OPTIONS_PER_S = 400  # With more options than this for each second, HiGHS ends in its first LP.
PROVABLE_PER_S = 60  # With more than this, it does not prove the lowest peak of a packing.
FIRST_WIDTH = 1500
MOST_TRAIL = 12_000_000  # A beam's width times its steps; each takes 16 bytes.
SLICE_S = 1.5


class Exchange(Protocol):
    """The meeting point of the two. Schedules are verified there before they count."""

    @property
    def best(self) -> tuple[Schedule, float] | None:
        """The best schedule so far, and its objective."""

    @property
    def bound(self) -> float: ...

    def offer(self, schedule: Schedule) -> None: ...

    def prove(self, bound: float) -> None:
        """No schedule is better than this. Infinity says that there is none."""


def prove(problem: JobProblem, exchange: Exchange, watch: Stopwatch) -> None:
    """Bound the objective, and solve the MILP. Raises ConflictError for a job that cannot run."""
    choices = Choices.of(problem.workload, problem.horizon)
    options = sum(map(len, choices.options.values()))
    if _is_plain_peak(problem) and not may_peak_below_zero(problem) and options > OPTIONS_PER_S:
        for bound in priced_peak_bounds(problem, choices):
            exchange.prove(bound)
        if exchange.best and options > OPTIONS_PER_S * watch.left_s:
            _search(problem, choices, exchange, watch, seed=1)
            return
    if options > PROVABLE_PER_S * watch.left_s and Packing.of(problem, choices):
        # HiGHS's bound rises at its root and hardly after, and a second beam is worth more.
        _solve(problem, choices, exchange, watch.left_s / 4)
        _search(problem, choices, exchange, watch, seed=1)
    else:
        _solve(problem, choices, exchange, watch.left_s)


def _solve(problem: JobProblem, choices: Choices, exchange: Exchange, seconds: float) -> None:
    program = Program(problem, choices)
    if best := exchange.best:
        program.start_from(best[0])
    try:
        solution = program.solve(Limits(seconds, GAP), watcher=_Relay(program, exchange))
    except InfeasibleError:
        exchange.prove(math.inf)
    except NoSolutionError:
        pass
    else:
        exchange.offer(program.read(solution.values))
        exchange.prove(solution.bound)


def improve(problem: JobProblem, exchange: Exchange, watch: Stopwatch) -> None:
    """Find good schedules. Raises ConflictError for a job that cannot run."""
    choices = Choices.of(problem.workload, problem.horizon)
    room = problem.supply + problem.import_limit - problem.base_load
    runs = first_fit(choices, room, None if problem.objective is Objective.PEAK else problem.price)
    if len(runs) == len(problem.workload.jobs):
        exchange.offer(problem.with_idle_stores(runs))
    if problem.workload.jobs:
        _search(problem, choices, exchange, watch, seed=0, start=Schedule(runs))


def _search(
    problem: JobProblem,
    choices: Choices,
    exchange: Exchange,
    watch: Stopwatch,
    seed: int,
    start: Schedule | None = None,
) -> None:
    """Take turns among the methods that suit the problem."""
    slices = None if _is_plain_peak(problem) else _Slices(problem, choices, exchange, start)
    if not all(job.runs_once for job in problem.workload.jobs):
        assert slices
        slices.run(watch.left_s)
        return
    from flexhorizon.models.scheduling.search import Search

    search, packing = Search(problem, choices, seed), Packing.of(problem, choices)
    beams = _Beams(problem, packing, exchange, watch, seed) if packing else None
    turn_s = min(watch.left_s / 15, 2.0)
    while watch.left_s > 0:
        if best := exchange.best:
            search.adopt(*best)
        share = 0.1 if beams and (beams.lead or (seed and best)) else 1.0
        for schedule in search.run(min(share * turn_s, watch.left_s)):
            exchange.offer(schedule)
        if beams and (seed or search.has_slowed):
            beams.run(search.value)
        if slices:
            slices.run(min(2 * turn_s, watch.left_s))


def _is_plain_peak(problem: JobProblem) -> bool:
    jobs = problem.workload.jobs
    plain = bool(jobs) and all(job.runs_once for job in jobs) and not problem.stores
    return plain and problem.objective is Objective.PEAK


class _Relay:
    def __init__(self, program: Program, exchange: Exchange) -> None:
        self._program, self._exchange = program, exchange

    def found(self, values: Floats) -> None:
        self._exchange.offer(self._program.read(values))

    def bounded(self, bound: float) -> None:
        if math.isfinite(bound):
            self._exchange.prove(bound)


class _Slices:
    """Solve the MILP again and again for the jobs around one step, with all others held."""

    def __init__(
        self, problem: JobProblem, choices: Choices, exchange: Exchange, start: Schedule | None
    ) -> None:
        self._problem, self._exchange, self._start = problem, exchange, start
        self._program, self._random = Program(problem, choices), np.random.default_rng(0)
        self._names = np.array(list(choices.windows))
        self._size, self._load = 12.0, problem.base_load

    def run(self, seconds: float) -> None:
        watch = Stopwatch(seconds)
        while watch.left_s > 0:
            if best := self._exchange.best:
                self._solve(
                    best[0], self._far_from(self._centre(), best[0]), min(SLICE_S, watch.left_s)
                )
            elif start := self._start:  # Complete what the first pass left open.
                self._start = None
                self._solve(start, list(start.runs), watch.left_s / 2)
            else:
                self._solve(Schedule({}), [], watch.left_s, gap=1.0)

    def _solve(self, schedule: Schedule, held: list[str], seconds: float, gap: float = GAP) -> None:
        program, is_optimal = self._program, False
        program.start_from(schedule)
        with suppress(NoSolutionError):
            solution = program.solve(Limits(seconds, gap), held=program.holding(schedule, held))
            self._exchange.offer(program.read(solution.values))
            self._load, is_optimal = solution[program.load], solution.status == "optimal"
        self._size = min(max(self._size * (1.15 if is_optimal else 0.7), 4.0), self._names.size)

    def _centre(self) -> int:
        if self._problem.objective is Objective.COST or self._random.random() < 0.3:
            return int(self._random.integers(self._load.size))
        return int(self._random.choice(np.flatnonzero(self._load >= self._load.max() - 1e-6)))

    def _far_from(self, step: int, schedule: Schedule) -> list[str]:
        runs = [schedule.runs[name] for name in self._names]
        distance = np.array([max(run.start - step, step - run.end, 0) + 1 for run in runs])
        order = (distance * self._random.uniform(1, 3, distance.size)).argsort()
        return list(self._names[order[round(self._size) :]])


class _Beams:
    """Bisect between the best peak and one that beams of the present width fail to reach."""

    def __init__(
        self, problem: JobProblem, packing: Packing, exchange: Exchange, watch: Stopwatch, seed: int
    ) -> None:
        self._problem, self._packing, self._exchange = problem, packing, exchange
        self._mirrored, self._watch = packing.mirrored(), watch
        self._seeds = itertools.count(1000 * seed)
        self._width, self._failed, self._reached = FIRST_WIDTH, -math.inf, math.inf
        self._backwards = bool(seed and self._mirrored)
        self.lead = False  # Whether the best schedule is theirs.

    def run(self, peak: float) -> None:
        if math.isinf(peak := min(peak, self._reached)):
            return
        if peak - self._failed < 1.5e-3 * peak:
            self._width, self._failed = 3 * self._width, peak * (1 - 4e-3)
        bound = self._exchange.bound
        target = (peak + self._failed) / 2 if self._failed > bound else peak - (peak - bound) / 4
        for _ in range(2 if self._mirrored else 1):
            if self._reaches(target):
                self._reached = target
                break
            self._backwards = bool(self._mirrored) and not self._backwards
        else:
            self._failed = target
        self.lead = self._reached <= peak + 1e-3 * peak

    def _reaches(self, peak: float) -> bool:
        from flexhorizon.models.scheduling.beam import WIDENING, BeamSearch

        problem, packing = self._problem, self._packing
        room = np.minimum(peak, problem.supply + problem.import_limit) - problem.base_load
        if self._backwards and self._mirrored:
            packing, room = self._mirrored, room[::-1]
        if not (odds := linked_odds(packing, room)):
            return False
        widest = min(WIDENING**2 * self._width, MOST_TRAIL // max(packing.steps, 200))
        search = BeamSearch(packing, room, odds, next(self._seeds))
        starts = search.run(min(self._width, widest), widest, lambda: self._watch.left_s < 0)
        if starts is None:
            return False
        starts = packing.mirror(starts) if self._backwards else starts
        runs = {
            job.id: job.run_of([Stint(start, start + job.modes[0].duration_s)])
            for job, start in zip(problem.workload.jobs, starts.tolist(), strict=True)
        }
        self._exchange.offer(Schedule(runs))
        return True
