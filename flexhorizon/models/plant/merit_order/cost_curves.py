"""The merit order: what it costs to serve a load from the cheapest sources first (Frigg, 10).

Across pipes, the merit order of the far side is cut to the pipe's limit, corrected for its loss
and merged with the near one. That is exact for a tree. A pipe that closes a loop keeps its flow.
"""

from dataclasses import dataclass, field

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.plant.assets import GRID, Pipe, Unit
from flexhorizon.models.plant.assets.units import leeway
from flexhorizon.models.plant.case import Case
from flexhorizon.models.response.pricing import CostCurve

_ENDLESS_KW = 1e8  # Stands in for no limit, where an infinity would not survive the arithmetic.


def grid_prices_per_kwh(case: Case) -> tuple[Floats, Floats]:
    """What export earns and import costs, with emissions at their weight."""
    grid = case.grid
    emissions = (case.emissions_per_kg + case.steering_per_kg) * grid.emissions_per_kwh
    return grid.export_per_kwh + emissions, grid.import_per_kwh + emissions


def heat_cost_per_kwh(case: Case, unit: Unit) -> Floats:
    """A unit's cost with emissions at their weight, less what its electricity earns."""
    electricity = np.where(unit.power_per_heat > 0, *grid_prices_per_kwh(case))
    emissions = (case.emissions_per_kg + case.steering_per_kg) * unit.emissions_per_kwh
    return np.asarray(unit.cost_per_kwh + emissions - unit.power_per_heat * electricity)


@dataclass(frozen=True)
class Surroundings:
    """What is taken as given while one load varies."""

    power_kw: dict[str, Floats]  # Of loads, stores and pipes; one that is absent is at rest.
    other_import_kw: Floats | float = 0.0  # Of jobs.
    running: dict[str, Flags] = field(default_factory=dict)
    import_cap_kw: Floats | float = np.inf


@dataclass(frozen=True)
class _Supply:
    """From `least_kw` upwards, blocks of power at rising prices. One row a step."""

    least_kw: Floats
    sizes_kw: Floats
    prices: Floats

    @property
    def edges_kw(self) -> Floats:
        return np.cumsum(np.column_stack([self.least_kw, self.sizes_kw]), axis=1)


def merit_order(case: Case, node: str, shortfall_per_kwh: float, given: Surroundings) -> CostCurve:
    """The cost of drawing so much more from a node than the given flows do."""
    constant, grid = case.horizon.constant, case.grid
    import_kw = case.load_kw(GRID, given.power_kw) + given.other_import_kw
    import_room_kw = np.minimum(min(grid.import_limit_kw, _ENDLESS_KW), given.import_cap_kw)
    export_room_kw = min(grid.export_limit_kw, _ENDLESS_KW)
    if node == GRID:
        import_kw -= sum(u.power_per_heat * given.power_kw.get(u.name, 0.0) for u in case.units)
        selling, buying = grid_prices_per_kwh(case)
        kinks_kw = [-export_room_kw - import_kw, -import_kw, import_room_kw - import_kw]
        extreme = constant(shortfall_per_kwh)
        prices = [-extreme, np.minimum(selling, buying), buying, extreme]
        return CostCurve(np.sort(np.column_stack(kinks_kw)), np.column_stack(prices))

    offers = _offers(case, given, import_room_kw - import_kw, export_room_kw + import_kw)
    tree = _spanning_tree(case, node)

    def supply_at(here: str, parent: Pipe | None) -> _Supply:
        # Heat cannot be dumped, so a surplus is as bad as a shortfall.
        extremes = np.tile([-shortfall_per_kwh, shortfall_per_kwh], (case.horizon.steps, 1))
        least_kw = constant(-_ENDLESS_KW) - case.load_kw(here, given.power_kw)
        parts = [offers[unit.name] for unit in case.units if unit.node == here]
        for pipe in case.pipes:
            far = {pipe.source: pipe.target, pipe.target: pipe.source}.get(here)
            if far and pipe.name not in tree:
                least_kw += pipe.delivered_kw(here, given.power_kw.get(pipe.name, constant(0.0)))
            elif far and pipe is not parent:
                parts.append(_through(pipe, far, supply_at(far, pipe)))
        return _merged([_Supply(least_kw, np.full_like(extremes, _ENDLESS_KW), extremes), *parts])

    supply = supply_at(node, None)
    return CostCurve(supply.edges_kw[:, 1:-1], supply.prices)


