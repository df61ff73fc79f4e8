"""Which new and changed jobs fit. A promise, or load that is due, never gives way to one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.windows import ConflictError
from flexhorizon.models.jobs.workload import Job
from flexhorizon.models.milp import InfeasibleError, NoSolutionError
from flexhorizon.models.planning.refusals import harm, is_flawless, why_impossible
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.formulation.jobs import cheaper_runs, quick_runs
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.time.stopwatch import Stopwatch

# The plan itself needs time too. New jobs not yet decided by then wait for the next cycle.
PATIENCE_S = 3.0
MOST_TIMEOUTS = 2


def admit(case: Case, solve: Callable[[Case], Dispatch]) -> tuple[Case, dict[str, str]]:
    """The case with the jobs and changes that fit, and the reason for each that does not.

    A job whose change is refused stays as it was.
    """
    if not case.workload:
        return case, {}
    admission = _Admission(case, solve)
    admission.decide()
    admission.find_a_good_start()
    return admission.case_with(()), admission.refusals


class _Admission:
    def __init__(self, case: Case, solve: Callable[[Case], Dispatch]) -> None:
        self._case, self._solve = case, solve
        self._accepted = {job.id: job for job in case.workload.jobs if job.run}
        self._plan: Dispatch | None = None  # Of the accepted jobs.
        self._timeouts = 0
        self.refusals: dict[str, str] = {}

    def decide(self) -> None:
        workload = self._case.workload
        self._set_aside_orphans()
        changed = {job.id for job in workload.changes}
        spoken_for = self._accepted.keys() | changed
        new = (job for job in workload.jobs if job.id not in spoken_for)
        waiting = [*workload.changes, *new]
        displaced = self._check_promises(must_solve=bool(waiting))
        for group in _groups(displaced):
            self._try(group)
        groups = self._take_easy_ones(_groups(waiting))
        if len(groups) > 1 and not self._conflict([job for group in groups for job in group]):
            return
        watch = Stopwatch(PATIENCE_S)
        for turn, group in enumerate(groups):
            if not turn or (watch.left_s > 0 and self._timeouts < MOST_TIMEOUTS):
                self._try(group)
            elif changed & {job.id for job in group}:  # With its old run, it would seem granted.
                busy = "there was no time to weigh it; submit it again"
                self.refusals |= {job.id: busy for job in group if job.id in changed}

    def find_a_good_start(self) -> None:
        """The plan that showed the jobs to fit paid no heed to their cost."""
        case = self.case_with((), trial=True)
        if runs := cheaper_runs(case):
            hinted = replace(case, workload=replace(case.workload, hints=runs))
            self._plan = self._quick_plan(hinted) or self._plan

    def case_with(self, jobs: Iterable[Job], *, trial: bool = False) -> Case:
        added, runs = {job.id: job for job in jobs}, self._plan.runs if self._plan else {}
        workload = replace(
            self._case.workload,
            jobs=tuple((self._accepted | added).values()),
            changes=(),
            hints={name: run for name, run in runs.items() if name not in added},
            trial=trial,
        )
        return replace(self._case, workload=workload)

    def _set_aside_orphans(self) -> None:
        """A promise rests on those to its predecessors, and one of their ids may be in new use."""
        while True:
            known, jobs = self._known(), self._accepted.values()
            orphans = [
                j.id for j in jobs if not j.pinned and any(k.job not in known for k in j.after)
            ]
            if not orphans:
                return
            for name in orphans:
                del self._accepted[name]

    def _check_promises(self, *, must_solve: bool) -> list[Job]:
        """The accepted jobs that have to be admitted anew: a late device can upset them."""
        promised, case = list(self._accepted.values()), self.case_with((), trial=True)
        try:
            Choices.of(case.workload, case.horizon)
            if must_solve or any(map(_is_entangled, promised)):
                self._plan = self._quick_plan(case) or self._solve(case)
            return []
        except (ConflictError, InfeasibleError):
            self._accepted = {job.id: job for job in promised if job.pinned and job.runs_once}
            self._plan = self._solve(self.case_with((), trial=True))
            displaced = (job for job in promised if job.id not in self._accepted)
            return sorted(displaced, key=lambda job: not job.pinned)

    def _take_easy_ones(self, groups: list[list[Job]]) -> list[list[Job]]:
        """Accept at one stroke those that fit with nothing moved. Returns the others."""
        sound = {job.id: job for group in groups for job in group}
        while True:
            easy = self._closed(groups, set(sound))
            case = self.case_with(easy, trial=True)
            if len(easy) < 2:
                return groups
            try:
                placed = quick_runs(case, Choices.of(case.workload, case.horizon))
            except ConflictError as conflict:
                if not sound.pop(conflict.job_id, None):
                    return groups
                continue
            if not (unplaced := {job.id for job in easy if job.max_runs == 1} - placed.keys()):
                break
            sound = {name: job for name, job in sound.items() if name not in unplaced}
        if self._conflict(easy):
            return groups
        taken = {job.id for job in easy}
        return [group for group in groups if group[0].id not in taken]

    def _closed(self, groups: list[list[Job]], names: set[str]) -> list[Job]:
        """The whole groups among those names whose predecessors are all there."""
        jobs: list[Job] = []
        known = self._known()
        for group in groups:
            own = {job.id for job in group}
            needed = {link.job for job in group for link in job.after} - own
            if own <= names and needed <= known:
                jobs += group
                known |= own
        return jobs

    def _try(self, group: list[Job]) -> None:
        if conflict := self._conflict(group):
            self.refusals |= dict.fromkeys((job.id for job in group), conflict)

    def _conflict(self, jobs: Sequence[Job]) -> str | None:
        """Accept the jobs if they fit together, or say what stands in the first one's way."""
        known = self._known() | {job.id for job in jobs}
        for missing in (link.job for job in jobs for link in job.after if link.job not in known):
            if missing in self.refusals:
                return f"its predecessor {missing} was rejected"
            return f'unknown predecessor "{missing}"'
        case = self.case_with(jobs, trial=True)
        try:
            plan = self._quick_plan(case) or self._solve(case)
        except ConflictError as conflict:
            return conflict.cause if conflict.job_id == jobs[0].id else str(conflict)
        except InfeasibleError:
            return why_impossible(case, jobs[0])
        except NoSolutionError:
            self._timeouts += 1
            return "no schedule with it was found in the time allowed"
        self._timeouts += not plan.finished
        assert self._plan
        if damage := harm(case, jobs[0], self._plan, plan):
            return damage
        for job in jobs:
            self._accepted[job.id] = job
            self.refusals.pop(job.id, None)  # A change can save a job that no longer fitted.
        self._plan = plan
        return None

    def _quick_plan(self, case: Case) -> Dispatch | None:
        """A flawless plan in which every batch is where one pass puts it, if there is one."""
        runs = quick_runs(case, Choices.of(case.workload, case.horizon))
        if any(job.id not in runs for job in case.workload.jobs if job.max_runs == 1):
            return None
        try:
            plan = self._solve(replace(case, workload=case.workload.pinned_to(runs)))
        except (ConflictError, NoSolutionError):
            return None
        return plan if is_flawless(case, plan) else None

    def _known(self) -> set[str]:
        return {*self._accepted, *(job.id for job in self._case.workload.finished)}


