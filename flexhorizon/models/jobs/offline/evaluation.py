"""A schedule for a problem in whole steps: its faults, its load and its true objective."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.jobs.offline.problem import JobProblem, Objective, Schedule, Storage
from flexhorizon.models.jobs.verification import mean_load, workload_faults

TOLERANCE = 1e-5


def schedule_faults(problem: JobProblem, schedule: Schedule) -> Iterator[str]:
    yield from workload_faults(problem.workload, schedule.runs, now=0)
    for name, store in problem.stores.items():
        if (power := schedule.store_power.get(name)) is None:
            yield f"store {name}: not scheduled"
            continue
        level, tolerance = levels_of(store, power), TOLERANCE * (1 + store.capacity)
        if (
            power.max() > store.charge_limit + tolerance
            or -power.min() > store.discharge_limit + tolerance
        ):
            yield f"store {name}: beyond its power"
        if level.min() < -tolerance or level.max() > store.capacity + tolerance:
            yield f"store {name}: beyond its capacity"
        if level[-1] < store.level - tolerance:
            yield f"store {name}: ends lower than it began"
    if np.any(load_of(problem, schedule) - problem.supply > problem.import_limit + TOLERANCE):
        yield "the import limit is exceeded"


def levels_of(store: Storage, power: Floats) -> Floats:
    """The level at each step's end."""
    level, levels = store.level, []
    for flow in power.tolist():
        level += flow * (store.efficiency if flow > 0 else 1) - store.loss * level
        levels.append(level)
    return np.array(levels)


def load_of(problem: JobProblem, schedule: Schedule) -> Floats:
    jobs = mean_load(schedule.runs.values(), np.arange(problem.price.size + 1.0))
    return sum(schedule.store_power.values(), start=problem.base_load + jobs)


def objective_of(problem: JobProblem, schedule: Schedule) -> float:
    load = load_of(problem, schedule)
    if problem.objective is Objective.PEAK:
        counted = np.full(load.size, problem.counts_idle_steps)
        for piece in (piece for run in schedule.runs.values() for piece in run.pieces):
            counted[max(round(piece.start), 0) : round(piece.end)] = True
        return float(load[counted].max()) if counted.any() else 0.0
    drawn = np.maximum(load - problem.supply, 0.0)
    rise = max(float(drawn.max()) - problem.peak_reached, 0.0)
    return float(problem.price @ drawn) + problem.peak_price * rise
