"""The book of a site's jobs: what was asked for, and what has been promised."""

from collections.abc import Mapping
from dataclasses import replace

from flexhorizon.controller import formatting
from flexhorizon.controller.formatting import suggestion
from flexhorizon.controller.jobs.entries import Entry, JobState
from flexhorizon.controller.jobs.planning import is_far_off, lookahead_s, workload_of
from flexhorizon.controller.jobs.recurrence import Recurrence
from flexhorizon.controller.jobs.reports import Report, apply_report
from flexhorizon.controller.site import Site
from flexhorizon.errors import InputError
from flexhorizon.models.jobs.workload import Job, Run, Workload
from flexhorizon.models.time.horizon import DAY_S, HOUR_S

# A job is remembered this long after its deadline, so that a repeated submission is not run again.
REMEMBERED_S = 7 * DAY_S
MOST_OPEN = 1000
MOST_RECURRING = 300
MOST_REMEMBERED = 20_000


class JobBook:
    """Accepts, changes and cancels a site's jobs. Its whole state is `entries` and `recurring`."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.entries: dict[str, Entry] = {}
        self.recurring: dict[str, Recurrence] = {}

    def submit(self, job: Job, now: float) -> None:
        """Queue a new job or a change for the next cycle, or refuse it at once.

        A repeat changes nothing, except that a rejected job is tried again.
        """
        if job.id in self.recurring:
            raise InputError(f"job {job.id} recurs; cancel it before its id is used for one run")
        entry = self.entries.get(job.id)
        if entry:
            entry = self.entries[job.id] = entry.at(now)
        if entry and entry.state is not JobState.REJECTED and job == entry.job.as_submitted:
            if entry.change:  # Back to what was promised.
                self.entries[job.id] = replace(entry.revised(entry.job), change=None)
        elif entry and entry.is_open and entry.job.run:
            self._change(entry, job, now)
        elif entry and entry.state is JobState.DONE and not _is_another_run(job, entry.job):
            self.entries[job.id] = replace(entry, reason="not changed: it is already done")
        else:
            self._enter(job, now)

    def recur(self, recurrence: Recurrence, now: float) -> None:
        """Take or change a daily job. Occurrences that have begun stay as they are."""
        name = recurrence.first.id
        entry = self.entries.get(name)
        if entry and entry.is_open:
            raise InputError(f"job {name} is {entry.state}; cancel it before it is made to recur")
        was_cancelled = entry and entry.state is JobState.CANCELLED
        if self.recurring.get(name) == recurrence or (
            entry and was_cancelled and entry.job.as_submitted == recurrence.first
        ):
            return
        if name not in self.recurring and len(self.recurring) >= MOST_RECURRING:
            self.reject(name, f"the site already has {MOST_RECURRING} recurring jobs", now)
            return
        self.entries.pop(name, None)
        self.recurring[name] = recurrence
        due = {job.id: job for job in recurrence.due(now, self._site.zone, self.recurring)}
        for occurrence in self._occurrences(name):
            state, job_id = occurrence.at(now).state, occurrence.job.id
            if state in (JobState.RUNNING, JobState.DONE):
                due.pop(job_id, None)
            elif state is JobState.CANCELLED:
                del self.entries[job_id]
            elif job_id not in due:
                self._cancel(occurrence, "its daily job was changed")
        for job in due.values():
            self.submit(job, now)
        for follower in (r for r in self.recurring.values() if name in _predecessors(r.first)):
            for job in follower.due(now, self._site.zone, self.recurring):
                if job.id in self.entries and self.entries[job.id].state is JobState.PENDING:
                    self._enter(job, now)  # It came first, so its links had no dates yet.

    def reject(self, job_id: str, reason: str, now: float) -> None:
        """Answer a submission that cannot be read. What was promised under its id stands."""
        entry = self.current(job_id)
        if entry and (entry.is_open or entry.state is JobState.DONE):
            self.entries[entry.job.id] = replace(entry, reason=f"not changed: {reason}")
        elif job_id not in self.recurring:
            self._store(Entry(Job(job_id, now, now, ()), JobState.REJECTED, reason))

    def cancel(self, job_id: str, now: float) -> None:
        """Cancel a job, and those that wait for it. For a daily job, all of its occurrences."""
        self.advance(now)
        if job_id not in self.recurring:
            self._cancel(self._existing(job_id), None)
            return
        for occurrence in self._occurrences(job_id):
            self._cancel(self.entries[occurrence.job.id], None)
        self._store(Entry(self.recurring.pop(job_id).first, JobState.CANCELLED))

    def report(self, job_id: str, report: Report, now: float) -> None:
        entry = self._existing(job_id)
        if job_id in self.recurring:  # It speaks of the occurrence whose run is nearest.
            runs = [(e, e.job.run) for e in self._occurrences(job_id) if e.job.run]
            away = [(max(r.start - report.time, report.time - r.end), e) for e, r in runs]
            entry = min(away, key=lambda pair: pair[0], default=(0, entry))[1]
        self.entries[entry.job.id] = apply_report(entry, report, self._site.cycle_s).at(now)

    def current(self, job_id: str) -> Entry | None:
        """A job's entry. For a daily job, that of its first open occurrence, or else its last."""
        if job_id not in self.recurring:
            return self.entries.get(job_id)
        occurrences = self._occurrences(job_id)
        return next((e for e in occurrences if e.is_open), occurrences[-1] if occurrences else None)

    def advance(self, now: float) -> None:
        for job_id, entry in list(self.entries.items()):
            if entry.is_open:
                self.entries[job_id] = entry.at(now)
            elif now > entry.job.deadline + REMEMBERED_S and not self._has_open_successor(job_id):
                del self.entries[job_id]
        for name, recurrence in list(self.recurring.items()):
            for job in recurrence.due(now, self._site.zone, self.recurring):
                if job.id not in self.entries:
                    self._enter(job, now)
            if recurrence.until and now > recurrence.until and not self._occurrences(name):
                del self.recurring[name]

    def to_plan(self, now: float) -> Workload:
        return workload_of(self.entries, self._site, now)

    def record(
        self, planned: Workload, runs: Mapping[str, Run], refusals: Mapping[str, str]
    ) -> None:
        """Take a plan's runs. A job that has neither a run nor a refusal goes on waiting."""
        changes = {job.id: job for job in planned.changes}
        for job in planned.jobs:
            entry = self.entries.get(job.id)
            if not entry or not entry.is_open or entry.job.revision != job.revision:
                continue  # The job changed while the solver ran.
            run, refusal = runs.get(job.id), refusals.get(job.id)
            if run and entry.change and job.id in changes:
                entry = _after_change(entry, changes[job.id], refusal)
            if run:
                reason = entry.reason if job.run else None
                state = entry.state if job.run else JobState.ACCEPTED
                entry = replace(entry, job=replace(entry.job, run=run), state=state, reason=reason)
            elif refusal:
                reason = f"it no longer fits: {refusal}" if job.run else refusal
                entry = Entry(replace(entry.job, run=None), JobState.REJECTED, reason)
            self.entries[job.id] = entry

    def _enter(self, job: Job, now: float) -> None:
        others = sum(e.is_open for name, e in self.entries.items() if name != job.id)
        full = f"the site already has {MOST_OPEN} open jobs" if others >= MOST_OPEN else None
        if fault := full or self._fault(job, now):
            self._store(Entry(job, JobState.REJECTED, fault))
        elif is_far_off(job, self._site, now) or any(map(self._is_provisional, _predecessors(job))):
            reason = "provisional: it is planned, and may be rejected, when its window draws near"
            self._store(Entry(job, JobState.ACCEPTED, reason))
        else:
            self._store(Entry(job, JobState.PENDING))

    def _change(self, entry: Entry, job: Job, now: float) -> None:
        old, begun = entry.job, entry.state is JobState.RUNNING
        if job == entry.change:
            return
        only_sooner = (
            job.deadline < old.deadline and replace(job, deadline=old.deadline) == old.as_submitted
        )
        if job.pauses and only_sooner:  # An early departure is a fact, not a request.
            entry = replace(entry.revised(replace(old, deadline=job.deadline)), leaves_early=True)
            self.entries[job.id] = replace(entry, change=None, reason=None).at(now)
            return
        goes_on = job.pauses and old.pauses and len(job.modes) == len(old.modes)
        fault = (
            self._fault(job, now, begun=begun) if goes_on or not begun else "it has already started"
        )
        if fault:
            self.entries[job.id] = replace(entry, reason=f"not changed: {fault}")
        else:
            self.entries[job.id] = replace(entry.revised(old), change=job, reason=None)

    def _fault(self, job: Job, now: float, *, begun: bool = False) -> str | None:
        """What rules a job out, whatever the others do."""
        limits, grid = self._site.jobs.limits, self._site.grid
        for resource in {name for mode in job.modes for name in mode.uses} - limits.keys():
            hint = suggestion(resource, limits) or "; add it under jobs.limits in the site file"
            return f'the site has no resource "{resource}"{hint}'
        if not grid:
            return "the site has no grid block, and jobs draw on the grid"
        left_s = min(job.deadline - max(job.release, now), lookahead_s(self._site))
        runs = max(job.min_runs, 1)
        needed_s = runs * min(mode.duration_s for mode in job.modes) + (runs - 1) * job.min_down_s
        if left_s > 0 and (needed_s <= left_s + 1e-6 or begun or job.best_effort):
            return None
        takes = formatting.duration(needed_s)
        if job.pauses and (power_kw := job.modes[0].power_kw):
            energy = formatting.energy(needed_s * power_kw / HOUR_S)
            takes += f" for {energy} at {formatting.power(power_kw)}"
        if left_s == lookahead_s(self._site):
            return f"it takes {takes}, but a plan reaches only {formatting.duration(left_s)} ahead"
        return f"it takes {takes}, but its deadline leaves {formatting.duration(max(left_s, 0))}"

    def _cancel(self, entry: Entry, reason: str | None) -> None:
        queue = [(entry.job.id, reason)] if entry.is_open else []
        while queue:
            name, reason = queue.pop()
            entry = self.entries[name]
            job = replace(entry.change or entry.job.as_submitted, revision=entry.job.revision + 1)
            self.entries[name] = Entry(job, JobState.CANCELLED, reason)
            queue += [
                (other.job.id, f"its predecessor {name} was cancelled")
                for other in self.entries.values()
                if other.state in (JobState.PENDING, JobState.ACCEPTED)
                if name in _predecessors(other.job)
            ]

    def _store(self, entry: Entry) -> None:
        """Put an entry at the end of the queue, in the place of any with its id."""
        if old := self.entries.pop(entry.job.id, None):
            entry = replace(entry, job=replace(entry.job, revision=old.job.revision + 1))
        self.entries[entry.job.id] = entry
        if len(self.entries) > MOST_REMEMBERED:
            closed = (name for name, e in self.entries.items() if not e.is_open)
            del self.entries[next(name for name in closed if not self._has_open_successor(name))]

    def _existing(self, job_id: str) -> Entry:
        if not (entry := self.current(job_id)):
            raise InputError(f"there is no job {job_id}")
        return entry

    def _occurrences(self, name: str) -> list[Entry]:
        return [self.entries[key] for key in sorted(filter(self.recurring[name].has, self.entries))]

    def _has_open_successor(self, job_id: str) -> bool:
        return any(e.is_open and job_id in _predecessors(e.job) for e in self.entries.values())

    def _is_provisional(self, job_id: str) -> bool:
        entry = self.entries.get(job_id)
        return bool(entry and entry.state is JobState.ACCEPTED and not entry.job.run)


def _predecessors(job: Job) -> list[str]:
    return [link.job for link in job.after]


def _is_another_run(job: Job, done: Job) -> bool:
    """Whether an id is being used again, as against a change that comes too late."""
    return job.deadline > done.deadline and (job.release > done.release or not job.release)


def _after_change(entry: Entry, change: Job, refusal: str | None) -> Entry:
    if refusal:
        return replace(entry, change=None, reason=f"not changed: {refusal}")
    assert entry.change
    job = replace(entry.change, credit_s=change.credit_s, revision=change.revision)
    return Entry(job, entry.state)
