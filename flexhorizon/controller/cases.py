"""From a site's settings and an outlook on its feeds to a case for the models."""

from dataclasses import replace
from typing import Any

from flexhorizon.controller.site import Site
from flexhorizon.controller.site.assets.spec import Inputs, Outlook
from flexhorizon.models.plant.assets import (
    GRID,
    Grid,
    Peak,
)
from flexhorizon.models.plant.case import KINDS, Case
from flexhorizon.models.plant.objectives import for_least_emissions, for_least_peak
from flexhorizon.models.response.pricing import papers_grid_states
from flexhorizon.models.time.horizon import Horizon


def build_case(site: Site, horizon: Horizon, outlook: Outlook, *, rolling: bool = False) -> Case:
    """The site at rest: stores at their stated levels, and nothing shifted or promised yet."""
    inputs, assets = Inputs(horizon, outlook, site.zone), dict[str, Any]()
    for kind in KINDS:
        built = (spec.build(name, inputs) for name, spec in getattr(site, kind).items())
        assets[kind] = tuple(filter(None, built))
    states = site.solver.states
    if isinstance(states, str):
        capacities_h = [d.response.capacity_h for d in site.demands.values() if d.response]
        states = papers_grid_states(max(capacities_h, default=0.8))
    return Case(
        horizon,
        site.grid.build(inputs) if site.grid else Grid(horizon.constant(0.0)),
        **assets,
        peaks=tuple(_peak(site, inputs, of, rolling) for of in site.peak_periods),
        rolling=rolling,
        shortfall_per_kwh=site.shortfall_per_kwh,
        emissions_per_kg=inputs.values(site.emissions_per_kg) if site.emissions_per_kg else 0.0,
        grid_states=states,
    )


def with_objective(site: Site, case: Case) -> Case:
    if site.objective == "emissions":
        return for_least_emissions(case)
    return for_least_peak(case, site.shaved_peak) if site.shaved_peak else case


def with_candidates(site: Site, case: Case) -> Case:
    """Add the stores that may be built, with their yearly costs scaled to the case's period."""
    years = float(case.horizon.hours.sum()) / (365 * 24)
    candidates = (spec.candidate(name, years) for name, spec in site.stores.items())
    return replace(case, stores=(*case.stores, *filter(None, candidates)))


def _peak(site: Site, inputs: Inputs, of: str, rolling: bool) -> Peak:
    charge = site.grid.peak_charge if site.grid and of == GRID else None
    # As a mere objective over a closed period, there is one peak.
    periods = inputs.periods(site.peak_periods[of]) * bool(charge or rolling)
    return Peak(of, periods, charge.per_kw, charge.reached_kw) if charge else Peak(of, periods)
