"""Categories.

A meter shows the load after control. The ledger tells the controller's shifts from the load that
would have been, so that the forecast learns only the latter and its errors never become charge.
Devices that draw exactly their setpoint show that load only when their thermostats override it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from flexhorizon.controller import formatting
from flexhorizon.controller.feeds import history_start
from flexhorizon.controller.ledgers.history import compacted, per_step, replanned
from flexhorizon.controller.ledgers.kind import Ledgers
from flexhorizon.controller.status import NOTICEABLE, Cause, Reason
from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.envelopes.envelope import energy_limits
from flexhorizon.models.envelopes.overrides import (
    Tracking,
    limits_reached,
    revealed_need,
    window_error_kwh,
)
from flexhorizon.models.plant.assets import Category
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, Horizon, step_edges, step_start
from flexhorizon.models.time.series import Series

# Of an envelope's width. No fleet follows its setpoint exactly, and an envelope that rests on a
# forecast moves with each revision of it.
_METERING_SLACK, _FORECAST_SLACK = 0.02, 0.25
# An override tells of the need a window earlier, which must lie well within the open day.
_LONGEST_REVEALING_WINDOW_H = 12.0
# Of the forecast's mean error over a window. A wider margin costs saving, and spares few overrides.
_MARGIN_SHARE = 0.25


@dataclass(frozen=True)
class Thermostats:
    """What it takes to read the overrides of devices that otherwise draw their setpoint."""

    window_h: float
    comparable_kw: Series  # The meter, as far as it can be compared with the setpoint.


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
    # Only where the devices hide their need:
    assumed_kw: Series = field(default_factory=Series)  # The scheduled load, as last planned with.
    revealed_kw: Series = field(default_factory=Series)  # By the last day's overrides.
    margin_kwh: float = 0.0

    def advance(
        self,
        metered_kw: Series,
        scheduled_kw: Series | None,
        now: float,
        step_s: int,
        *,
        relative: bool,
        thermostats: Thermostats | None = None,
    ) -> None:
        """Bring the charge up to date. Without a feed for it, the scheduled load is inferred.

        `relative` devices add the shift that is asked for to their own need, whatever that is.
        """
        self.revealed_kw, self.margin_kwh = Series(), 0.0
        if self.settled_until is None or now <= self.settled_until:
            return
        edges = step_edges(self.settled_until, now, step_s)
        drawn_kw = self._drawn(metered_kw, edges)
        shift_kw = self._inferred_shift(drawn_kw, edges, relative)
        if scheduled_kw is not None:
            measured_kw = drawn_kw - scheduled_kw.means(edges)
            unknown = np.isnan(measured_kw) | np.isnan(metered_kw.means(edges))
            shift_kw = np.where(unknown, shift_kw, measured_kw)
        written_off_kw = self._written_off(shift_kw, edges)
        if thermostats:
            guess_kw = self._guessed_need(Series(edges, drawn_kw - shift_kw))
            self._read_overrides(thermostats, guess_kw, edges, drawn_kw + written_off_kw, step_s)
        if self.revealed_kw.span:
            shift_kw = drawn_kw - per_step(self.assumed_kw, edges)
        self._settle(edges, shift_kw, written_off_kw, step_s)

    def record(
        self, horizon: Horizon, load_kw: Floats, baseline_kw: Floats, curtailed_kw: Floats
    ) -> None:
        if self.settled_until is None:
            self.settled_until = horizon.start
        self.asked_kw = replanned(self.asked_kw, horizon, load_kw - baseline_kw)
        self.expected_kw = replanned(self.expected_kw, horizon, baseline_kw)
        self.curtailed_kw = replanned(self.curtailed_kw, horizon, curtailed_kw)

    def assume(self, scheduled_kw: Series, horizon: Horizon) -> None:
        """Note the scheduled load that a plan rests on, which begins a window before it."""
        earlier_kw = self.assumed_kw.between(horizon.step_starts[0] - 2 * DAY_S)
        assumed_kw = earlier_kw.updated(scheduled_kw)
        start, end = assumed_kw.edges[[0, -1]]
        self.assumed_kw = assumed_kw.resampled(step_edges(start, end, horizon.step_s))

    def informative(self, unshifted_kw: Series) -> Series:
        """The load's history, which ends with what the latest override told. After that the meter
        only echoes the forecast."""
        if not (revealed := self.revealed_kw.span) or not (metered := unshifted_kw.span):
            return unshifted_kw
        ahead_kw = self.revealed_kw.between(metered[1])
        return unshifted_kw.between(-math.inf, revealed[1]).updated(ahead_kw)

    def charge_against(self, scheduled_kw: Series, now: float) -> float:
        """The charge, with a new forecast of the need since the latest override."""
        if not (span := self.revealed_kw.span) or span[1] >= now:
            return self.charge_kwh
        since = np.array([max(span[1], scheduled_kw.edges[0]), now])
        revision_kwh = scheduled_kw.integrals(since) - self.assumed_kw.integrals(since)
        return self.charge_kwh - float(revision_kwh[0])

    def _settle(self, edges: Floats, shift_kw: Floats, written_off_kw: Floats, step_s: int) -> None:
        now, charges_kwh = float(edges[-1]), self._accumulated(shift_kw + written_off_kw, edges)
        self.shift_kw = compacted(self.shift_kw.updated(Series(edges, shift_kw)), now, step_s)
        self.charge_kwh = float(charges_kwh[-1])
        open_s = min(DAY_S, (now - history_start(now, step_s)) / 2)
        last = max(int(np.searchsorted(edges, step_start(now - open_s, step_s), "right")) - 1, 0)
        self.settled_until, self.settled_kwh = float(edges[last]), float(charges_kwh[last])

    def _accumulated(self, power_kw: Floats, edges: Floats) -> Floats:
        """The settled charge plus the energy since, at each edge."""
        gains_kwh = power_kw * np.diff(edges) / HOUR_S
        return np.asarray(self.settled_kwh + np.append(0.0, np.cumsum(gains_kwh)))

    def _drawn(self, metered_kw: Series, edges: Floats) -> Floats:
        """Where the meter is silent, the category is taken to have followed its setpoint."""
        setpoints_kw = per_step(self.expected_kw, edges) + per_step(self.asked_kw, edges)
        read_kw = metered_kw.between(edges[0], edges[-1])
        return Series(edges, setpoints_kw).updated(read_kw).means(edges)

    def _inferred_shift(self, drawn_kw: Floats, edges: Floats, relative: bool) -> Floats:
        asked_kw, expected_kw = per_step(self.asked_kw, edges), per_step(self.expected_kw, edges)
        # Devices did anything from none to all of what was asked. What lies beyond that range is
        # no shift of ours, but an error of the forecast.
        least, most = np.minimum(asked_kw, 0.0), np.maximum(asked_kw, 0.0)
        inferred_kw = np.clip(drawn_kw - expected_kw, least, most)
        if relative:  # Unless they hit zero, which hides how much they needed.
            return np.where(drawn_kw > 1e-6, np.minimum(asked_kw, drawn_kw), inferred_kw)
        return inferred_kw

    def _written_off(self, shift_kw: Floats, edges: Floats) -> Floats:
        """Curtailment is a write-off only as far as the load really fell."""
        unasked_kw = np.maximum(shift_kw - per_step(self.asked_kw, edges), 0.0)
        return np.maximum(per_step(self.curtailed_kw, edges) - unasked_kw, 0.0)

    def _controlled(self, edges: Floats) -> Flags:
        """Whether each step had a setpoint. The time without a plan is kept as zeros."""
        return np.logical_or(per_step(self.expected_kw, edges), per_step(self.asked_kw, edges))

    def _guessed_need(self, unshifted_kw: Series) -> Series:
        """What the plans assumed, and the meter's word for the time that they did not cover."""
        edges = unshifted_kw.edges
        free_kw = Series(edges, np.where(self._controlled(edges), np.nan, unshifted_kw.values))
        return unshifted_kw.updated(self.assumed_kw).updated(free_kw)

    def _read_overrides(
        self,
        thermostats: Thermostats,
        guess_kw: Series,
        edges: Floats,
        served_kw: Floats,
        step_s: int,
    ) -> None:
        window_h, metered_kw = thermostats.window_h, thermostats.comparable_kw.means(edges)
        # The running step is too short to judge.
        metered_kw[(np.diff(edges) < step_s) | ~self._controlled(edges)] = np.nan
        expected_kw, asked_kw = per_step(self.expected_kw, edges), per_step(self.asked_kw, edges)
        tracking = Tracking(edges, expected_kw, asked_kw, metered_kw)
        charges_kwh = self._accumulated(served_kw - per_step(guess_kw, edges), edges)
        sides = limits_reached(tracking, charges_kwh[1:], window_h)
        served_kwh = self._accumulated(served_kw, edges)
        self.revealed_kw = revealed_need(edges, served_kwh, sides, guess_kw, window_h)
        if self.revealed_kw.span:
            self.assumed_kw = guess_kw.updated(self.revealed_kw)
            error_kwh = window_error_kwh(self.revealed_kw, self.expected_kw, window_h)
            self.margin_kwh = _MARGIN_SHARE * error_kwh


