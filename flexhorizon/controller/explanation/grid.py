"""What electricity costs, and whether the connection holds the plan back."""

from collections.abc import Iterator

from flexhorizon.controller import formatting
from flexhorizon.controller.explanation.view import Limits, View, at


def sentences(view: View) -> Iterator[str]:
    grid, import_kw = view.case.grid, view.plan.import_kw[0]
    if (prices := grid.import_per_kwh).any():
        now, mean = view.price(prices[0]), view.price(prices.mean())
        yield f"Electricity costs {now}, against a mean of {mean} over the plan."
    ways = ("import", import_kw, grid.limits_kw[1, 0]), ("export", -import_kw, grid.limits_kw[0, 0])
    for way, flow_kw, limit_kw in ways:
        if flow_kw > limit_kw or (at(flow_kw, limit_kw) and limit_kw):
            yield f"The grid's {way} limit of {formatting.power(limit_kw)} binds."


def limits(view: View) -> Limits:
    grid, import_kw = view.case.grid, view.plan.import_kw
    yield "grid import limit", import_kw > grid.import_limit_kw - 1e-3
    yield "grid export limit", import_kw < -grid.export_limit_kw + 1e-3
    yield "grid limit exceeded", view.plan.overload_kw > 1e-3
