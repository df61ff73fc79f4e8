"""Categories.

A meter shows the load after control. The ledger tells the controller's shifts from the load that
would have been, so that the forecast learns only the latter and its errors never become charge.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from flexhorizon.controller import formatting
from flexhorizon.controller.feeds import history_start
from flexhorizon.controller.ledgers.history import compacted, per_step, replanned
from flexhorizon.controller.ledgers.kind import Ledgers
from flexhorizon.controller.status import NOTICEABLE, Cause, Reason
from flexhorizon.models.arrays import Floats
from flexhorizon.models.envelopes.envelope import energy_limits
from flexhorizon.models.plant.assets import Category
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, Horizon, step_edges, step_start
from flexhorizon.models.time.series import Series

# Of an envelope's width. No fleet follows its setpoint exactly, and an envelope that rests on a
# forecast moves with each revision of it.
_METERING_SLACK, _FORECAST_SLACK = 0.02, 0.25


@dataclass
class CategoryLedger:
    """Keeps a category's charge: the energy it has drawn beyond its scheduled load."""

    charge_kwh: float = 0.0
    shift_kw: Series = field(default_factory=Series)  # Made, as far as the meter tells.
    asked_kw: Series = field(default_factory=Series)  # Setpoint less the load expected.
    expected_kw: Series = field(default_factory=Series)
    curtailed_kw: Series = field(default_factory=Series)
    # The last day is worked out afresh in each cycle, so that late readings count.
    settled_kwh: float = 0.0
    settled_until: float | None = None

    def advance(
        self,
        metered_kw: Series,
        scheduled_kw: Series | None,
        now: float,
        step_s: int,
        *,
        relative: bool,
    ) -> None:
        """Bring the charge up to date. Without a feed for it, the scheduled load is inferred.

        `relative` devices add the shift that is asked for to their own need, whatever that is.
        """
        if self.settled_until is None or now <= self.settled_until:
            return
        edges = step_edges(self.settled_until, now, step_s)
        shift_kw = self._shift_made(metered_kw, scheduled_kw, edges, relative)
        # Curtailment is a write-off only as far as the load really fell.
        unasked_kw = np.maximum(shift_kw - per_step(self.asked_kw, edges), 0.0)
        written_off_kw = np.maximum(per_step(self.curtailed_kw, edges) - unasked_kw, 0.0)
        gains_kwh = (shift_kw + written_off_kw) * np.diff(edges) / HOUR_S
        charges_kwh = self.settled_kwh + np.append(0.0, np.cumsum(gains_kwh))

        self.shift_kw = compacted(self.shift_kw.updated(Series(edges, shift_kw)), now, step_s)
        self.charge_kwh = float(charges_kwh[-1])
        open_s = min(DAY_S, (now - history_start(now, step_s)) / 2)
        last = max(int(np.searchsorted(edges, step_start(now - open_s, step_s), "right")) - 1, 0)
        self.settled_until, self.settled_kwh = float(edges[last]), float(charges_kwh[last])

    def record(
        self, horizon: Horizon, load_kw: Floats, baseline_kw: Floats, curtailed_kw: Floats
    ) -> None:
        if self.settled_until is None:
            self.settled_until = horizon.start
        self.asked_kw = replanned(self.asked_kw, horizon, load_kw - baseline_kw)
        self.expected_kw = replanned(self.expected_kw, horizon, baseline_kw)
        self.curtailed_kw = replanned(self.curtailed_kw, horizon, curtailed_kw)

    def _shift_made(
        self, metered_kw: Series, scheduled_kw: Series | None, edges: Floats, relative: bool
    ) -> Floats:
        """Where the meter is silent, the category is taken to have followed its setpoint."""
        asked_kw, expected_kw = per_step(self.asked_kw, edges), per_step(self.expected_kw, edges)
        setpoints = Series(edges, expected_kw + asked_kw)
        drawn_kw = setpoints.updated(metered_kw.between(edges[0], edges[-1])).means(edges)
        # Devices did anything from none to all of what was asked. What lies beyond that range is
        # no shift of ours, but an error of the forecast.
        least, most = np.minimum(asked_kw, 0.0), np.maximum(asked_kw, 0.0)
        inferred_kw = np.clip(drawn_kw - expected_kw, least, most)
        if relative:  # Unless they hit zero, which hides how much they needed.
            inferred_kw = np.where(drawn_kw > 1e-6, np.minimum(asked_kw, drawn_kw), inferred_kw)
        if scheduled_kw is None:
            return inferred_kw
        measured_kw = drawn_kw - scheduled_kw.means(edges)
        unknown = np.isnan(measured_kw) | np.isnan(metered_kw.means(edges))
        return np.where(unknown, inferred_kw, measured_kw)


class CategoryLedgers(Ledgers[CategoryLedger]):
    def opened(self) -> dict[str, CategoryLedger]:
        return {name: CategoryLedger() for name in self.site.categories}

    def advance(self, now: float) -> None:
        meters, step_s = self.meters, self.site.step_s
        for name, spec in self.site.categories.items():
            scheduled = meters.feeds[spec.baseline].known(now) if spec.baseline else None
            metered_kw = meters.answer(meters.measured(spec.meter, now))
            self[name].advance(metered_kw, scheduled, now, step_s, relative=spec.follows == "shift")

    def applied_to(self, case: Case) -> Case:
        def present(category: Category) -> Category:
            ledger = self[category.name]
            previous_kw = per_step(ledger.asked_kw, case.horizon.edges)
            return replace(category, charge_kwh=ledger.charge_kwh, previous_shift_kw=previous_kw)

        return replace(case, categories=tuple(map(present, case.categories)))

    def record(self, case: Case, plan: Plan) -> None:
        for name in plan.dispatch.charge_kwh:
            curtailed_kw = plan.dispatch.curtailed_kw.get(name, case.horizon.constant(0.0))
            load_kw, baseline_kw = plan.dispatch.power_kw[name], case.baselines_kw[name]
            self[name].record(case.horizon, load_kw, baseline_kw, curtailed_kw)

    def rewind(self, now: float) -> None:
        for ledger in self.values():
            if ledger.settled_until is not None and ledger.settled_until > now:
                ledger.settled_kwh, ledger.settled_until = ledger.charge_kwh, now

    def reasons(self, case: Case) -> Iterator[Reason]:
        for category in case.categories:
            name, charge_kwh, now = category.name, category.charge_kwh, case.horizon.edges[:1]
            (lowest,), (highest,) = energy_limits(category.scheduled_kw, category.window_h, now)
            beyond_kwh = max(lowest - charge_kwh, charge_kwh - highest)
            slack = _METERING_SLACK if self.site.categories[name].baseline else _FORECAST_SLACK
            if beyond_kwh > max(NOTICEABLE, slack * (highest - lowest)):
                side = "below" if charge_kwh < lowest else "above"
                text = f"{name}: charge is {formatting.energy(beyond_kwh)} {side} its envelope"
                yield Reason(Cause.OUTSIDE_BAND, text)
