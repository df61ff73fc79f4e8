"""Problems that are a matter of packing alone, and what each step holds in store for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from flexhorizon.models.arrays import Floats, Indices, firsts
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.problem import JobProblem, Objective
from flexhorizon.models.jobs.search.beam_search.start_probabilities import StartProbabilities

LOOKAHEAD = 32  # Steps, at the least.
MOST_WAITING = 62  # Jobs that may start in one step: each takes a bit of an integer.
MOST_STEPS = 2000  # Start probabilities take a dense matrix of steps by steps.
LONGEST = 96
TRUST = 0.7  # In the normal approximation, whose tails are too thin. Tuned on generated problems.


@dataclass(frozen=True)
class Packing:
    """Jobs of one shape each, that may start in any step from their first to their last."""

    first: Indices
    last: Indices
    shapes: Floats  # Jobs by the steps from their start to the end of the lookahead.
    links: Indices  # Rows of: earlier job, later job, least distance between their starts.
    steps: int

    @classmethod
    def of(cls, problem: JobProblem, choices: Choices) -> Self | None:
        """None unless the lowest peak is sought for plain jobs, with few waiting at a time."""
        workload, tables = problem.workload, list(choices.options.values())
        shared = workload.limits or workload.budgets or workload.targets or problem.stores
        if problem.objective is not Objective.PEAK or shared or problem.price.size > MOST_STEPS:
            return None
        jobs, index = workload.jobs, {job.id: i for i, job in enumerate(workload.jobs)}
        if not all(job.runs_once and len(job.modes) == 1 and not job.ramp for job in jobs):
            return None
        lengths = [int(job.modes[0].duration_s) for job in jobs]
        if max(lengths) > LONGEST or any(link.drain for job in jobs for link in job.after):
            return None
        shapes = np.zeros((len(jobs), max(LOOKAHEAD, *lengths)))
        for shape, job, length in zip(shapes, jobs, lengths, strict=True):
            shape[:length] = job.modes[0].profile_kw or job.modes[0].power_kw
        rows = [
            (index[k.job], later, k.lag_s + (0 if k.from_start else lengths[index[k.job]]))
            for later, job in enumerate(jobs)
            for k in job.after
        ]
        first, last = np.array([table.start[[0, -1]] for table in tables], dtype=int).T
        links = np.array(rows, dtype=int).reshape(-1, 3)
        links = links[last[links[:, 0]] + links[:, 2] > first[links[:, 1]]]
        packing = cls(first, last, shapes, links, problem.price.size)
        return packing if packing.is_searchable else None

    @cached_property
    def lengths(self) -> Indices:
        """Up to the last step with any load."""
        return np.asarray(((self.shapes > 0) * np.arange(1, self.depth + 1)).max(axis=1))

    def mirrored(self) -> "Packing | None":
        """The same problem with time running backwards, if its links still point forwards."""
        lengths, (earlier, later, distance) = self.lengths, self.links.T
        shapes = np.array([np.roll(s[::-1], n) for s, n in zip(self.shapes, lengths, strict=True)])
        links = np.column_stack([later, earlier, distance + lengths[later] - lengths[earlier]])
        first, last = self.mirror(self.last), self.mirror(self.first)
        mirrored = Packing(first, last, shapes, links, self.steps)
        return mirrored if mirrored.is_searchable else None

    def mirror(self, starts: Indices) -> Indices:
        return self.steps - starts - self.lengths

    @property
    def is_searchable(self) -> bool:
        opened = np.searchsorted(np.sort(self.first), self.first, "right")
        crowd = (opened - np.searchsorted(np.sort(self.last), self.first)).max()
        return bool(
            crowd <= MOST_WAITING and self.shapes.min() >= 0 and np.all(self.links[:, 2] > 0)
        )

    @property
    def depth(self) -> int:
        return int(self.shapes.shape[1])

    @cached_property
    def first_option(self) -> Indices:
        return firsts(self.last - self.first + 1)

    @cached_property
    def options(self) -> tuple[Indices, Indices]:
        """The job and the start of each."""
        job = np.repeat(np.arange(self.first.size), np.diff(self.first_option))
        return job, np.arange(job.size) + (self.first - self.first_option[:-1])[job]

    @cached_property
    def load(self) -> csr_array:
        """Options by steps."""
        job, start = self.options
        option, offset = np.nonzero(self.shapes[job])
        cells = option, start[option] + offset
        return csr_array((self.shapes[job[option], offset], cells), (job.size, self.steps))

    def certain_load(self, jobs: Indices, step: int) -> Floats:
        """Jobs by the steps from this one: the least that each adds if it has yet to start."""
        certain = np.zeros((jobs.size, self.depth))
        for row, job in zip(certain, jobs, strict=True):
            soonest, latest = max(self.first[job] - step, 0), self.last[job] - step
            if latest < self.depth:
                shifts = np.arange(latest, self.depth) - np.arange(soonest, latest + 1)[:, None]
                row[latest:] = self.shapes[job][shifts].min(axis=0)
        return certain


class Outlook(NamedTuple):
    """What one step's decisions mean. Costs are minus the logarithms of chances."""

    jobs: Indices  # Those that may start in it, the most urgent first.
    start_cost: Floats
    wait_cost: Floats  # Zero for a job that cannot wait.
    certain: Floats  # Jobs by steps: the load of one that waits, whenever it starts.
    expected: Floats  # Jobs by steps: the mean load of one that waits.
    room: Floats  # By step, less the certain load of the jobs not yet released.
    stray: Floats  # By step: their mean load, less the mean room there is for load.
    whiten: Floats  # Turns a stray in the steps after this into independent standard deviations.


