"""The jobs that a site has been asked to run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from flexhorizon.controller import words
from flexhorizon.controller.site import Site
from flexhorizon.errors import InputError
from flexhorizon.models.horizon import DAY_S
from flexhorizon.models.jobs import Job, Run, Workload

REMEMBERED_S = 7 * DAY_S  # After its deadline, so that a repeated submission is not run again.


class JobState(StrEnum):
    PENDING = "pending"  # Awaiting the next cycle. Never published.
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    RUNNING = "running"
    DONE = "done"
    CANCELLED = "cancelled"


_OPEN = (JobState.PENDING, JobState.ACCEPTED, JobState.RUNNING)


@dataclass(frozen=True)
class Entry:
    job: Job
    state: JobState
    reason: str | None = None


class JobBook:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.entries: dict[str, Entry] = {}

    def submit(self, job: Job, now: float) -> None:
        """Queue a job for the next cycle, or reject it at once. A repeat changes nothing."""
        if self._is_promised(job.id):
            if replace(self.entries[job.id].job, run=None, pinned=False) != job:
                raise InputError(f"job {job.id} is already {self.entries[job.id].state}")
            return
        shortest_s, earliest = min(mode.duration_s for mode in job.modes), max(job.release, now)
        if earliest + shortest_s > job.deadline:
            left = words.duration(max(job.deadline - earliest, 0))
            reason = f"it takes {words.duration(shortest_s)}, but its deadline leaves {left}"
            self.entries[job.id] = Entry(job, JobState.REJECTED, reason)
        else:
            self.entries[job.id] = Entry(job, JobState.PENDING)

    def reject(self, job_id: str, reason: str, now: float) -> None:
        """Answer a submission that cannot be read, unless its id belongs to a promised job."""
        if not self._is_promised(job_id):
            self.entries[job_id] = Entry(Job(job_id, now, now, ()), JobState.REJECTED, reason)

    def advance(self, now: float) -> None:
        for job_id, entry in list(self.entries.items()):
            run = entry.job.run
            if entry.state in _OPEN and run and now >= run.start:
                state = JobState.DONE if now >= run.end else JobState.RUNNING
                self.entries[job_id] = replace(entry, state=state)
            elif entry.state not in _OPEN and now > entry.job.deadline + REMEMBERED_S:
                del self.entries[job_id]

    def to_plan(self, now: float) -> Workload:
        """The open jobs. One that starts before a new plan could reach its device stays put."""
        pinned_until = now + min(self._site.cycle_s, self._site.limits.seconds)
        return Workload(
            tuple(
                replace(job, pinned=(job.run.start if job.run else math.inf) <= pinned_until)
                for job in (entry.job for entry in self.entries.values() if entry.state in _OPEN)
            )
        )

    def record(
        self, planned: Workload, runs: Mapping[str, Run], refusals: Mapping[str, str]
    ) -> None:
        for job in planned.jobs:
            entry = self.entries[job.id]
            if entry.job != replace(job, pinned=False):
                continue  # Submitted anew while the solver ran.
            if job.id in refusals:
                self.entries[job.id] = Entry(entry.job, JobState.REJECTED, refusals[job.id])
            else:
                self.entries[job.id] = Entry(
                    replace(entry.job, run=runs[job.id]), JobState.ACCEPTED
                )

    def _is_promised(self, job_id: str) -> bool:
        return job_id in self.entries and self.entries[job_id].job.run is not None
