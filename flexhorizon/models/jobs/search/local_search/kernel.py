"""The compiled local search. Every rule is soft, with a weight that grows while it is broken.

A row is one step of the load, one step of a resource, or a budget. An option adds amounts to
ranges of rows. A move takes one job out, weighs all of its options, and puts it back at the best,
give or take some noise. Growing weights push the search out of any place where it is stuck
(Morris's breakout method), and they fade again so that old conflicts are forgotten.
"""

import math
from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import Flags, Floats, Indices, compiled

TOLERANCE = 1e-7  # Rounding in the rows' running sums.
_DRAWS = 1024  # The noise comes from a table of this size, read from a random place on.
_at = np.uint64  # An unsigned index spares the test for a negative one.


class Gaps(NamedTuple):
    """What drain and ramps depend on."""

    options: Floats  # Rows of: start, end, stretch, the ramp's bits or -1 if they are fixed.
    first_link: Indices  # By job.
    links: Floats  # Rows of: the earlier job, drain, its cap, the gap for each phase.


class Landscape(NamedTuple):
    """The problem as flat arrays. `first_x[i]` to `first_x[i + 1]` are the x that belong to i."""

    first_option: Indices  # By job.
    first_touch: Indices
    first_watched: Indices
    start: Floats  # By option.
    end: Floats
    slides: Indices  # So many options from this one on differ only by a step each.
    first_range: Indices
    low: Indices  # By range.
    high: Indices
    amount: Floats
    earlier: Indices  # By link.
    later: Indices
    lag: Floats
    from_start: Flags
    touch: Indices  # The links that can bind each job.
    watched: Indices  # The jobs whose length or ramp depends on where each job is.
    gaps: Gaps
    price: Floats  # By row.
    supply: Floats
    scale: Floats  # What a typical job adds to the row.
    first_total: int  # The rows from here on are budgets and targets, which have no time.


class State(NamedTuple):
    chosen: Indices  # By job.
    level: Floats  # By row.
    ceiling: Floats
    row_weight: Floats
    link_weight: Floats
    fit_weight: Floats  # By job.


@compiled
def descend(
    land: Landscape,
    state: State,
    movers: Indices,
    sweeps: int,
    noise: float,
    growth: float,
    decay: float,
    seed: int,
) -> int:
    """Move jobs until no rule is broken. Returns the sweeps made, negative if one still is."""
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator)
    costs = np.empty(land.start.size)
    noises = noise * np.log(np.linspace(1.0, 1 / _DRAWS, _DRAWS))
    np.random.shuffle(noises)  # noqa: NPY002
    for sweep in range(1, sweeps + 1):
        _sweep(land, state, movers, noises, costs)
        if _reweigh(land, state, growth, decay) == 0:
            return sweep
    return -sweeps


