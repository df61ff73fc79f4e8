"""Two processes race on a job problem. This one verifies what they find, and keeps the time.

They are killed at the deadline, so it holds whatever HiGHS or the compiler is doing then.
"""

import asyncio
import logging
import math
import os
import pickle
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from flexhorizon.adapters.workers.worker import HEADER_BYTES, frame
from flexhorizon.errors import InputError
from flexhorizon.models.scheduling.bounds import crude_bound
from flexhorizon.models.scheduling.problem import JobProblem, Schedule
from flexhorizon.models.scheduling.windows import ConflictError, ContradictionError, windows_of
from flexhorizon.models.verification.schedules import objective_of, schedule_faults

STRATEGIES = ("improve", "prove")
# A schedule this near the bound is optimal, within the solver's own tolerances.
RELATIVE_GAP, ABSOLUTE_GAP = 2e-6, 2e-6
HANDOVER_S, HANDOVER_PER_JOB_S = 0.15, 2e-4  # To pass on and verify a last schedule.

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


def solve(problem: JobProblem, deadline: float) -> Standing:
    """The best that is known by `deadline`, on the monotonic clock. Raises InputError."""
    try:
        windows_of(problem.workload, problem.horizon)
    except ContradictionError as conflict:
        raise InputError(str(conflict)) from None
    except ConflictError as conflict:
        return Standing(math.inf, reason=str(conflict))
    return asyncio.run(_Race(problem, deadline).run())


class _Race:
    def __init__(self, problem: JobProblem, deadline: float) -> None:
        self._problem, self._deadline = problem, deadline
        self._standing = Standing(crude_bound(problem))
        self._racers: list[asyncio.subprocess.Process] = []

    async def run(self) -> Standing:
        following: list[asyncio.Task[None]] = []
        try:
            for strategy in STRATEGIES:
                following.append(asyncio.create_task(self._follow(await self._start(strategy))))
            waiting = set(following)
            while waiting and not self._is_settled and (left_s := self._left_s) > 0:
                done, waiting = await asyncio.wait(
                    waiting, timeout=left_s, return_when="FIRST_COMPLETED"
                )
                for task in done:
                    task.result()
        finally:
            for task in following:
                task.cancel()
            await asyncio.gather(*following, return_exceptions=True)
            for racer in self._racers:
                with suppress(ProcessLookupError):
                    racer.kill()
            await asyncio.gather(*(racer.communicate() for racer in self._racers))
        return self._standing

    @property
    def _left_s(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def _is_settled(self) -> bool:
        return self._standing.status in ("optimal", "infeasible")

    async def _start(self, strategy: str) -> asyncio.subprocess.Process:
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        racer = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "flexhorizon.adapters.workers.racer"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for this process, which then ends them.
        )
        self._racers.append(racer)
        handover_s = HANDOVER_S + HANDOVER_PER_JOB_S * len(self._problem.workload.jobs)
        assert racer.stdin
        racer.stdin.write(frame((strategy, self._problem, self._deadline - handover_s)))
        racer.stdin.write(frame((None, self._standing.bound)))
        return racer

    async def _follow(self, racer: asyncio.subprocess.Process) -> None:
        assert racer.stdout
        while not self._is_settled and self._left_s > 0:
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
        news = frame((best, self._standing.bound))
        for racer in self._racers:
            if racer.stdin and not racer.stdin.is_closing():
                racer.stdin.write(news)
