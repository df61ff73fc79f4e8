"""From the entries of a book to the workload of one cycle."""

from collections.abc import Mapping
from dataclasses import replace

from flexhorizon.controller.jobs.entries import Entry, JobState
from flexhorizon.controller.site import Site
from flexhorizon.controller.site.site import MOST_STEPS
from flexhorizon.models.jobs.workload import Job, Link, Mode, Stint, Workload
from flexhorizon.models.time.horizon import DAY_S

FURTHEST_JOB_S = 7 * DAY_S  # The horizon is drawn out this far for a deadline, and no further.
DRAIN_GRAIN_S = 300


def lookahead_s(site: Site) -> float:
    """How far ahead a plan can always look."""
    return max(site.horizon_s, min(FURTHEST_JOB_S, MOST_STEPS * site.step_s)) - site.step_s


def is_far_off(job: Job, site: Site, now: float) -> bool:
    """Whether too little of its window is in view to plan it. A day of slack is enough."""
    longest_s = max(job.max_runs * (mode.duration_s + job.min_down_s) for mode in job.modes)
    needed_until = min(job.deadline, job.release + longest_s + DAY_S)
    return job.release > now + site.horizon_s / 2 and needed_until > now + lookahead_s(site)


def workload_of(entries: Mapping[str, Entry], site: Site, now: float) -> Workload:
    """The open jobs. One that starts before a new plan could reach its device stays put."""
    soon = now + min(site.cycle_s, site.limits.seconds)
    out_of_view: set[str] = set()
    jobs, changes = [], []
    for name, entry in entries.items():
        job = entry.job
        if not entry.is_open:
            continue
        follows = any(link.job in out_of_view for link in job.after)
        if not job.run and (follows or is_far_off(job, site, now)):
            out_of_view.add(name)
            continue
        on_time = all(_link_is_kept(link, job, entries) for link in job.after)
        job = replace(job, best_effort=job.best_effort or entry.leaves_early)
        jobs.append(_pinned(job, soon if on_time else now, now, entries))
        if entry.change:
            change = _carried_over(entry.change, job)
            changes.append(_pinned(change, now, now, entries) if change.pauses else change)
    followed = {link.job for job in (*jobs, *changes) for link in job.after}
    done = (entries[name] for name in sorted(followed) if name in entries)
    return Workload(
        tuple(jobs),
        limits=site.jobs.limits,
        reserve_kw=site.jobs.reserve_kw,
        grain_s=min(site.step_s, DRAIN_GRAIN_S),
        finished=tuple(_as_past(entry.job) for entry in done if entry.state is JobState.DONE),
        changes=tuple(changes),
    )


def _carried_over(change: Job, job: Job) -> Job:
    """A changed job keeps its run: as a preference, and if it can pause, as its past."""
    changed = replace(change, revision=job.revision)
    if not job.run or change.pauses != job.pauses or job.run.mode >= len(change.modes):
        return changed
    old_kw, new_kw = job.run.power_kw, change.modes[job.run.mode].power_kw
    credit_s = job.credit_s * (old_kw / new_kw if new_kw else 1.0)
    return replace(changed, run=replace(job.run, power_kw=new_kw), credit_s=credit_s)


def _pinned(job: Job, until: float, now: float, entries: Mapping[str, Entry]) -> Job:
    stints = job.run.stints if job.run else ()
    if job.pauses:
        pinned = sum(stint.start < now for stint in stints)
    else:
        pinned = sum(stint.start - job.lead_s(stint.ramped) <= until for stint in stints)
        pinned = max(pinned, entries[job.id].starts_passed)
    if not pinned:
        return job
    # Its start can no longer move. Only links with a negative lag still matter, because they set a
    # latest start for a predecessor that has yet to begin.
    links = (
        Link(link.job, link.lag_s, link.from_start)
        for link in job.after
        if link.lag_s < 0 and _is_yet_to_start(entries.get(link.job), until)
        if _link_is_kept(link, job, entries)
    )
    return replace(job, pinned=pinned, after=tuple(links))


def _is_yet_to_start(entry: Entry | None, instant: float) -> bool:
    return bool(entry and entry.is_open and entry.job.run and entry.job.run.start > instant)


def _link_is_kept(link: Link, job: Job, entries: Mapping[str, Entry]) -> bool:
    other = entries[link.job].job.run if link.job in entries else None
    if not (job.run and other):
        return True
    return job.run.start >= (other.start if link.from_start else other.end) + link.lag_s


def _as_past(job: Job) -> Job:
    """All that a follower needs to know of a job that is done."""
    assert job.run
    start, end = job.run.start, job.run.end
    past = Job(job.id, start, end, (Mode(end - start, 0.0),), pinned=1)
    return replace(past, run=past.run_of([Stint(start, end)]))
