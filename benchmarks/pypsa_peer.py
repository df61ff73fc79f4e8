"""A case as a PyPSA network, solved by the same HiGHS on one thread."""

import numpy as np
import pandas as pd
import pypsa

from flexhorizon.models.case import GRID, Case, Unit


def solve_with_pypsa(case: Case, gap: float = 1e-6, limit_s: float = 600.0) -> float:
    """Build and solve, and return the objective. Stores must start empty."""
    network = pypsa.Network()
    network.set_snapshots(pd.RangeIndex(case.horizon.steps))
    network.snapshot_weightings = network.snapshot_weightings * case.horizon.step_h
    network.add("Bus", list(case.nodes))
    price = case.grid.price_per_kwh
    network.add("Generator", "market", bus=GRID, p_nom=1e6, p_min_pu=-1, marginal_cost=price)
    for unit in case.units:
        size_kw = unit.available_kw.max()
        network.add(
            "Generator",
            unit.name,
            bus=unit.node,
            p_nom=size_kw,
            p_max_pu=unit.available_kw / size_kw,
            marginal_cost=unit.cost_per_kwh - unit.power_per_heat * price,
            **_operating_rules(case, unit),
        )
    for store in case.stores:
        network.add(
            "Store",
            store.name,
            bus=store.node,
            e_nom=store.capacity_kwh,
            standing_loss=store.loss_per_h,
        )
    for demand in case.demands:
        network.add("Load", demand.name, bus=demand.node, p_set=np.array(demand.baseline_kw))
    options = {"threads": 1, "output_flag": False, "mip_rel_gap": gap, "time_limit": limit_s}
    status = network.optimize(
        solver_name="highs", io_api="direct", solver_options=options, log_to_console=False
    )
    assert status[0] == "ok", status
    return float(network.objective)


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
