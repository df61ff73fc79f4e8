"""Responsive demands: their state, what was announced to them, and what was learned of them."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from flexhorizon.controller.feeds import history_start
from flexhorizon.controller.ledgers.history import announced, compacted, replanned
from flexhorizon.controller.ledgers.kind import Ledgers
from flexhorizon.controller.site.assets.demands import DemandSpec
from flexhorizon.controller.status import Cause, Reason
from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import Demand
from flexhorizon.models.plant.case import Case
from flexhorizon.models.plant.plan import Plan
from flexhorizon.models.response.custom_model import CustomResponse
from flexhorizon.models.response.flexibility_function import Response
from flexhorizon.models.response.kalman_filter import Belief, Observations, track
from flexhorizon.models.time.horizon import HOUR_S, Horizon, step_edges, step_start
from flexhorizon.models.time.series import Series

OPEN_STEPS = 6  # The latest steps are filtered afresh in each cycle, so that late readings count.
WEAK_BELOW = 0.7  # A strength above this is taken for 1: the filter's own jitter reaches that far.
IGNORING_BELOW = 0.15
# Signals go on even to customers who ignore them, or none could show a change.
LEAST_STRENGTH = 0.05
WORTH_TELLING = 0.25  # A learned model's departure from the site file's.


@dataclass
class ResponseLedger:
    belief: Belief = field(default_factory=Belief)
    settled: Belief = field(default_factory=Belief)
    settled_until: float | None = None
    shift_kw: Series = field(default_factory=Series)
    # Past and planned: customers follow the schedule until they are told otherwise.
    penalties: Series = field(default_factory=Series)
    expected_kw: Series = field(default_factory=Series)
    announced_until: float = 0.0
    learned: Response | None = None
    learned_from: Response | None = None  # The site's model then; a new one voids what was learned.
    fitted_at: float = 0.0
    ignored_at: float = 0.0  # When customers last ignored the signal. Fits use only later data.

    def model(self, configured: Response) -> Response:
        return self.learned if self.learned and self.learned_from == configured else configured

    def planning_model(self, configured: Response | CustomResponse) -> Response | CustomResponse:
        if isinstance(configured, CustomResponse):
            return configured
        strength, model = self.belief.strength, self.model(configured)
        return (
            replace(model, strength=max(strength, LEAST_STRENGTH))
            if strength < WEAK_BELOW
            else model
        )

    def advance(
        self, configured: Response | CustomResponse, metered_kw: Series, now: float, step_s: int
    ) -> None:
        if self.settled_until is None or now <= self.settled_until:
            return
        edges = step_edges(max(self.settled_until, history_start(now, step_s)), now, step_s)
        expected_kw = np.nan_to_num(self.expected_kw.means(edges))
        seen = Observations(
            self.penalties.at(edges[:-1]),
            metered_kw.means(edges),
            expected_kw,
            np.diff(edges) / HOUR_S,
        )
        if isinstance(configured, Response):
            found = track(self.model(configured), self.settled, seen)
            last = max(edges.size - 1 - OPEN_STEPS, 0)
            self.belief = found.belief(-1)
            self.settled = found.belief(last)
            shift_kw = found.shift_kw
        else:
            last, shift_kw = -1, self._follow(configured, seen)
        self.settled_until = float(edges[last])
        self.shift_kw = compacted(self.shift_kw.updated(Series(edges, shift_kw)), now, step_s)
        if self.belief.strength < IGNORING_BELOW:
            self.ignored_at = now

    def firm_penalties(self, horizon: Horizon) -> tuple[float, ...]:
        starts = horizon.edges[:-1]
        return announced(self.penalties.at(starts[starts < self.announced_until]), 0.0)

    def record(
        self, horizon: Horizon, penalties: Floats, baseline_kw: Floats, notice_s: float
    ) -> None:
        now, step_s = horizon.start, horizon.step_s
        if self.settled_until is None:
            self.settled_until = now
        known = self.penalties.between(history_start(now, step_s), now).updated(
            Series(horizon.edges, penalties)
        )
        edges = step_edges(step_start(known.edges[0], step_s), horizon.end, step_s)
        self.penalties = Series(edges, known.at(edges[1:] - 1e-3))  # One piece a step, to the bit.
        self.expected_kw = replanned(self.expected_kw, horizon, baseline_kw)
        self.announced_until = max(self.announced_until, announcing_until(horizon, notice_s))

    def _follow(self, response: CustomResponse, seen: Observations) -> Floats:
        """A user's model has no filter: its state follows from the signals alone."""
        sent, shift_kw = ~np.isnan(seen.penalties), np.zeros(seen.hours.size)
        signal = response.simulate(
            self.belief.state, seen.penalties[sent], seen.expected_kw[sent], seen.hours[sent]
        )
        shift_kw[sent] = signal.demand_kw - seen.expected_kw[sent]
        self.belief = self.settled = Belief(float(signal.states[-1]))
        return shift_kw


