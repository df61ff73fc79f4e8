"""A case as a PyPSA network, solved by the same HiGHS on one thread."""

import math

import numpy as np
import pandas as pd
import pypsa

from flexhorizon.models.plant.assets import GRID, Unit
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.valuation import valuation_of


def solve_with_pypsa(case: Case, gap: float = 1e-6, limit_s: float = 600.0) -> float:
    """Build and solve, and return the objective. It is infinite if PyPSA has no plan."""
    network = pypsa.Network()
    network.set_snapshots(pd.RangeIndex(case.horizon.steps, name="snapshot"))
    network.snapshot_weightings = network.snapshot_weightings * case.horizon.step_h
    network.add("Bus", [node for node in case.nodes if node != GRID])
    for unit in case.units:
        size_kw = unit.available_kw.max()
        network.add(
            "Generator",
            unit.name,
            bus=unit.node,
            p_nom=size_kw,
            p_max_pu=unit.available_kw / size_kw,
            marginal_cost=unit.cost_per_kwh - unit.power_per_heat * case.grid.price_per_kwh,
            **_operating_rules(case, unit),
        )
    for store in case.stores:
        network.add(
            "Store",
            store.name,
            bus=store.node,
            e_nom=store.capacity_kwh,
            e_initial=store.level_kwh * store.retention(case.horizon.step_h),
            standing_loss=store.loss_per_h,
        )
    for demand in case.demands:
        network.add("Load", demand.name, bus=demand.node, p_set=np.array(demand.baseline_kw))

    def add_other_rules(network: pypsa.Network, _: object) -> None:
        _add_tariffs(network, case)
        _add_store_rules(network, case)

    options = {"threads": 1, "output_flag": False, "mip_rel_gap": gap, "time_limit": limit_s}
    status, _ = network.optimize(
        solver_name="highs",
        io_api="direct",
        solver_options=options,
        log_to_console=False,
        extra_functionality=add_other_rules,
    )
    return float(network.objective) if status == "ok" else math.inf


def _add_tariffs(network: pypsa.Network, case: Case) -> None:
    """The units' marginal costs hold the spot price. Tariffs are paid on the net exchange."""
    model, grid = network.model, case.grid
    tariffs = np.mean(grid.import_markup_per_kwh), -np.mean(grid.export_markup_per_kwh)
    if any(tariffs):
        bought, sold = (
            model.add_variables(0, coords=[network.snapshots], name=name)
            for name in ("bought", "sold")
        )
        heat = model["Generator-p"]
        made = sum(heat.loc[:, unit.name] * unit.power_per_heat[0] for unit in case.units)
        model.add_constraints(made + bought - sold == 0, name="exchange")
        model.objective += case.horizon.step_h * (tariffs[0] * bought + tariffs[1] * sold).sum()


def _add_store_rules(network: pypsa.Network, case: Case) -> None:
    """The limits on a store's flow, and the price of ending lower than it began."""
    model = network.model
    for store in case.stores:
        flow = model["Store-p"].loc[:, store.name]
        if store.charge_limit_kw < math.inf:
            model.add_constraints(flow >= -store.charge_limit_kw)
        if store.discharge_limit_kw < math.inf:
            model.add_constraints(flow <= store.discharge_limit_kw)
        if store.level_kwh:
            owed = model.add_variables(0, name=f"{store.name}-owed")
            last = model["Store-e"].loc[case.horizon.steps - 1, store.name]
            model.add_constraints(last + owed >= store.level_kwh)
            model.objective += valuation_of(case).end_values[store.node].owed_per_kwh * owed


def _operating_rules(case: Case, unit: Unit) -> dict[str, object]:
    """For a unit that has long been off."""
    if not (rules := unit.commitment):
        return {}
    size_kw, step_s = unit.available_kw.max(), case.horizon.step_s
    settings = {
        "committable": True,
        "p_min_pu": rules.min_kw / size_kw,
        "start_up_cost": rules.start_cost,
        "min_up_time": round(rules.min_up_s / step_s),
        "min_down_time": round(rules.min_down_s / step_s),
        "up_time_before": 0,
        "down_time_before": 1000,
    }
    if (ramp := unit.ramp_kw_per_h * case.horizon.step_h / size_kw) < 1:
        switching = max(ramp, rules.min_kw / size_kw)
        settings |= {"ramp_limit_up": ramp, "ramp_limit_down": ramp}
        settings |= {"ramp_limit_start_up": switching, "ramp_limit_shut_down": switching}
    return settings
