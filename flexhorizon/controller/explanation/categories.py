"""Why each category draws what it does."""

from collections.abc import Iterator

from flexhorizon.controller import formatting
from flexhorizon.controller.explanation.view import Limits, View, at
from flexhorizon.models.plant.usual_limits import usual_limits_kwh


def sentences(view: View) -> Iterator[str]:
    plan = view.plan
    for category in view.case.categories:
        name = category.name
        load_kw, charge_kwh = view.now_kw[name], plan.charge_kwh[name][0]
        lowest, highest = (limit[0] for limit in usual_limits_kwh(category, view.case.horizon))
        if name in plan.curtailed_kw and plan.curtailed_kw[name][0] > 0.01:
            how = "is curtailed, which is cheaper than serving it"
        elif at(load_kw, category.max_load_kw[0]):
            how = "draws its maximum load"
        elif at(charge_kwh, lowest):
            how = "is as late as its window allows"
        elif at(charge_kwh, highest):
            how = "is as early as its window allows"
        elif at(load_kw, 0):
            how = "waits for cheaper hours"
        else:
            how = f"draws {formatting.power(load_kw)}"
        yield f"Category {name} {how}."


def limits(view: View) -> Limits:
    for one in view.case.categories:
        lowest, highest = usual_limits_kwh(one, view.case.horizon)
        yield f"{one.name} as early as allowed", at(view.plan.charge_kwh[one.name], highest)
        yield f"{one.name} as late as allowed", at(view.plan.charge_kwh[one.name], lowest)
