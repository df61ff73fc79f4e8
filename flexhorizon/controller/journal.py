"""What a site has done lately, and an estimate of what that has saved."""

from dataclasses import dataclass, field

import numpy as np

from flexhorizon.controller.ledgers.history import replanned
from flexhorizon.controller.timeline import Timeline
from flexhorizon.models.plant.assets import GRID
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.merit_order.cost_curves import merit_order
from flexhorizon.models.plant.merit_order.supply import FixedFlows
from flexhorizon.models.plant.objectives import for_least_cost
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import DAY_S, step_edges, step_start
from flexhorizon.models.time.series import Series


@dataclass
class Journal:
    """The saving is that of moved load: each shift that the meters confirm, at what it cost or
    saved in merit order. Stores and jobs are left out."""

    timeline: Timeline = field(default_factory=Timeline)
    worth_per_kwh: dict[str, Series] = field(default_factory=dict)  # Of each load's shift.
    since: float | None = None
    settled_until: float = 0.0
    settled_saving: float = 0.0
    saving: float = 0.0

    def note(
        self, case: Case, plan: Plan, timeline: Timeline, shifts_kw: dict[str, Series]
    ) -> None:
        if self.since is None:
            self.since = self.settled_until = case.horizon.start
        self._extend(case, timeline)
        self._settle(case, shifts_kw)
        self._value_shifts(case, plan)

    def _extend(self, case: Case, planned: Timeline) -> None:
        """Each past step shows what was last planned for it."""
        horizon, past = case.horizon, self.timeline
        running = float(horizon.step_starts[0])
        shown_s = min(DAY_S, horizon.end - running)
        edges = step_edges(running - shown_s, horizon.end, horizon.step_s)
        before = edges[: -horizon.steps - 1]
        self.timeline = Timeline()
        for quantity, assets in planned.series.items():
            for asset, series in assets.items():
                values = np.append(past.get(quantity, asset).at(before), series.values)
                self.timeline.put(quantity, asset, Series(edges, values))

    def _settle(self, case: Case, shifts_kw: dict[str, Series]) -> None:
        now, step_s = case.horizon.start, case.horizon.step_s
        edges = step_edges(self.settled_until, now, step_s)
        savings, stored = np.zeros(edges.size - 1), 0.0
        charges_kwh = {category.name: category.charge_kwh for category in case.categories}
        charges_kwh |= {
            d.name: (d.state - 0.5) * d.response.capacity_kwh for d in case.demands if d.response
        }
        for name, worth in self.worth_per_kwh.items():
            savings -= shifts_kw.get(name, Series()).integrals(edges) * np.nan_to_num(
                worth.means(edges)
            )
            stored += charges_kwh.get(name, 0.0) * float(np.nanmean(worth.values))
        self.saving = self.settled_saving + float(savings.sum()) + stored
        closed = int(np.searchsorted(edges[1:], step_start(now - DAY_S, step_s), side="right"))
        self.settled_saving += float(savings[:closed].sum())
        self.settled_until = float(edges[closed])

    def _value_shifts(self, case: Case, plan: Plan) -> None:
        in_money, hours = for_least_cost(case), case.horizon.hours
        dearest = (
            2 * max(float(np.abs(unit.cost_per_kwh).max()) for unit in case.units)
            if case.units
            else 0.0
        )
        worths = {GRID: case.grid.import_per_kwh}
        for node in case.nodes[1:]:
            loads_kw = {name: plan.dispatch.power_kw[name] for name in case.baselines_kw}
            shift_kw = case.load_kw(node, loads_kw) - case.load_kw(node, case.baselines_kw)
            shift_kw = np.where(np.abs(shift_kw) < 1e-3, 1e-3, shift_kw)
            curve = merit_order(in_money, node, dearest, FixedFlows(case.baselines_kw))
            extra = [
                curve.extra_cost_per_h(t, 0.0, shift_kw[t : t + 1])[0] for t in range(hours.size)
            ]
            worths[node] = np.array(extra) / shift_kw
        nodes = {d.name: d.node for d in case.demands} | {c.name: c.node for c in case.categories}
        self.worth_per_kwh = {
            name: replanned(self.worth_per_kwh.get(name, Series()), case.horizon, worths[node])
            for name, node in nodes.items()
        }