def _offers(
    case: Case, given: Surroundings, import_room_kw: Floats, export_room_kw: Floats
) -> dict[str, _Supply]:
    """Each unit's offer. The cheapest have first call on the grid connection."""
    lowest_kw, highest_kw = np.zeros((2, len(case.units), case.horizon.steps))
    for i, unit in enumerate(case.units):
        room = leeway(unit, case.horizon)
        running = given.running.get(unit.name)
        lowest_kw[i] = room.lowest_kw * (room.must_run if running is None else running)
        highest_kw[i] = room.highest_kw * (True if running is None else running)
    costs = np.reshape([heat_cost_per_kwh(case, unit) for unit in case.units], lowest_kw.shape)
    factors = np.reshape([unit.power_per_heat for unit in case.units], lowest_kw.shape)
    sizes_kw, steps = np.maximum(highest_kw - lowest_kw, 0.0), np.arange(case.horizon.steps)
    made_kw = (factors * lowest_kw).sum(axis=0)
    is_limited = min(import_room_kw.min(), export_room_kw.min()) < _ENDLESS_KW / 2
    for cheapest in np.argsort(costs, axis=0, kind="stable") if is_limited else ():
        factor, size_kw = factors[cheapest, steps], sizes_kw[cheapest, steps]
        room_kw = np.where(factor > 0, export_room_kw - made_kw, import_room_kw + made_kw).clip(0)
        binding = np.abs(factor) * size_kw > room_kw
        size_kw[binding] = room_kw[binding] / np.abs(factor[binding])
        sizes_kw[cheapest, steps] = size_kw
        made_kw += factor * size_kw
    return {
        unit.name: _Supply(lowest_kw[i], sizes_kw[i, :, None], costs[i, :, None])
        for i, unit in enumerate(case.units)
    }


def _spanning_tree(case: Case, root: str) -> set[str]:
    reached, tree = [root], set()
    for node in reached:
        for pipe in case.pipes:
            far = {pipe.source: pipe.target, pipe.target: pipe.source}.get(node)
            if far and far not in reached:
                reached.append(far)
                tree.add(pipe.name)
    return tree


def _merged(parts: list[_Supply]) -> _Supply:
    prices = np.hstack([part.prices for part in parts])
    sizes_kw, order = np.hstack([part.sizes_kw for part in parts]), np.argsort(prices, axis=1)
    return _Supply(
        np.sum([part.least_kw for part in parts], axis=0),
        np.take_along_axis(sizes_kw, order, axis=1),
        np.take_along_axis(prices, order, axis=1),
    )


def _through(pipe: Pipe, far: str, supply: _Supply) -> _Supply:
    """A node's supply as the other end of a pipe sees it."""
    limit_kw, kept = np.minimum(pipe.limit_kw, _ENDLESS_KW / 10)[:, None], 1 - pipe.loss
    sendable_kw = limit_kw * (far == pipe.source or pipe.reversible)
    takeable_kw = limit_kw * (far == pipe.target or pipe.reversible)
    sent_kw = np.clip(supply.edges_kw, 0.0, sendable_kw) * kept
    taken_kw = np.clip(supply.edges_kw / kept, -takeable_kw, 0.0)
    sizes_kw = np.hstack([np.diff(taken_kw), np.diff(sent_kw)])
    prices = np.hstack([supply.prices * kept, supply.prices / kept])
    used = sizes_kw.any(axis=0)
    return _Supply(taken_kw[:, 0] + sent_kw[:, 0], sizes_kw[:, used], prices[:, used])
