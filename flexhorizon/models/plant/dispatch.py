"""The whole MILP, in its three uses: the plan, the baseline beside it and the bound beneath it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID, Case
from flexhorizon.models.milp import Columns, Limits
from flexhorizon.models.plan import Dispatch
from flexhorizon.models.plant.categories import add_category, add_unmoved_category
from flexhorizon.models.plant.demands import add_demand, add_ideal_demand
from flexhorizon.models.plant.formulation import Formulation
from flexhorizon.models.plant.grid import add_grid
from flexhorizon.models.plant.jobs import add_jobs, largest_job_load_kw, unmoved_job_load_kw
from flexhorizon.models.plant.stores import add_store
from flexhorizon.models.plant.units import add_unit
from flexhorizon.models.pricing import Signal
from flexhorizon.models.valuation import Valuation


def dispatch(
    case: Case, valuation: Valuation, signals: Mapping[str, Signal], limits: Limits
) -> Dispatch:
    """The cheapest dispatch for the demand that those signals bring about."""
    model = Formulation(case, valuation, break_ties=True)
    for demand in case.demands:
        if signal := signals.get(demand.name):
            add_demand(model, demand, signal.demand_kw, signal.states[-1])
        else:
            add_demand(model, demand, demand.baseline_kw, demand.state)
    for category in case.categories:
        add_category(model, category)
    return _complete(model, case, limits)


def baseline_dispatch(case: Case, valuation: Valuation, limits: Limits) -> Dispatch:
    """The same plant with no load moved: each job starts as early as it can."""
    model = Formulation(case, valuation, break_ties=False)
    for demand in case.demands:
        add_demand(model, demand, demand.baseline_kw, demand.state)
    for category in case.categories:
        add_unmoved_category(model, category)
    # Uncontrolled load knows of no limit, and to price its breaches would inflate the saving.
    unmoved_kw = case.load_kw(GRID, case.baselines_kw) + unmoved_job_load_kw(case)
    grid = replace(case.grid, import_limit_kw=max(case.grid.import_limit_kw, unmoved_kw.max()))
    return _complete(model, replace(case, grid=grid), limits, unmoved=True)


def ideal_dispatch(case: Case, valuation: Valuation, limits: Limits) -> Dispatch:
    """A relaxation of every plan: responses are ideal stores, and decisions may be fractional."""
    model = Formulation(case, valuation, break_ties=False)
    for demand in case.demands:
        if demand.response:
            add_ideal_demand(model, demand, demand.response)
        else:
            add_demand(model, demand, demand.baseline_kw, demand.state)
    for category in case.categories:
        add_category(model, category)
    return _complete(model, case, limits, relaxed=True)


def _complete(
    model: Formulation,
    case: Case,
    limits: Limits,
    *,
    relaxed: bool = False,
    unmoved: bool = False,
) -> Dispatch:
    """Add the plant, the grid and the jobs to the loads, and solve."""
    for index, unit in enumerate(case.units):
        add_unit(model, unit, rank=index / len(case.units))
    for store in case.stores:
        add_store(model, store)
    connection = add_grid(model, case.grid, _firm_kw(case))
    read_runs = add_jobs(model, connection, case, unmoved=unmoved)

    solution = model.solve(limits, relaxed=relaxed)

    def read(columns: dict[str, Columns]) -> dict[str, Floats]:
        return {name: solution[block] for name, block in columns.items()}

    return Dispatch(
        power_kw=read(model.power),
        level_kwh=read(model.level),
        charge_kwh=read(model.charge),
        curtailed_kw=read(model.curtailed),
        unserved_kw=read(model.unserved),
        import_kw=solution[connection.import_kw],
        overload_kw=solution[connection.overload_kw],
        runs=read_runs(solution),
        accounts=solution.costs,
        bound=solution.bound,
        status=solution.status,
        gap=solution.gap,
    )


def _firm_kw(case: Case) -> Floats:
    """The most that demands and jobs, which cannot be shed, may ask of the grid connection."""
    total = case.horizon.constant(0.0)
    for demand in case.demands:
        if demand.node == GRID:
            total += np.abs(demand.baseline_kw) + (
                demand.response.peak_kw if demand.response else 0
            )
    return total + largest_job_load_kw(case)
