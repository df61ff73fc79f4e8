"""From a site's settings and an outlook on its feeds to a case for the models."""

from typing import Protocol

import numpy as np

from flexhorizon.controller.site import Site
from flexhorizon.controller.site.fields import FromFeed, Varying
from flexhorizon.controller.site.loads import CategorySpec, DemandSpec
from flexhorizon.controller.site.plant import StoreSpec, UnitSpec
from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import Case, Category, Demand, Grid, Store, Unit
from flexhorizon.models.horizon import HOUR_S, Horizon, step_edges, step_start
from flexhorizon.models.series import Series


class Outlook(Protocol):
    """Values for the steps between any edges: with foresight offline, by forecast live."""

    def feed(self, name: str, edges: Floats) -> Floats: ...

    def baseline_kw(self, load: str, edges: Floats) -> Floats:
        """A demand's or a category's load without control."""


def build_case(site: Site, horizon: Horizon, outlook: Outlook) -> Case:
    """The site at rest: stores at their stated levels, and nothing shifted or promised yet."""

    def values(quantity: Varying) -> Floats:
        if isinstance(quantity, FromFeed):
            return outlook.feed(quantity.feed, horizon.edges)
        return horizon.constant(quantity)

    def unit(name: str, spec: UnitSpec) -> Unit:
        available_kw = np.clip(values(spec.available_kw), 0.0, spec.heat_kw)
        cost, power_per_heat = values(spec.cost_per_kwh), values(spec.power_per_heat)
        return Unit(name, available_kw, cost, power_per_heat, spec.node)

    def demand(name: str, spec: DemandSpec) -> Demand:
        response = spec.response.model if spec.response else None
        return Demand(name, outlook.baseline_kw(name, horizon.edges), response, node=spec.node)

    def category(name: str, spec: CategorySpec) -> Category:
        edges = _edges_around(horizon, spec.window_h)
        return Category(
            name,
            Series(edges, outlook.baseline_kw(name, edges)),
            np.maximum(values(spec.max_load_kw), 0.0),
            spec.window_h,
            curtail_per_kwh=spec.curtail_per_kwh,
            node=spec.node,
        )

    grid = Grid(horizon.constant(0.0))
    if site.grid:
        limits = site.grid.import_limit_kw, site.grid.export_limit_kw
        grid = Grid(values(site.grid.price_per_kwh), *limits)
    return Case(
        horizon,
        grid,
        tuple(unit(*item) for item in site.units.items()),
        tuple(store_of(*item) for item in site.stores.items() if item[1].capacity_kwh),
        tuple(demand(*item) for item in site.demands.items()),
        tuple(category(*item) for item in site.categories.items()),
        shortfall_per_kwh=site.shortfall_per_kwh,
    )


def store_of(name: str, spec: StoreSpec) -> Store:
    return Store(
        name,
        spec.capacity_kwh,
        spec.level_kwh,
        spec.loss_per_h,
        spec.charge_limit_kw,
        spec.discharge_limit_kw,
        spec.node,
    )


def _edges_around(horizon: Horizon, window_h: float) -> Floats:
    """The horizon's edges, with whole steps that cover a window on either side."""
    step_s, window_s = horizon.step_s, window_h * HOUR_S
    first = step_start(horizon.step_starts[0] - window_s, step_s)
    last = step_start(horizon.end + window_s, step_s) + step_s
    return np.union1d(step_edges(first, last, step_s), horizon.edges)
