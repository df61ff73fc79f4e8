"""Two processes race on a job problem. This one verifies what they find, and keeps the time.

They are killed at the deadline, so it holds whatever HiGHS or the compiler is doing then.
"""

import asyncio
import logging
import math
import pickle
import time
from asyncio.subprocess import Process
from dataclasses import dataclass
from typing import Literal

from flexhorizon.adapters.workers.worker import HEADER_BYTES, frame
from flexhorizon.errors import InputError
from flexhorizon.models.jobs.offline.evaluation import objective_of, schedule_faults
from flexhorizon.models.jobs.offline.problem import JobProblem, Schedule
from flexhorizon.models.jobs.offline.quick_bounds import crude_bound, hasty_schedule
from flexhorizon.models.jobs.windows import ConflictError, ContradictionError, windows_of

# A schedule this near the bound is optimal, within the solver's own tolerances.
RELATIVE_GAP, ABSOLUTE_GAP = 2e-6, 2e-6
HANDOVER_S, HANDOVER_PER_JOB_S = 0.15, 2e-4  # To pass on and verify a last schedule.
GRACE_S = 0.5  # Past the deadline, for a first schedule.

log = logging.getLogger(__name__)


@dataclass
class Standing:
    bound: float
    schedule: Schedule | None = None
    objective: float = math.inf
    reason: str | None = None  # Why there is no schedule.

    @property
    def status(self) -> Literal["optimal", "feasible", "infeasible", "unknown"]:
        if not self.schedule:
            return "infeasible" if self.bound == math.inf else "unknown"
        tolerance = ABSOLUTE_GAP + RELATIVE_GAP * abs(self.objective)
        return "optimal" if self.objective - self.bound <= tolerance else "feasible"


async def race(problem: JobProblem, racers: list[Process], deadline: float) -> Standing:
    """The best that is known by `deadline`, on the monotonic clock. Raises InputError."""
    try:
        windows = windows_of(problem.workload, problem.horizon)
    except ContradictionError as conflict:
        raise InputError(str(conflict)) from None
    except ConflictError as conflict:
        return Standing(math.inf, reason=str(conflict))
    is_whole = all(job.runs_once for job in problem.workload.jobs)
    first = hasty_schedule(problem, windows) if is_whole else None
    return await _Race(problem, racers, deadline).run(first)


class _Race:
    def __init__(self, problem: JobProblem, racers: list[Process], deadline: float) -> None:
        self._problem, self._racers, self._deadline = problem, racers, deadline
        self._standing = Standing(crude_bound(problem))

    async def run(self, first: Schedule | None) -> Standing:
        handover_s = HANDOVER_S + HANDOVER_PER_JOB_S * len(self._problem.workload.jobs)
        self._deadline -= handover_s  # Printing the answer takes as long again.
        self._tell((self._problem, max(self._deadline - handover_s, time.monotonic() + GRACE_S)))
        self._announce(None)
        if first:
            self._weigh(first)
        waiting = {asyncio.create_task(self._follow(racer)) for racer in self._racers}
        try:
            while waiting and not self._is_over:
                timeout_s = min(self._left_s, 0.05)
                done, waiting = await asyncio.wait(
                    waiting, timeout=timeout_s, return_when="FIRST_COMPLETED"
                )
                for task in done:
                    task.result()
        finally:
            for task in waiting:
                task.cancel()
            await asyncio.gather(*waiting, return_exceptions=True)
        return self._standing

    @property
    def _left_s(self) -> float:
        return self._deadline + GRACE_S * (not self._standing.schedule) - time.monotonic()

    @property
    def _is_over(self) -> bool:
        return self._left_s <= 0 or self._standing.status in ("optimal", "infeasible")

    async def _follow(self, racer: Process) -> None:
        assert racer.stdout
        while not self._is_over:
            try:
                length = int.from_bytes(await racer.stdout.readexactly(HEADER_BYTES))
                message = pickle.loads(await racer.stdout.readexactly(length))
            except asyncio.IncompleteReadError:
                if status := await racer.wait():
                    log.warning("a solver process died with status %d", status)
                return
            match message:
                case Schedule():
                    self._weigh(message)
                case (str(cause), True):
                    raise InputError(cause)
                case (str(cause), False):
                    self._standing.bound, self._standing.reason = math.inf, cause
                case bound if bound < math.inf or not self._standing.schedule:
                    self._standing.bound = max(self._standing.bound, bound)
                    self._announce(None)

    def _weigh(self, schedule: Schedule) -> None:
        standing, objective = self._standing, objective_of(self._problem, schedule)
        if objective >= standing.objective:
            return
        if fault := next(schedule_faults(self._problem, schedule), None):
            log.debug("a schedule was set aside: %s", fault)
            return
        standing.schedule, standing.objective = schedule, objective
        self._announce((schedule, objective))

    def _announce(self, best: tuple[Schedule, float] | None) -> None:
        self._tell((best, self._standing.bound))

    def _tell(self, message: object) -> None:
        framed = frame(message)
        for racer in self._racers:
            if racer.stdin and not racer.stdin.is_closing():
                racer.stdin.write(framed)
