"""What devices tell of their jobs. A report outranks the plan."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

from flexhorizon.controller.jobs.entries import Entry, JobState
from flexhorizon.errors import InputError
from flexhorizon.models.time.horizon import HOUR_S


class Event(StrEnum):
    STARTED = "started"
    PROGRESS = "progress"
    ENDED = "ended"


@dataclass(frozen=True)
class Report:
    event: Event
    time: float
    delivered_kwh: float | None = None  # Since the job began.
    remaining_s: float | None = None  # Of work at full power.


def apply_report(entry: Entry, report: Report, cycle_s: float) -> Entry:
    """The entry as the report shows it to be. A report that is repeated changes nothing."""
    if not entry.job.run or entry.state in (JobState.REJECTED, JobState.CANCELLED):
        state = "not planned yet" if entry.is_open else entry.state
        raise InputError(f"job {entry.job.id} is {state}")
    if entry.job.pauses:
        return entry if entry.ends_reported else _of_pausing(entry, report)
    return _of_batch(entry, report, cycle_s)


def _of_pausing(entry: Entry, report: Report) -> Entry:
    job, run = entry.job, entry.job.run
    assert run
    mode, done_s = job.modes[run.mode], None
    if report.delivered_kwh is not None and mode.power_kw:
        done_s = report.delivered_kwh * HOUR_S / abs(mode.power_kw)
    elif report.remaining_s is not None:
        done_s = mode.duration_s - report.remaining_s
    if done_s is not None:
        job = replace(job, credit_s=done_s - run.until(report.time).work_s)
    entry = replace(entry, job=job)
    if report.event is Event.ENDED:
        return replace(entry.closed(report.time), ends_reported=1)
    # A job that was taken to be done, but is not, goes back into the plan.
    return replace(entry, state=JobState.RUNNING) if entry.state is JobState.DONE else entry


def _of_batch(entry: Entry, report: Report, cycle_s: float) -> Entry:
    job, time = entry.job, report.time
    stints = list(job.run.stints if job.run else ())
    if not stints:
        raise InputError(f"job {job.id} has no run")
    index = min(range(len(stints)), key=lambda i: max(stints[i].start - time, time - stints[i].end))
    if index < entry.ends_reported:
        return entry
    start, end = stints[index].start, stints[index].end
    is_news = report.event is Event.STARTED and index >= entry.starts_reported
    if is_news or time < start:
        start, end = time, time + end - start
    if report.event is Event.ENDED:
        end = time
    elif report.remaining_s is not None:
        end = time + math.ceil(report.remaining_s)
    elif report.event is Event.PROGRESS and time >= end:
        end = time + math.ceil(cycle_s)  # It overruns, and has not said by how much.
    entry = replace(
        entry,
        state=JobState.RUNNING,
        starts_reported=max(entry.starts_reported, index + is_news),
        ends_reported=index + 1 if report.event is Event.ENDED else entry.ends_reported,
    )
    if (start, end) == (stints[index].start, stints[index].end):
        return entry
    stints[index] = replace(stints[index], start=start, end=end)
    return entry.revised(replace(job, run=job.run_of(stints)))