class CategoryLedgers(Ledgers[CategoryLedger]):
    def opened(self) -> dict[str, CategoryLedger]:
        return {name: CategoryLedger() for name in self.site.categories}

    def advance(self, now: float) -> None:
        meters, step_s = self.meters, self.site.step_s
        for name, spec in self.site.categories.items():
            scheduled = meters.feeds[spec.baseline].known(now) if spec.baseline else None
            metered_kw = meters.answer(meters.measured(spec.meter, now))
            thermostats = None
            if self._learns_from_overrides(name):
                comparable_kw = meters.comparable(spec.meter, metered_kw, now)
                thermostats = Thermostats(spec.window_h, comparable_kw)
            relative = spec.follows == "shift"
            self[name].advance(
                metered_kw, scheduled, now, step_s, relative=relative, thermostats=thermostats
            )

    def applied_to(self, case: Case) -> Case:
        def present(category: Category) -> Category:
            ledger = self[category.name]
            previous_kw = per_step(ledger.asked_kw, case.horizon.edges)
            return replace(
                category,
                charge_kwh=ledger.charge_against(category.scheduled_kw, case.horizon.start),
                previous_shift_kw=previous_kw,
                margin_kwh=ledger.margin_kwh,
            )

        return replace(case, categories=tuple(map(present, case.categories)))

    def record(self, case: Case, plan: Plan) -> None:
        for name in plan.dispatch.charge_kwh:
            curtailed_kw = plan.dispatch.curtailed_kw.get(name, case.horizon.constant(0.0))
            load_kw, baseline_kw = plan.dispatch.power_kw[name], case.baselines_kw[name]
            self[name].record(case.horizon, load_kw, baseline_kw, curtailed_kw)
        for category in case.categories:
            if self._learns_from_overrides(category.name):
                self[category.name].assume(category.scheduled_kw, case.horizon)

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

    def _learns_from_overrides(self, name: str) -> bool:
        spec = self.site.categories[name]
        hides_need = spec.follows == "setpoint" and not spec.baseline and not self.site.shadow
        return hides_need and 0 < spec.window_h <= _LONGEST_REVEALING_WINDOW_H
