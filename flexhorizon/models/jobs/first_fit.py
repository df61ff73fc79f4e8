"""Greedy schedules: a starting point for the solvers, and a baseline to compare with."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.formulation.options import (
    Options,
    Terms,
    drained_s,
    options_of,
    overlaps,
    ramp_called_for,
    whole_grains_s,
)
from flexhorizon.models.jobs.formulation.pausing import Slots
from flexhorizon.models.jobs.windows import ConflictError
from flexhorizon.models.jobs.workload import NEGLIGIBLE_S, Job, Link, Piece, Run, Stint
from flexhorizon.models.time.horizon import Horizon

_ROUNDING = 1e-9


def first_fit(choices: Choices, room_kw: Floats, price: Floats | None) -> dict[str, Run]:
    """Runs that keep every rule among themselves, for as many jobs as a single pass can place.

    A job keeps the run it has where that is still allowed. Each other one takes its cheapest
    run within `room_kw`; with no price, the one that adds least to the peak. Jobs that repeat are
    left to the solver.
    """
    workload, schedule = choices.workload, _PartialSchedule(choices, room_kw, price)
    planned = {job.id: run for job in workload.jobs if (run := workload.hints.get(job.id, job.run))}
    schedule.runs |= {job.id: job.run for job in workload.finished if job.run}
    for job in sorted(workload.jobs, key=lambda job: (not job.pinned, *choices.windows[job.id])):
        if job.id in planned:
            schedule.keep(job, planned[job.id])
    for job in sorted(workload.jobs, key=lambda job: choices.windows[job.id].last_start):
        if job.id in schedule.runs or job.pinned:
            continue
        if job.pauses:
            schedule.place_pausing(job)
        elif job.runs_once:
            schedule.place(choices.options[job.id])
    return {job.id: schedule.runs[job.id] for job in workload.jobs if job.id in schedule.runs}


def earliest_runs(choices: Choices) -> dict[str, Run]:
    """What the jobs would do without control: all at once, heedless of any limit."""
    return {job.id: _earliest_run(job, choices) for job in choices.workload.jobs}


def _earliest_run(job: Job, choices: Choices) -> Run:
    if job.pauses:
        slots = Slots.of(job, choices.windows[job.id], choices.horizon)
        mode, start = slots.past.mode, float(slots.edges[0])
        end = min(start + slots.left_s(job, mode), float(slots.edges[-1]))
        power_kw = job.modes[mode].power_kw
        return Run(
            start, end, mode, power_kw, (Stint(start, end, mode),), (Piece(start, end, power_kw),)
        )
    options, stints = choices.options[job.id], list(job.pinned_stints)
    planned = choices.workload.hints.get(job.id, job.run)
    count = len(planned.stints) if planned else job.min_runs
    for option in np.lexsort((options.stretch_s, options.mode, options.start)).tolist():
        if len(stints) >= count:
            break
        if not stints or options.start[option] >= stints[-1].end + job.min_down_s:
            stints.append(options.stint(option))
    return job.run_of(stints)


class _PartialSchedule:
    """The runs placed so far, and the room that they leave."""

    def __init__(self, choices: Choices, room_kw: Floats, price: Floats | None) -> None:
        self._choices, self._room_kw, self._price = choices, room_kw, price
        self._edges = choices.horizon.edges
        self._load_kw = choices.horizon.constant(0.0)
        self._free = {resource: choices.room(resource) for resource in choices.workload.limits}
        self._followers: dict[str, list[tuple[Job, Link]]] = defaultdict(list)
        for job in choices.workload.jobs:
            for link in job.after:
                self._followers[link.job].append((job, link))
        self.runs: dict[str, Run] = {}

    def keep(self, job: Job, run: Run) -> None:
        """Book a planned run again if it still fits its links and the resource limits."""
        if options := self._choices.options.get(job.id):
            same = options.matching(run.stints)
            if same.sum() < len(run.stints) or not (
                job.pinned or self._linked(options)[same].all()
            ):
                return
        uses = {resource: self._in_use(job, run, resource) for resource in self._free}
        if all(np.all(use <= self._free[name] + _ROUNDING) for name, use in uses.items()):
            self._book(job, run)

    def place(self, options: Options) -> None:
        """Book the cheapest option that fits, if there is one."""
        load, highest_kw, _ = options.load(self._edges)
        fits = self._linked(options)
        fits &= _within(
            load._replace(amounts=highest_kw), self._room_kw - self._load_kw, len(options)
        )
        for resource, free in self._free.items():
            fits &= _within(options.in_use(resource, self._edges), free, len(options))
        if not fits.any():
            return
        if self._price is None:
            cost = load.amounts * (2 * self._load_kw[load.steps] + load.amounts)
        else:
            cost = load.amounts * (self._price * np.diff(self._edges))[load.steps]
        costs = np.where(fits, np.bincount(load.columns, cost, len(options)), np.inf)
        self._book(options.job, options.job.run_of([options.stint(int(costs.argmin()))]))

    def place_pausing(self, job: Job) -> None:
        """Fill the cheapest slots. A job with any further rule is placed as one unbroken run."""
        choices, (mode, *others) = self._choices, job.modes
        rules = job.min_up_s or job.min_down_s or job.after or self._followers[job.id] or mode.uses
        if rules or others or mode.power_kw <= 0:
            whole = replace(job, least_share=None, min_down_s=0.0, run=None)
            with suppress(ConflictError):
                self.place(options_of(whole, choices.workload, choices.windows, choices.horizon))
            return
        slots = Slots.of(job, choices.windows[job.id], choices.horizon)
        least, length_s = job.least_share or 0.0, np.diff(slots.edges)
        shares = np.minimum((self._room_kw - self._load_kw)[slots.steps] / mode.power_kw, 1.0)
        cost = (self._load_kw if self._price is None else self._price)[slots.steps]
        left_s, pieces = slots.left_s(job, 0), []
        for slot in cost.argsort(kind="stable").tolist():
            if left_s > NEGLIGIBLE_S and shares[slot] >= max(least - _ROUNDING, _ROUNDING):
                share = max(min(shares[slot], left_s / length_s[slot]), least)
                start, end = slots.edges[slot : slot + 2].tolist()
                pieces.append(Piece(start, end, share * mode.power_kw))
                left_s -= share * length_s[slot]
        if pieces and left_s <= NEGLIGIBLE_S:
            pieces.sort(key=lambda piece: piece.start)
            stints = tuple(Stint(piece.start, piece.end) for piece in pieces)
            span = pieces[0].start, pieces[-1].end
            self._book(job, Run(*span, 0, mode.power_kw, stints, tuple(pieces)))

    def _book(self, job: Job, run: Run) -> None:
        self.runs[job.id] = run
        self._load_kw += highest_kw(run, self._choices.horizon)
        for resource, free in self._free.items():
            free -= self._in_use(job, run, resource)

    def _in_use(self, job: Job, run: Run, resource: str) -> Floats:
        amounts = [(s.start, s.end, job.modes[s.mode].uses.get(resource, 0.0)) for s in run.stints]
        start, end, amount = np.array(amounts).reshape(-1, 3).T
        step, stint, _ = overlaps(start, end, self._edges)
        return np.bincount(step, amount[stint], self._load_kw.size).astype(float)

    def _linked(self, options: Options) -> Flags:
        """Which options agree with the links to and from the runs placed so far."""
        fits = np.ones(len(options), dtype=bool)
        for agrees in (*self._predecessor_rules(options), *self._successor_rules(options)):
            fits &= agrees
        return fits

    def _predecessor_rules(self, options: Options) -> Iterator[Flags]:
        stretch_s, ramped = np.zeros(len(options)), np.zeros(len(options), dtype=int)
        for link in options.job.after:
            if other := self.runs.get(link.job):
                origin = other.start if link.from_start else other.end
                yield options.start >= origin + link.lag_s - NEGLIGIBLE_S
                stretch_s += drained_s(link, options.start - other.end)
                ramped |= ramp_called_for(link, options.start - other.end)
            elif link.drain or link.ramp_gaps_s:
                yield np.zeros(len(options), dtype=bool)
        grains_s = whole_grains_s(stretch_s, self._choices.workload.grain_s)
        yield np.abs(options.stretch_s - grains_s) < NEGLIGIBLE_S
        if any(link.ramp_gaps_s for link in options.job.after):
            yield options.ramped == ramped

    def _successor_rules(self, options: Options) -> Iterator[Flags]:
        for follower, link in self._followers[options.job.id]:
            if other := self.runs.get(follower.id):
                origin = options.start if link.from_start else options.end
                yield other.start >= origin + link.lag_s - NEGLIGIBLE_S


def highest_kw(run: Run, horizon: Horizon) -> Floats:
    """The most that a run draws within each step."""
    table = np.array([(p.start, p.end, p.power_kw) for p in run.pieces]).reshape(-1, 3)
    step, piece, _ = overlaps(table[:, 0], table[:, 1], horizon.edges)
    highest = horizon.constant(0.0)
    np.maximum.at(highest, step, table[piece, 2])
    return highest


def _within(terms: Terms, room: Floats, count: int) -> Flags:
    too_much = terms.amounts > np.maximum(room[terms.steps], 0.0) + _ROUNDING
    return np.asarray(np.bincount(terms.columns, too_much, count) == 0)