def announcing_until(horizon: Horizon, notice_s: float) -> float:
    """The end of the steps that a plan made now makes firm."""
    return step_start(horizon.start + notice_s, horizon.step_s) + horizon.step_s


class ResponseLedgers(Ledgers[ResponseLedger]):
    def opened(self) -> dict[str, ResponseLedger]:
        return {name: ResponseLedger() for name, d in self.site.demands.items() if d.response_model}

    def advance(self, now: float) -> None:
        meters = self.meters
        for name, spec in self.site.demands.items():
            if response := spec.response_model:
                metered_kw = meters.comparable(spec.meter, meters.feeds[spec.meter].known(now), now)
                self[name].advance(response, meters.answer(metered_kw), now, self.site.step_s)

    def applied_to(self, case: Case) -> Case:
        def present(demand: Demand) -> Demand:
            if not (demand.response and (ledger := self.get(demand.name))):
                return demand
            firm = _probed_penalties(ledger, self.site.demands[demand.name], case.horizon)
            response, state = ledger.planning_model(demand.response), ledger.belief.state
            return replace(demand, response=response, state=state, firm_penalties=firm)

        return replace(case, demands=tuple(map(present, case.demands)))

    def record(self, case: Case, plan: Plan) -> None:
        for name, signal in plan.signals.items():
            notice_s = self.site.demands[name].notice_h * HOUR_S
            self[name].record(case.horizon, signal.penalties, case.baselines_kw[name], notice_s)

    def rewind(self, now: float) -> None:
        for ledger in self.values():
            ledger.fitted_at = min(ledger.fitted_at, now)
            ledger.ignored_at = min(ledger.ignored_at, now)
            if ledger.settled_until is not None and ledger.settled_until > now:
                ledger.settled, ledger.settled_until = ledger.belief, now
            if ledger.announced_until > now + self.site.horizon_s:
                ledger.announced_until = 0.0

    def reasons(self, case: Case) -> Iterator[Reason]:
        for name, ledger in self.items():
            if not (spec := self.site.demands[name].response):
                continue
            strength, model = ledger.belief.strength, ledger.model(spec.model)
            if not WEAK_BELOW - 0.2 < strength < 1.8:
                how = (
                    "ignore the signal"
                    if strength < IGNORING_BELOW
                    else "do not respond as modelled"
                )
                text = f"{name}: customers {how}; their response is {strength:.0%} of the model's"
                yield Reason(Cause.RESPONSE_MISMATCH, text)
            if departure(model, spec.model) > WORTH_TELLING:
                text = (
                    f"{name}: planning with a learned response, C = {model.capacity_h:.2f} h and "
                    f"k = {model.k:.2f}; the site file has {spec.capacity_h:g} h and {spec.k:g}"
                )
                yield Reason(Cause.RESPONSE_LEARNED, text)


def departure(learned: Response, configured: Response) -> float:
    """The larger change of C and k, as a logarithm."""
    ratios = learned.capacity_h / configured.capacity_h, learned.k / configured.k
    return float(np.abs(np.log(ratios)).max())


def _probed_penalties(
    ledger: ResponseLedger, spec: DemandSpec, horizon: Horizon
) -> tuple[float, ...]:
    """The firm penalties, followed by any that become firm now with a test signal added."""
    firm = ledger.firm_penalties(horizon)
    if spec.learning != "probe":
        return firm
    starts = horizon.step_starts[len(firm) :]
    starts = starts[starts < announcing_until(horizon, spec.notice_h * HOUR_S)]
    planned = ledger.penalties.at(starts)
    # Pseudo-random, and the same in a replay.
    noise = [zlib.crc32(str(int(start)).encode() * 3) / 2**31 - 1 for start in starts]
    probed = np.clip(planned + spec.probe * np.array(noise), -1, 1)
    return (*firm, *probed[~np.isnan(probed)].tolist())
