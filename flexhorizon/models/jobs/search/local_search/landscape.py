"""A problem's options and links, laid out flat for the compiled search."""

import numpy as np

from flexhorizon.models.arrays import Floats, Indices, firsts
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.formulation.options import Options
from flexhorizon.models.jobs.offline.problem import JobProblem, Objective
from flexhorizon.models.jobs.search.local_search.kernel import Gaps, Landscape


def landscape_of(problem: JobProblem, choices: Choices) -> tuple[Landscape, Floats]:
    """The landscape, and the ceiling of each row. The load's steps are the first rows."""
    workload, steps = problem.workload, problem.price.size
    tables = list(choices.options.values())
    first_option = firsts([len(table) for table in tables])
    start, end = (np.concatenate([getattr(t, side) for t in tables]) for side in ("start", "end"))
    mode = np.concatenate([t.mode for t in tables])
    ramped = np.concatenate([t.ramped for t in tables])

    ceiling = np.concatenate([
        problem.supply + problem.import_limit,
        *(np.full(steps, limit) for limit in workload.limits.values()),
        list(workload.budgets.values()),
        [-target for target in workload.targets.values()],
    ])  # fmt: skip
    parts = [_ranges(problem, t, first) for t, first in zip(tables, first_option, strict=False)]
    ranges = np.concatenate(parts)
    option, low, high, amount = ranges[ranges[:, 0].argsort(kind="stable")].T.copy()
    scale = _scales(low.astype(int), amount, steps, len(workload.limits), ceiling.size)

    follows = (np.diff(start) == 1) & (np.diff(end) == 1) & (np.diff(mode) == 0)
    breaks = np.union1d(np.flatnonzero(~follows | (np.diff(ramped) != 0)) + 1, first_option)
    slides = np.repeat(breaks[1:], np.diff(breaks)) - np.arange(start.size)

    price, supply = np.zeros(ceiling.size), np.zeros(ceiling.size)
    if problem.objective is not Objective.PEAK:
        # A typical job at a typical price weighs as much as a rule that is first broken.
        price[:steps] = problem.price / ((np.abs(problem.price).mean() or 1.0) * scale[0])
        supply[:steps] = problem.supply
    land = Landscape(
        first_option=first_option,
        start=start,
        end=end,
        gaps=_gaps(tables),
        slides=slides,
        first_range=firsts(np.bincount(option.astype(int), minlength=start.size)),
        low=low.astype(int),
        high=high.astype(int),
        amount=amount,
        price=price,
        supply=supply,
        scale=scale,
        first_total=(1 + len(workload.limits)) * steps,
        **_links(tables),
    )
    return land, ceiling


def _ranges(problem: JobProblem, table: Options, first_option: int) -> Floats:
    """Rows of: option, first row, the row after the last, amount."""
    workload, steps, each = problem.workload, problem.price.size, np.arange(len(table))
    parts: list[tuple[Indices, Floats | int, Floats | int, Floats]] = [table.pieces()]
    for index, resource in enumerate(workload.limits, 1):
        offset = index * steps
        parts.append((each, table.start + offset, table.end + offset, table.uses(resource)))
    totals = [table.uses(resource) for resource in workload.budgets]
    for product in workload.targets:
        totals.append(-np.array([m.makes.get(product, 0.0) for m in table.job.modes])[table.mode])
    for row, amounts in enumerate(totals, (1 + len(workload.limits)) * steps):
        parts.append((each, row, row + 1, amounts))
    ranges = np.concatenate([np.column_stack(np.broadcast_arrays(*part)) for part in parts])
    ranges[:, 0] += first_option
    return np.asarray(ranges[(ranges[:, 2] > ranges[:, 1]) & (ranges[:, 3] != 0)])


def _scales(low: Indices, amount: Floats, steps: int, limits: int, rows: int) -> Floats:
    """The mean amount in each family of rows."""
    timed = (1 + limits) * steps
    family = np.append(np.arange(timed) // steps, 1 + limits + np.arange(rows - timed))
    counts = np.bincount(family[low], minlength=family[-1] + 1)
    totals = np.bincount(family[low], np.abs(amount), family[-1] + 1)
    return np.where(counts > 0, totals / np.maximum(counts, 1), 1.0)[family]


def _links(tables: list[Options]) -> dict[str, np.ndarray]:
    index = {table.job.id: i for i, table in enumerate(tables)}
    pairs = [(link, i) for i, table in enumerate(tables) for link in table.job.after]
    links = [link for link, _ in pairs]
    touches: list[list[int]] = [[] for _ in tables]
    watched: list[set[int]] = [set() for _ in tables]
    for number, (link, later) in enumerate(pairs):
        earlier = index[link.job]
        origins = tables[earlier].start if link.from_start else tables[earlier].end
        can_bind = origins.max() + link.lag_s > tables[later].start.min()
        for job in (earlier, later):
            touches[job] += [number] * bool(can_bind)
            watched[job] |= {later} if link.drain or link.ramp_gaps_s else set()
    return {
        "earlier": np.array([index[link.job] for link in links], dtype=int),
        "later": np.array([later for _, later in pairs], dtype=int),
        "lag": np.array([link.lag_s for link in links], dtype=float),
        "from_start": np.array([link.from_start for link in links], dtype=bool),
        "first_touch": firsts([len(some) for some in touches]),
        "touch": np.array([link for some in touches for link in some], dtype=int),
        "first_watched": firsts([len(some) for some in watched]),
        "watched": np.array([job for some in watched for job in sorted(some)], dtype=int),
    }


def _gaps(tables: list[Options]) -> Gaps:
    index = {table.job.id: i for i, table in enumerate(tables)}
    inputs = [[k for k in table.job.after if k.drain or k.ramp_gaps_s] for table in tables]
    flat = [link for some in inputs for link in some]
    links = np.full((len(flat), 3 + max([0, *(len(link.ramp_gaps_s) for link in flat)])), np.inf)
    for row, link in zip(links, flat, strict=True):
        cap = np.inf if link.drain_cap_s is None else link.drain_cap_s
        row[: 3 + len(link.ramp_gaps_s)] = index[link.job], link.drain, cap, *link.ramp_gaps_s
    options = []
    for table, some in zip(tables, inputs, strict=True):
        ramped = np.where(any(link.ramp_gaps_s for link in some), table.ramped, -1)
        options.append(np.column_stack([table.start, table.end, table.stretch_s, ramped]))
    return Gaps(np.concatenate(options), firsts([len(some) for some in inputs]), links)
