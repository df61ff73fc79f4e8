"""What each store does."""

from collections.abc import Iterator

from flexhorizon.controller import formatting
from flexhorizon.controller.explanation.view import Limits, View, at


def sentences(view: View) -> Iterator[str]:
    for store in view.case.stores:
        power_kw, level_kwh = view.now_kw[store.name], view.plan.level_kwh[store.name][0]
        limit = "full" if at(level_kwh, store.capacity_kwh) else "empty" * bool(at(level_kwh, 0))
        if store.reserve_kwh is not None and not limit and at(level_kwh, store.reserve_kwh[0]):
            limit = "at the level that it must keep"
        if not at(power_kw, 0):
            verb = "charges" if power_kw > 0 else "discharges"
            doing = f"{verb} at {formatting.power(abs(power_kw))}"
            yield f"Store {store.name} {doing}{f' until it is {limit}' if limit else ''}."
        elif limit:
            yield f"Store {store.name} is {limit}."


def limits(view: View) -> Limits:
    for store in view.case.stores:
        yield f"{store.name} full", at(view.plan.level_kwh[store.name], store.capacity_kwh)
        yield f"{store.name} empty", at(view.plan.level_kwh[store.name], 0)
        if (reserve_kwh := store.reserve_kwh) is not None:
            is_low = view.plan.level_kwh[store.name] < reserve_kwh + 0.01
            yield f"{store.name} at its reserve", is_low & (reserve_kwh > 0)
