"""From a case to a verified plan: price, dispatch, and price again while that pays."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from flexhorizon.models.admission import admit
from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import Case
from flexhorizon.models.jobs import Run
from flexhorizon.models.milp import Limits, NoSolutionError
from flexhorizon.models.objectives import for_least_cost, is_steered, peaks_kw
from flexhorizon.models.plan import Dispatch, Plan
from flexhorizon.models.plant.dispatch import Running, baseline_dispatch, dispatch, ideal_dispatch
from flexhorizon.models.response import Signal
from flexhorizon.models.signals import best_signals, bills_of, neutral_signals
from flexhorizon.models.timing import Stopwatch
from flexhorizon.models.valuation import valuation_of
from flexhorizon.models.verification import verify

MOST_ROUNDS = 6
WORTHWHILE_GAIN = 5e-5  # Of the cost, for another round of pricing.
CAP_TRIALS = 7

Runs = Mapping[str, Run]


def make_plan(
    case: Case,
    limits: Limits = Limits(),  # noqa: B008 (Limits is frozen)
    on_first: Callable[[Plan], None] | None = None,
) -> Plan:
    """The best plan found within the limits. `on_first` gets a verified one before it is refined.

    Raises NoSolutionError if none was, and FaultyPlanError if it fails its verification.
    """
    return _Planner(case, limits).plan(on_first)


class _Candidate(NamedTuple):
    signals: dict[str, Signal]
    dispatch: Dispatch


class _Planner:
    best: _Candidate

    def __init__(self, case: Case, limits: Limits) -> None:
        self.case, self.limits = case, limits
        self.watch = Stopwatch(limits.seconds)
        self.valuation, self.neutral = valuation_of(case), neutral_signals(case)
        self.caps_kw: dict[str, Floats] = {}

    def plan(self, on_first: Callable[[Plan], None] | None) -> Plan:
        with self.watch.stage("admission"):
            self.case, refusals = admit(
                self.case,
                lambda trial: dispatch(trial, self.valuation, self.neutral, self._share(0.2)),
            )
        case = self.case
        moves_load = bool(self.neutral or case.categories or case.workload)
        with self.watch.stage("bound"):
            ideal = ideal_dispatch(case, self.valuation, self._share(0.35 if moves_load else 0.8))
            self.least_cost = ideal.bound
            if is_steered(case):
                cheapest = for_least_cost(case)
                self.least_cost = ideal_dispatch(
                    cheapest, self.valuation.money, self._share(0.2)
                ).bound
        self.best = self._respond_to(ideal)
        with self.watch.stage("baseline"):
            baseline = self.best.dispatch
            if moves_load:
                baseline = baseline_dispatch(case, self.valuation, self._share(0.4))
        # The merit order only approximates the plant, so doing nothing can be better. With the
        # baseline's commitment a neutral signal costs no more than the baseline, unless announced
        # penalties or the grid limit force it to.
        if self.neutral and self.best.dispatch.score > baseline.score - self._worthwhile:
            with suppress(NoSolutionError):
                self._keep(self._dispatch(self.neutral, baseline.running))
        first = self.best
        plan = self._verified(ideal, baseline, refusals)
        if on_first:
            on_first(plan)
        with suppress(NoSolutionError):  # Time is up, and the best so far stands.
            self._improve(ideal, baseline)
        if self.best is not first:
            plan = self._verified(ideal, baseline, refusals)
        return replace(plan, seconds=dict(self.watch.seconds))

    def _verified(self, ideal: Dispatch, baseline: Dispatch, refusals: dict[str, str]) -> Plan:
        signals, best = self.best
        with self.watch.stage("verify"):
            verify(self.case, best, signals)
        # Valid for every plan that breaches the limits no more than this one.
        bound = min(self.least_cost - best.breach, best.cost)
        gap = min(max(best.score - ideal.bound, 0.0) / max(abs(best.score), 1e-9), 1.0)
        return Plan(best, signals, bills_of(self.case, signals), baseline, bound, gap, refusals, {})

    def _improve(self, ideal: Dispatch, baseline: Dispatch) -> None:
        case = self.case
        if self.neutral and case.peaks:
            self._search_caps(ideal, baseline)
        coupled = any((case.stores, case.categories, case.workload, len(self.neutral) > 1))
        coupled |= not all(unit.is_free for unit in case.units)
        for _ in range(MOST_ROUNDS if self.neutral and coupled else 0):
            if not self._has_time_to_close(ideal) or not self._next_round(ideal):
                break
        if ideal.running and (self.neutral or case.workload) and self._has_time_to_close(ideal):
            self._keep(self._dispatch(self.best.signals, None))
        if coupled and self.neutral and self._has_time_to_close(ideal):
            self._keep(self._dispatch(self.neutral, None))

    def _next_round(self, ideal: Dispatch) -> bool:
        """Let a linear model of the response move with the plant, and price to follow it.

        Pricing with the last plan's own flows held stalls where a store and the customers would
        have to trade places; the linear model sees that move. A crowd of jobs stays put meanwhile.
        """
        signals, held = self.best
        with self.watch.stage("dispatch"):
            guide = ideal_dispatch(
                self.case, self.valuation, self._share(0.5), held.running, signals
            )
        runs = held.runs if self.case.workload.is_crowd else None
        self._keep(self._respond_to(guide, self.caps_kw, runs))
        if self._has_time_to_close(ideal):
            self._keep(self._respond_to(self.best.dispatch, self.caps_kw, runs))
        return held.score - self.best.dispatch.score > self._worthwhile

    def _search_caps(self, ideal: Dispatch, baseline: Dispatch) -> None:
        """Find the peak to aim at, between the ideal one and the baseline's, by golden section."""

        def trial(share: float) -> float:
            lowest, highest = self._caps_of(ideal), self._caps_of(baseline)
            caps_kw = {of: lowest[of] + share * (highest[of] - lowest[of]).clip(0) for of in lowest}
            candidate = self._respond_to(ideal, caps_kw)
            if self._keep(candidate):
                self.caps_kw = caps_kw
            return candidate.dispatch.score

        far, inner = 1.0, 0.382
        near, inner_score = 0.0, trial(inner)
        for _ in range(CAP_TRIALS):
            if self._has_time_to_close(ideal):
                probe = inner + 0.382 * (far - inner)
                if (score := trial(probe)) < inner_score:
                    near, inner, inner_score = inner, probe, score
                else:
                    near, far = probe, near

    def _caps_of(self, plan: Dispatch) -> dict[str, Floats]:
        return {peak.of: peaks_kw(self.case, peak, plan)[peak.periods] for peak in self.case.peaks}

    def _respond_to(
        self, held: Dispatch, caps_kw: dict[str, Floats] | None = None, runs: Runs | None = None
    ) -> _Candidate:
        with self.watch.stage("pricing"):
            signals = best_signals(self.case, self.valuation, held, caps_kw or self._caps_of(held))
        return self._dispatch(signals, held.running, runs)

    def _dispatch(
        self, signals: dict[str, Signal], running: Running | None, runs: Runs | None = None
    ) -> _Candidate:
        case = replace(self.case, workload=self.case.workload.held(runs)) if runs else self.case
        with self.watch.stage("dispatch"):
            return _Candidate(
                signals, dispatch(case, self.valuation, signals, self._share(0.7), running)
            )

    def _keep(self, candidate: _Candidate) -> bool:
        if better := candidate.dispatch.score < self.best.dispatch.score:
            self.best = candidate
        return better

    @property
    def _worthwhile(self) -> float:
        return WORTHWHILE_GAIN * abs(self.best.dispatch.score)

    def _has_time_to_close(self, ideal: Dispatch) -> bool:
        """Whether there is a gap left to close, and a fair part of the allowance to do it in."""
        score = self.best.dispatch.score
        open_gap = score - ideal.bound > max(self._worthwhile, self.limits.gap * abs(score))
        return open_gap and self.watch.left_s >= min(self.limits.seconds / 4, 60)

    def _share(self, share: float) -> Limits:
        """Limits that leave the later stages some of the time."""
        return replace(self.limits, seconds=share * self.watch.left_s)