@compiled
def _sweep(land: Landscape, state: State, movers: Indices, noises: Floats, costs: Floats) -> None:
    # One function with local names: a call that takes the tuples costs more than a whole move.
    chosen, level, ceiling, weight, link_weight, fit_weight = state
    first_range, lows, highs, amounts = land.first_range, land.low, land.high, land.amount
    start, end, slides, price, supply = land.start, land.end, land.slides, land.price, land.supply
    priced = price.any()

    def place(option: int, sign: float) -> None:
        for part in range(first_range[option], first_range[option + 1]):
            for row in range(lows[part], highs[part]):
                level[_at(row)] += sign * amounts[part]

    def added(row: int, amount: float) -> float:
        over = level[_at(row)] - ceiling[_at(row)]
        cost: float = weight[_at(row)] * (max(over + amount, 0.0) - max(over, 0.0))
        if priced:
            over = level[row] - supply[row]
            cost += price[row] * (max(over + amount, 0.0) - max(over, 0.0))
        return cost

    def weigh_rows(first: int, last: int) -> None:
        """Cost each option's rows. Sliding one by a step changes only a row at each end."""
        while first < last:
            beyond = first + slides[first]
            costs[first:beyond] = 0.0
            for part in range(first_range[first], first_range[first + 1]):
                low, high, amount = lows[part], highs[part], amounts[part]
                cost = 0.0
                for row in range(low, high):
                    cost += added(row, amount)
                costs[first] += cost
                for shift in range(beyond - first - 1):
                    if low < land.first_total:
                        cost += added(high + shift, amount) - added(low + shift, amount)
                    costs[_at(first + shift + 1)] += cost
            first = beyond

    def weigh_link(link: int, job: int, first: int, last: int) -> None:
        pull, from_start = link_weight[link], land.from_start[link]
        if land.later[link] == job:
            other = chosen[land.earlier[link]]
            due = (start[other] if from_start else end[other]) + land.lag[link]
            for option in range(first, last):
                costs[_at(option)] += pull * max(due - start[_at(option)], 0.0)
        else:
            due = start[chosen[land.later[link]]] - land.lag[link]
            for option in range(first, last):
                origin = start[_at(option)] if from_start else end[_at(option)]
                costs[_at(option)] += pull * max(origin - due, 0.0)

    for _ in range(movers.size):
        draw = int(np.random.random() * _DRAWS * movers.size)  # noqa: NPY002
        job = movers[draw // _DRAWS]
        first, last = land.first_option[job], land.first_option[job + 1]
        place(chosen[job], -1.0)
        weigh_rows(first, last)
        for touch in range(land.first_touch[job], land.first_touch[job + 1]):
            weigh_link(land.touch[touch], job, first, last)
        best, lowest = first, np.inf
        for option in range(first, last):
            cost = costs[_at(option)] + noises[(draw + option) & (_DRAWS - 1)]
            if cost < lowest:
                chosen[job] = option
                for watch in range(land.first_watched[job], land.first_watched[job + 1]):
                    other = land.watched[watch]
                    cost += fit_weight[other] * _gap_violation(land.gaps, chosen, other)
                if cost < lowest:
                    best, lowest = option, cost
        chosen[job] = best
        place(best, 1.0)


@compiled
def _gap_violation(gaps: Gaps, chosen: Indices, job: int) -> float:
    """How far a job's length and ramp are from those that its gaps call for."""
    options, first_link, links = gaps
    option, drained, ramped = chosen[job], 0.0, 0
    for link in range(first_link[job], first_link[job + 1]):
        gap = options[option, 0] - options[chosen[int(links[link, 0])], 1]
        drained += min(links[link, 1] * gap, links[link, 2])
        for phase in range(links.shape[1] - 3):
            ramped |= (gap > links[link, 3 + phase]) << phase
    wrong_ramp = options[option, 3] >= 0 and ramped != options[option, 3]
    return float(abs(math.ceil(drained - 1e-6) - options[option, 2]) + wrong_ramp)


@compiled
def _reweigh(land: Landscape, state: State, growth: float, decay: float) -> int:
    """Raise the weights of the broken rules and let all fade. Returns how many are broken."""
    broken, chosen = 0, state.chosen

    def updated(weight: float, unit: float, is_broken: bool) -> float:
        return weight + decay * (unit - weight) + growth * unit * is_broken

    for row in range(state.level.size):
        over = state.level[row] > state.ceiling[row] + TOLERANCE
        state.row_weight[row] = updated(state.row_weight[row], 1 / land.scale[row], over)
        broken += over
    for link in range(land.lag.size):
        origins = land.start if land.from_start[link] else land.end
        due = origins[chosen[land.earlier[link]]] + land.lag[link]
        early = land.start[chosen[land.later[link]]] < due
        state.link_weight[link] = updated(state.link_weight[link], 1.0, early)
        broken += early
    for job in range(chosen.size if land.watched.size else 0):
        unfit = _gap_violation(land.gaps, chosen, job) > 0
        state.fit_weight[job] = updated(state.fit_weight[job], 1.0, unfit)
        broken += unfit
    return broken
