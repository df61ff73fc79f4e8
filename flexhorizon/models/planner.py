"""From a case to a verified plan: price, dispatch, and price again while that pays."""

from dataclasses import replace

from flexhorizon.models.admission import admit
from flexhorizon.models.case import Case
from flexhorizon.models.milp import Limits, NoSolutionError
from flexhorizon.models.plan import Dispatch, Plan
from flexhorizon.models.plant.dispatch import baseline_dispatch, dispatch, ideal_dispatch
from flexhorizon.models.pricing import Signal
from flexhorizon.models.signals import best_signals, neutral_signals
from flexhorizon.models.timing import Stopwatch
from flexhorizon.models.valuation import valuation_of
from flexhorizon.models.verification import verify

MOST_ROUNDS = 8
WORTHWHILE_GAIN = 1e-5  # Of the cost, for another round of pricing.


def make_plan(case: Case, limits: Limits = Limits()) -> Plan:  # noqa: B008 (Limits is frozen)
    """The best plan found within the limits.

    Raises NoSolutionError if none was, and FaultyPlanError if it fails its verification.
    """
    return _Planner(case, limits).plan()


class _Planner:
    def __init__(self, case: Case, limits: Limits) -> None:
        self.case, self.limits = case, limits
        self.watch = Stopwatch(limits.seconds)
        self.valuation = valuation_of(case)

    def plan(self) -> Plan:
        with self.watch.stage("admission"):
            neutral = neutral_signals(self.case)
            self.case, refusals = admit(
                self.case, lambda trial: dispatch(trial, self.valuation, neutral, self._share(0.2))
            )
        with self.watch.stage("baseline"):
            baseline = baseline_dispatch(self.case, self.valuation, self._share(0.3))
        with self.watch.stage("bound"):
            ideal = ideal_dispatch(self.case, self.valuation, self._share(0.5))
        signals, best = self._search(ideal)
        if signals and (_worth(best) > baseline.cost or best.breach > 0):
            # The merit order only approximates the plant, so doing nothing can be better.
            unmoved = self._dispatch(neutral)
            if _worth(unmoved) < _worth(best):
                signals, best = neutral, unmoved
        with self.watch.stage("verify"):
            verify(self.case, best, signals)
        # Valid for every plan that breaches the limits no more than this one.
        bound = min(ideal.bound - best.breach, best.cost)
        return Plan(best, signals, baseline.cost, bound, refusals, dict(self.watch.seconds))

    def _search(self, ideal: Dispatch) -> tuple[dict[str, Signal], Dispatch]:
        """Alternate between signals and dispatch, starting from the flows of the relaxation."""
        signals = self._price(ideal)
        best = self._dispatch(signals)
        flexible = (self.case.stores, self.case.categories, self.case.workload, list(signals)[1:])
        for _ in range(MOST_ROUNDS if signals and any(flexible) else 0):
            if self.watch.left_s < self.watch.seconds["dispatch"]:
                break
            trial_signals = self._price(best)
            try:
                trial = self._dispatch(trial_signals)
            except NoSolutionError:
                break
            gain = _worth(best) - _worth(trial)
            if gain > 0:
                signals, best = trial_signals, trial
            if gain <= WORTHWHILE_GAIN * abs(best.cost):
                break
        return signals, best

    def _price(self, held: Dispatch) -> dict[str, Signal]:
        with self.watch.stage("pricing"):
            return best_signals(self.case, self.valuation, held)

    def _dispatch(self, signals: dict[str, Signal]) -> Dispatch:
        with self.watch.stage("dispatch"):
            return dispatch(self.case, self.valuation, signals, self._share(0.8))

    def _share(self, share: float) -> Limits:
        """Limits that leave the later stages some of the time."""
        return replace(self.limits, seconds=share * self.watch.left_s)


def _worth(candidate: Dispatch) -> float:
    return candidate.cost + candidate.breach
