"""What is remembered of one job, and how time alone moves it on."""

from dataclasses import dataclass, replace
from enum import StrEnum

from flexhorizon.controller import formatting
from flexhorizon.models.jobs.workload import Job

LEAST_WORK_S = 0.1  # Less work than this is not worth switching on for.


class JobState(StrEnum):
    PENDING = "pending"  # Awaiting the next cycle. Never published.
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    RUNNING = "running"
    DONE = "done"
    CANCELLED = "cancelled"


@dataclass(frozen=True)
class Entry:
    job: Job
    state: JobState
    reason: str | None = None
    change: Job | None = None  # Asked for, and awaiting the next cycle.
    leaves_early: bool = False  # Its deadline was brought forward, so it takes what it can get.
    starts_passed: int = 0  # Runs that have begun stay so, even if the clock is set back.
    starts_reported: int = 0
    ends_reported: int = 0

    @property
    def is_open(self) -> bool:
        return self.state in (JobState.PENDING, JobState.ACCEPTED, JobState.RUNNING)

    def revised(self, job: Job) -> "Entry":
        """The entry with a new revision of its job, so that a plan now being solved is ignored."""
        return replace(self, job=replace(job, revision=self.job.revision + 1))

    def at(self, now: float) -> "Entry":
        """The entry at that time. A job runs as planned unless its device says otherwise."""
        job, run = self.job, self.job.run
        if not (self.is_open and run):
            return self
        if job.pauses and (work_left_s(job, now) < LEAST_WORK_S or now >= job.deadline):
            return self.closed(now)
        if not job.pauses and now >= (run.end if run.stints else job.deadline):
            return replace(self, state=JobState.DONE, change=None)
        begun = sum(now >= stint.start for stint in run.stints)
        passed = 0 if job.pauses else max(begun, self.starts_passed)
        state = JobState.RUNNING if begun or passed else JobState.ACCEPTED
        entry = replace(self, state=state, starts_passed=passed)
        if self.change and passed:
            return replace(entry, change=None, reason="not changed: it has already started")
        return entry

    def closed(self, now: float) -> "Entry":
        """The entry of a job that can pause and has now ended, whether complete or not."""
        job = self.job
        assert job.run
        left_s, past = work_left_s(job, now), job.run.until(now)
        run = replace(past, short_s=left_s * (left_s >= LEAST_WORK_S))
        if past.stints:
            run = replace(run, start=past.stints[0].start, end=past.stints[-1].end)
        short = (
            formatting.energy(run.short_kwh) if run.short_kwh else formatting.duration(run.short_s)
        )
        reason = f"it ended {short} short" if run.short_s else None
        entry = self.revised(replace(job, run=run))
        return replace(entry, state=JobState.DONE, reason=reason, change=None)


def work_left_s(job: Job, now: float) -> float:
    """The work left, as time at full power, for a job that can pause and has a run."""
    assert job.run
    return max(job.modes[job.run.mode].duration_s - job.run.until(now).work_s - job.credit_s, 0.0)
