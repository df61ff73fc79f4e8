"""Jobs: processes that run once, without a break, in one of several modes.

L. Barth et al. describe the model. Times here are not rounded to the step grid: a run lasts just
as long as its mode says, and uses just that energy.
"""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.horizon import Horizon


@dataclass(frozen=True)
class Mode:
    duration_s: float
    power_kw: float


@dataclass(frozen=True)
class Run:
    start: float
    end: float
    mode: int
    power_kw: float

    def mean_kw(self, horizon: Horizon) -> Floats:
        """The run's mean power in each step."""
        inside = np.diff(np.clip(horizon.edges, self.start, self.end))
        return self.power_kw * inside / np.diff(horizon.edges)


@dataclass(frozen=True)
class Job:
    id: str
    release: float
    deadline: float
    modes: tuple[Mode, ...]
    run: Run | None = None  # As last planned.
    pinned: bool = False  # The run has begun, or is about to.

    def options(self, horizon: Horizon) -> list[Run]:
        """The runs to choose from, earliest first.

        A run starts on a step boundary, as early or as late as its window allows, or as last
        planned.
        """
        if self.run and self.pinned:
            return [self.run]
        earliest, edges = max(self.release, horizon.start), horizon.edges
        runs = []
        for index, mode in enumerate(self.modes):
            latest = min(self.deadline, horizon.end) - mode.duration_s
            starts = {earliest, latest, *edges[(edges > earliest) & (edges < latest)].tolist()}
            if self.run:
                starts.add(self.run.start)
            runs += [
                Run(start, start + mode.duration_s, index, mode.power_kw)
                for start in starts
                if earliest <= start <= latest
            ]
        return sorted(runs, key=lambda run: (run.start, run.mode))


@dataclass(frozen=True)
class Workload:
    """The jobs that a plan must place."""

    jobs: tuple[Job, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.jobs)

    @property
    def last_deadline(self) -> float:
        return max((job.deadline for job in self.jobs), default=0.0)
