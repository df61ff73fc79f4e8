"""Why heat is thrown away."""

from collections.abc import Iterator

from flexhorizon.controller import formatting
from flexhorizon.controller.explanation.view import Limits, View, at


def sentences(view: View) -> Iterator[str]:
    for cooler in view.case.coolers:
        if not at(heat_kw := view.now_kw[cooler.name], 0):
            why = "as making that heat pays or cannot be avoided"
            yield f"Cooler {cooler.name} throws away {formatting.power(heat_kw)}, {why}."


def limits(view: View) -> Limits:
    for cooler in view.case.coolers:
        is_full = at(view.plan.power_kw[cooler.name], cooler.capacity_kw)
        yield f"{cooler.name} at full output", is_full & (cooler.capacity_kw > 0)
