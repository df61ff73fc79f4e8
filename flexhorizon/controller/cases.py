"""From a site's settings and an outlook on its feeds to a case for the models."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from flexhorizon.controller.site import Site
from flexhorizon.controller.site.assets.demands import CategorySpec, DemandSpec
from flexhorizon.controller.site.assets.grid import GridSpec, Rate
from flexhorizon.controller.site.assets.units import PipeSpec, StoreSpec, UnitSpec
from flexhorizon.controller.site.fields import FromFeed, Varying
from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import GRID, Grid, Investment, Peak, Pipe, Store, Unit
from flexhorizon.models.plant.case import Case, Category, Demand
from flexhorizon.models.plant.objectives import for_least_emissions, for_least_peak
from flexhorizon.models.response.pricing import papers_grid_states
from flexhorizon.models.time.horizon import HOUR_S, Horizon, step_edges, step_start
from flexhorizon.models.time.local_time import Period, local_seconds, period_numbers
from flexhorizon.models.time.series import Series


class Outlook(Protocol):
    """Values for the steps between any edges: with foresight offline, by forecast live."""

    def feed(self, name: str, edges: Floats, default: float | None = None) -> Floats:
        """With a default, that is the value wherever the feed says nothing."""

    def baseline_kw(self, load: str, edges: Floats) -> Floats:
        """A demand's or a category's load without control."""


def build_case(site: Site, horizon: Horizon, outlook: Outlook, *, rolling: bool = False) -> Case:
    """The site at rest: stores at their stated levels, and nothing shifted or promised yet."""
    build = _Builder(site, horizon, outlook)
    states = site.solver.states
    if isinstance(states, str):
        capacities_h = [d.response.capacity_h for d in site.demands.values() if d.response]
        states = papers_grid_states(max(capacities_h, default=0.8))
    return Case(
        horizon,
        build.grid(site.grid) if site.grid else Grid(horizon.constant(0.0)),
        tuple(build.unit(*item) for item in site.units.items()),
        tuple(store_of(*item) for item in site.stores.items() if item[1].capacity_kwh),
        tuple(build.demand(*item) for item in site.demands.items()),
        tuple(build.category(*item) for item in site.categories.items()),
        pipes=tuple(build.pipe(*item) for item in site.pipes.items()),
        peaks=tuple(build.peak(of, period, rolling) for of, period in peak_periods(site).items()),
        rolling=rolling,
        shortfall_per_kwh=site.shortfall_per_kwh,
        emissions_per_kg=site.emissions_per_kg,
        grid_states=states,
    )


def with_objective(site: Site, case: Case) -> Case:
    if site.objective == "emissions":
        return for_least_emissions(case)
    return for_least_peak(case, site.shaved_peak) if site.shaved_peak else case


def with_candidates(site: Site, case: Case) -> Case:
    """Add the stores that may be built, with their yearly costs scaled to the case's period."""
    years = float(case.horizon.hours.sum()) / (365 * 24)
    candidates = []
    for name, spec in site.stores.items():
        if invest := spec.invest:
            per_kwh = invest.equipment_per_kwh + invest.upkeep_per_kwh
            investment = Investment(per_kwh * years, invest.fixed * years)
            candidates.append(
                replace(
                    store_of(name, spec),
                    capacity_kwh=invest.max_capacity_kwh,
                    investment=investment,
                )
            )
    return replace(case, stores=(*case.stores, *candidates))


def peak_periods(site: Site) -> dict[str, Period]:
    """The peaks that matter to a site, and how long each is remembered."""
    periods: dict[str, Period] = {site.shaved_peak: "month"} if site.shaved_peak else {}
    if site.grid and site.grid.peak_charge:
        periods[GRID] = site.grid.peak_charge.period
    return periods


def store_of(name: str, spec: StoreSpec) -> Store:
    return Store(
        name,
        spec.capacity_kwh,
        spec.level_kwh,
        spec.loss_per_h,
        spec.charge_limit_kw,
        spec.discharge_limit_kw,
        spec.node,
        spec.charge_efficiency,
        spec.discharge_efficiency,
    )


