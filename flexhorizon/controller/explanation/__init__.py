"""Why a plan looks as it does. Each kind of asset speaks for itself."""

from itertools import islice

from flexhorizon.controller.explanation import (
    categories,
    coolers,
    demands,
    generators,
    grid,
    pipes,
    stores,
    units,
)
from flexhorizon.controller.explanation.view import MOST_NAMED, View
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan

KINDS = grid, units, coolers, generators, demands, stores, categories, pipes


def explain(case: Case, plan: Plan, currency: str) -> str:
    """The running step, in a few sentences."""
    view = View(case, plan, currency)
    return " ".join(one for kind in KINDS for one in islice(kind.sentences(view), MOST_NAMED))


def steps_at_limit(case: Case, plan: Plan) -> dict[str, int]:
    """For each limit that the plan touches, in how many steps it does."""
    view = View(case, plan, "")
    limits = (limit for kind in KINDS for limit in kind.limits(view))
    return {name: int(steps.sum()) for name, steps in limits if steps.any()}
