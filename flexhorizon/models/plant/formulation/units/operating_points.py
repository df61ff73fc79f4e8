"""A unit that runs anywhere in the convex hull of its operating points."""

from flexhorizon.models.plant.assets import GRID, OperatingPoints
from flexhorizon.models.plant.formulation.model import Formulation
from flexhorizon.models.plant.formulation.parts import Hull
from flexhorizon.models.plant.plan import Account


def add_operating_points(model: Formulation, name: str, points: OperatingPoints) -> Hull:
    """Each point has a weight. The weights sum to 1 while the unit is on, and to 0 otherwise."""
    table_kw, first_row = points.table_kw, model.row_count
    lowest_kw, highest_kw = table_kw.min(axis=1).clip(max=0), table_kw.max(axis=1).clip(0)
    electric_kw, fuel_kw = model.electric[name], model.fuel[name] = [
        model.per_step(lower=lowest_kw[:, k], upper=highest_kw[:, k]) for k in (1, 2)
    ]
    weights = [model.per_step(upper=1.0) for _ in points.points]
    model.per_step_rows((model.running[name], -1), *((one, 1) for one in weights), equals=0.0)
    flows_kw = model.power[name], electric_kw, fuel_kw
    for k, flow_kw in enumerate(flows_kw):
        model.per_step_rows(
            (flow_kw, -1), *zip(weights, table_kw[..., k].T, strict=True), equals=0.0
        )
    model.supply(GRID, electric_kw)
    model.pay(Account.PRODUCTION, electric_kw, points.electric_per_kwh)
    model.pay(Account.PRODUCTION, fuel_kw, points.fuel_per_kwh)
    model.avoid(fuel_kw, model.tie_per_kwh / 10 * model.horizon.hours)
    return Hull(table_kw, flows_kw, model.rows_since(first_row))
