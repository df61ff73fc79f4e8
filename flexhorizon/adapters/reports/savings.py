"""What control is worth, as the figures that a summary leads with."""

from flexhorizon.adapters.reports.report import Table, money, saving
from flexhorizon.controller import formatting
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan


def saving_figures(plan: Plan, currency: str, label: str = "plan") -> dict[str, str]:
    """Each saving is the difference between two of the costs that follow it."""
    worth, reference = plan.worth, plan.reference_cost
    figures = {"saving": saving(reference - plan.cost, reference, currency)}
    if worth:
        figures["against merit order at"] = money(reference, currency)
    figures[label] = money(plan.cost, currency)
    if worth and (recorded := worth.recorded_cost) is not None:
        figures["saving on what was recorded"] = saving(recorded - plan.cost, recorded, currency)
        figures["recorded dispatch"] = money(recorded, currency)
    return figures | {"baseline": money(plan.baseline_cost, currency)}


def saving_table(plan: Plan, currency: str) -> Table:
    parts = plan.worth.parts if plan.worth else {}
    shown = any(abs(amount) >= 0.005 for amount in parts.values())
    rows = [(kind.replace("_", " "), money(amount, currency)) for kind, amount in parts.items()]
    return Table("Saving against merit order", ("saved by", "amount"), rows if shown else [])


def saving_notes(case: Case, plan: Plan) -> list[str]:
    if not case.stores:
        return []
    if not plan.worth:
        return ["Time ran out before the merit order was priced. The saving is on the baseline."]
    notes = [
        "The merit order leaves the stores idle and moves no load. The baseline moves no load "
        "either, but runs the stores with foresight."
    ]
    if plan.worth.lacking_kwh > 0.01:
        lacking = formatting.energy(plan.worth.lacking_kwh)
        notes.append(f"Without its stores the plant lacks {lacking}, priced as its dearest heat.")
    return notes
