"""How early and how late each job can be, once its links are followed both ways."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Floats, Indices
from flexhorizon.models.jobs.workload import NEGLIGIBLE_S, Job, Workload
from flexhorizon.models.time.horizon import Horizon

NAMES_SHOWN = 6


class ConflictError(Exception):
    """A job can have no run, whatever the others do."""

    def __init__(self, job_id: str, cause: str) -> None:
        super().__init__(f"job {job_id}: {cause}")
        self.job_id, self.cause = job_id, cause


class ContradictionError(ConflictError):
    """Links ask a job to start after itself."""


class OversizedError(ConflictError):
    """A job has more ways to run than can be weighed."""


class Window(NamedTuple):
    first_start: float
    last_start: float
    first_end: float
    last_end: float


@dataclass(frozen=True)
class _Links:
    """Each says: start of `later` >= start of `earlier` + `distance_s`."""

    earlier: Indices
    later: Indices
    distance_s: Floats
    lag_s: Floats
    from_end: Indices  # The indices of the links that count from the earlier job's end.


def windows_of(workload: Workload, horizon: Horizon) -> dict[str, Window]:
    """Longest paths along the links, by Bellman and Ford. Raises ConflictError."""
    jobs = (*workload.finished, *workload.jobs)
    own = np.array([_own_window(job, workload, horizon) for job in jobs]).reshape(-1, 4)
    first_start, own_last_start, own_first_end, last_end = own.T.copy()
    span_s = own_first_end - first_start
    links = _links_of(jobs, span_s)

    pushed_by = _push(jobs, links, first_start)
    if (late := np.flatnonzero(first_start > own_last_start + NEGLIGIBLE_S)).size:
        raise _too_late(jobs, int(late[first_start[late].argmin()]), pushed_by)

    last_start = own_last_start
    for _ in jobs:
        before = last_start.copy()
        np.minimum.at(last_start, links.earlier, before[links.later] - links.distance_s)
        if np.array_equal(before, last_start):
            break
    ends = links.from_end
    np.minimum.at(last_end, links.earlier[ends], last_start[links.later[ends]] - links.lag_s[ends])
    table = np.column_stack([first_start, last_start, first_start + span_s, last_end])
    return {job.id: Window(*row) for job, row in zip(jobs, table.tolist(), strict=True)}


def listed(names: list[str], joint: str = ", ") -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return joint.join(names[:NAMES_SHOWN]) + more


def _own_window(job: Job, workload: Workload, horizon: Horizon) -> Window:
    last_end = min(job.deadline, horizon.end)
    if kept := job.pinned_stints:
        start, end = kept[0].start, kept[-1].end
        if not job.pauses and len(kept) >= job.max_runs:
            return Window(start, start, end, end)
        first_end = min(end, horizon.start) if job.pauses else end
        return Window(start, start, first_end, max(first_end, last_end))
    first_start, span_s = max(job.release, horizon.start), _shortest_span_s(job, workload)
    return Window(first_start, last_end - span_s, first_start + span_s, last_end)


def _shortest_span_s(job: Job, workload: Workload) -> float:
    may_shrink = any(link.drain and (link.from_start or link.lag_s < 0) for link in job.after)
    if may_shrink or not job.min_runs or (job.pauses and workload.live):
        return 0.0
    shortest_s = min(mode.duration_s for mode in job.modes)
    return job.min_runs * shortest_s + (job.min_runs - 1) * job.min_down_s


def _links_of(jobs: tuple[Job, ...], span_s: Floats) -> _Links:
    index = {job.id: i for i, job in enumerate(jobs)}
    rows = [
        (index[link.job], i, link.lag_s, not link.from_start)
        for i, job in enumerate(jobs)
        for link in job.after
        if link.job in index
    ]
    earlier, later, lag_s, from_end = np.array(rows, dtype=float).reshape(-1, 4).T
    distance_s = lag_s + from_end * span_s[earlier.astype(int)]
    return _Links(
        earlier.astype(int), later.astype(int), distance_s, lag_s, np.flatnonzero(from_end)
    )


def _push(jobs: tuple[Job, ...], links: _Links, first_start: Floats) -> Indices:
    """Raise the first starts in place. Returns the job that holds each one back, or -1."""
    pushed_by = np.full(len(jobs), -1)
    for sweep in range(1, 2 * len(jobs) + 3):
        asked = first_start[links.earlier] + links.distance_s
        pushing = np.flatnonzero(asked > first_start[links.later] + NEGLIGIBLE_S)
        if not pushing.size:
            break
        pushing = pushing[asked[pushing].argsort()]  # The last assignment, the largest, stays.
        first_start[links.later[pushing]] = asked[pushing]
        pushed_by[links.later[pushing]] = links.earlier[pushing]
        if sweep.bit_count() == 1:
            chain = _chain(int(links.later[pushing[-1]]), pushed_by)
            if chain[-1] in chain[:-1]:
                names = [jobs[i].id for i in chain[chain.index(chain[-1]) :]]
                cause = f"its links contradict each other: {listed(names, ' after ')}"
                raise ContradictionError(names[0], cause)
    return pushed_by


def _chain(job: int, pushed_by: Indices) -> list[int]:
    """The job, the one that holds it back, and so on, to the end or to the first repetition."""
    chain = {job: None}
    while (job := int(pushed_by[job])) >= 0:
        if job in chain:
            return [*chain, job]
        chain[job] = None
    return list(chain)


def _too_late(jobs: tuple[Job, ...], late: int, pushed_by: Indices) -> ConflictError:
    name, *others = (jobs[i].id for i in _chain(late, pushed_by))
    if not others:
        return ConflictError(name, "no mode can run between its release and its deadline")
    return ConflictError(name, f"it cannot meet its deadline after {listed(others, ' after ')}")
