"""What the shared rules need to know of a job's columns, whatever its kind."""

from typing import NamedTuple, Protocol

import numpy as np

from flexhorizon.models.arrays import Floats, Indices
from flexhorizon.models.jobs.formulation.options import Terms
from flexhorizon.models.jobs.workload import Job, Run
from flexhorizon.models.milp import Columns


class EventTime(NamedTuple):
    """An instant to be decided. Exactly one of the columns is 1, and its time is the instant."""

    times: Floats
    columns: Columns


class Block(Protocol):
    job: Job
    mean_kw: Terms

    def beyond_mean_kw(self, direction: int) -> Terms:
        """How far the draw (1) or the feed-in (-1) within a step exceeds that step's mean."""

    def in_use(self, resource: str) -> Terms: ...

    def runs(self) -> tuple[Columns, Indices]:
        """The columns that each stand for one run, and the mode of each."""

    def span(self) -> tuple[EventTime, EventTime]:
        """The first start and the last end. This may add columns, so call it only once."""

    def read(self, values: Floats) -> Run: ...

    def encode(self, run: Run) -> tuple[Columns, Floats]:
        """Integer columns, and the values that they have in that run."""


def joined(parts: list[Terms]) -> Terms:
    empty = Terms(np.empty(0, int), np.empty(0, int), np.empty(0))
    return Terms(*(np.concatenate(part) for part in zip(empty, *parts, strict=True)))