class _Builder:
    def __init__(self, site: Site, horizon: Horizon, outlook: Outlook) -> None:
        self._site, self._horizon, self._outlook = site, horizon, outlook

    def unit(self, name: str, spec: UnitSpec) -> Unit:
        in_service = np.clip(self._values(spec.availability, default=1.0), 0.0, 1.0)
        available_kw = np.clip(self._values(spec.available_kw), 0.0, spec.heat_kw * in_service)
        power_per_heat = self._values(spec.power_per_heat)
        if spec.cop:
            cop = self._values(spec.cop)
            available_kw, power_per_heat = available_kw * (cop > 0.1), -1 / np.maximum(cop, 0.1)
        return Unit(
            name,
            available_kw,
            self._values(spec.cost_per_kwh) + self._values(spec.fuel_per_kwh) / spec.efficiency,
            power_per_heat,
            spec.node,
            self._values(spec.emissions_per_kwh),
            spec.commitment,
            spec.ramp_kw_per_h,
        )

    def pipe(self, name: str, spec: PipeSpec) -> Pipe:
        limit_kw = np.maximum(self._values(spec.limit_kw), 0.0)
        return Pipe(name, spec.source, spec.target, limit_kw, spec.loss, spec.reversible)

    def demand(self, name: str, spec: DemandSpec) -> Demand:
        return Demand(
            name,
            self._outlook.baseline_kw(name, self._horizon.edges),
            spec.response_model,
            node=spec.node,
            discomfort_per_kwh_h=spec.discomfort_per_kwh_h,
            tariff=spec.tariff.model if spec.tariff else None,
        )

    def category(self, name: str, spec: CategorySpec) -> Category:
        horizon, window_s = self._horizon, spec.window_h * HOUR_S
        around = self._whole_periods(
            horizon.step_starts[0] - window_s, horizon.end + window_s, horizon.step_s
        )
        edges = np.union1d(around, horizon.edges)
        return Category(
            name,
            Series(edges, self._outlook.baseline_kw(name, edges)),
            np.maximum(self._values(spec.max_load_kw), 0.0),
            spec.window_h,
            curtail_per_kwh=spec.curtail_per_kwh,
            node=spec.node,
            discomfort_per_kwh_h=spec.discomfort_per_kwh_h,
        )

    def grid(self, spec: GridSpec) -> Grid:
        horizon = self._horizon
        settlement_s = max(round(spec.settlement_s or 0), horizon.step_s)
        periods = self._whole_periods(horizon.start, horizon.end, settlement_s)
        edges = step_edges(periods[0], periods[-1], horizon.step_s)

        def settled(values: Series) -> Floats:
            return values.resampled(periods).at(horizon.step_starts)

        price = settled(Series(edges, self._values(spec.price_per_kwh, edges)))
        export = price
        if spec.export_per_kwh is not None:
            export = settled(Series(edges, self._values(spec.export_per_kwh, edges)))
        return Grid(
            price,
            spec.import_limit_kw,
            spec.export_limit_kw,
            settled(self._fees(spec.import_rates, edges)) if spec.import_rates else 0.0,
            export
            - price
            - (settled(self._fees(spec.export_rates, edges)) if spec.export_rates else 0.0),
            settlement_s,
            self._values(spec.emissions_per_kwh),
        )

    def peak(self, of: str, period: Period, rolling: bool) -> Peak:
        charge = self._site.grid.peak_charge if self._site.grid and of == GRID else None
        numbers = period_numbers(local_seconds(self._site.zone, self._horizon.step_starts), period)
        # As a mere objective over a closed period, there is one peak.
        periods = np.maximum.accumulate(numbers - numbers[0]) * bool(charge or rolling)
        return Peak(of, periods, charge.per_kw, charge.reached_kw) if charge else Peak(of, periods)

    def _values(
        self, quantity: Varying, edges: Floats | None = None, default: float | None = None
    ) -> Floats:
        edges = self._horizon.edges if edges is None else edges
        if isinstance(quantity, FromFeed):
            return self._outlook.feed(quantity.feed, edges, default)
        return np.full(edges.size - 1, quantity, dtype=float)

    def _fees(self, rates: tuple[Rate, ...], edges: Floats) -> Series:
        minutes = step_edges(edges[0], edges[-1], 60)
        local = local_seconds(self._site.zone, minutes[:-1])
        fees = np.select([rate.applies(local) for rate in rates], [rate.per_kwh for rate in rates])
        return Series(minutes, fees)

    @staticmethod
    def _whole_periods(start: float, end: float, period_s: int) -> Floats:
        return step_edges(step_start(start, period_s), -step_start(-end, period_s), period_s)
