"""Whether each generator is curtailed, and why."""

from collections.abc import Iterator

from flexhorizon.controller import formatting
from flexhorizon.controller.explanation.view import Limits, View, at


def sentences(view: View) -> Iterator[str]:
    grid = view.case.grid
    for generator in view.case.generators:
        name, power_kw = generator.name, view.now_kw[generator.name]
        if not at(power_kw, generator.available_kw[0]):
            pays = generator.cost_per_kwh[0] < grid.export_per_kwh[0]
            why = "by the export limit" if pays else "as its power is worth less than it costs"
            yield f"Generator {name} is curtailed to {formatting.power(power_kw)}, {why}."
        elif power_kw:
            yield f"Generator {name} makes all that it can, about {formatting.power(power_kw)}."


def limits(view: View) -> Limits:
    for one in view.case.generators:
        yield f"{one.name} curtailed", ~at(view.plan.power_kw[one.name], one.available_kw)