def _is_entangled(job: Job) -> bool:
    """Whether hard rules can leave it without a run. The grid's limits are soft."""
    return bool(job.after) or job.max_runs > 1 or any(mode.uses for mode in job.modes)


def _groups(jobs: list[Job]) -> list[list[Job]]:
    """The jobs in their order, but after their predecessors, and those in a cycle together."""
    index = {job.id: i for i, job in enumerate(jobs)}
    pairs = [(i, index[k.job]) for i, job in enumerate(jobs) for k in job.after if k.job in index]
    later, earlier = np.array(pairs, dtype=int).reshape(-1, 2).T
    graph = coo_array((np.ones(later.size), (later, earlier)), shape=(len(jobs), len(jobs)))
    labels = connected_components(graph, connection="strong")[1]
    # A job's turn is its own place in the queue, or just after its last predecessor's.
    turn = np.arange(len(jobs), dtype=float)
    for _ in range(2 * len(jobs)):
        before = turn.copy()
        apart = labels[later] != labels[earlier]
        np.maximum.at(turn, later, before[earlier] + apart / len(jobs))
        if np.array_equal(before, turn):
            break
    groups: dict[int, list[Job]] = {}
    for i in turn.argsort(kind="stable"):
        groups.setdefault(labels[i], []).append(jobs[i])
    return list(groups.values())