def outlook_of(packing: Packing, chances: StartProbabilities, room: Floats, step: int) -> Outlook:
    depth, (owner, start) = packing.depth, packing.options
    ahead = np.minimum(np.arange(step, step + depth), packing.steps - 1)
    spare = np.where(
        np.arange(step, step + depth) < packing.steps, 1 / chances.price[ahead], room.max()
    )
    jobs = np.flatnonzero((packing.first <= step) & (step <= packing.last))
    jobs = jobs[packing.last[jobs].argsort(kind="stable")]
    coming = np.flatnonzero((packing.first > step) & (packing.first < step + depth))

    to_come = np.where(start > step, chances.log_chance, -np.inf)
    log_later = np.logaddexp.reduceat(to_come, packing.first_option[:-1])
    log_now = chances.log_chance[packing.first_option[jobs] + step - packing.first[jobs]]
    log_waited = np.logaddexp(log_now, log_later[jobs])

    near = np.flatnonzero((start > step) & (start < step + depth))
    shifts = np.arange(depth) - (start[near, None] - step)
    load = packing.shapes[owner[near, None], shifts] * (shifts >= 0)
    weighted = load * np.exp(chances.log_chance[near] - log_later[owner[near]])[:, None]
    mean = np.zeros((packing.first.size, depth))
    np.add.at(mean, owner[near], weighted)
    unstarted = np.exp(log_later)[:, None]
    covariance = (load * unstarted[owner[near]]).T @ weighted - (mean * unstarted).T @ mean
    whiten = np.zeros((depth, depth))
    whiten[1:, 1:] = np.linalg.inv(np.linalg.cholesky((covariance + np.diag(spare**2))[1:, 1:])).T
    return Outlook(
        jobs,
        start_cost=log_waited - log_now,
        wait_cost=np.where(packing.last[jobs] > step, log_waited - log_later[jobs], 0.0),
        certain=packing.certain_load(jobs, step),
        expected=mean[jobs],
        room=room[ahead] - packing.certain_load(coming, step).sum(axis=0),
        stray=mean[coming].sum(axis=0) + spare - room[ahead],
        whiten=TRUST * whiten,
    )
