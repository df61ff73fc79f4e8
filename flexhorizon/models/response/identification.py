"""Estimating a flexibility function from logged signals and demand, by its prediction errors.

The baseline is as unknown as the response, so the two are fitted in turn: the baseline to the
demand less the response, and the response so as to minimise the Kalman filter's innovations.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.forecasting.regression import Covariates, calendar_features, usual_load
from flexhorizon.models.response.flexibility_function import Response, state_drive_curve
from flexhorizon.models.response.kalman_filter import (
    BASELINE_ERROR,
    METER_ERROR,
    Belief,
    Observations,
    Track,
    track,
)
from flexhorizon.models.time.horizon import DAY_S, HOUR_S

LEAST_DAYS = 2
AUTOCORRELATION = 0.9  # Of the baseline's residual, from one hour to the next.
WIDEST_INTERVAL = 1.5  # The factor, at 95%, beyond which C or k counts as unknown.
# The share by which a model must lower the prediction error to beat a simpler one.
LEAST_GAIN = 0.03
# These weights of the four cubic I-splines give g(u) = -u.
LINEAR_BETA = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_UNKNOWN_START = Belief(state_variance=0.05, strength_variance=0.0)


class Scope(IntEnum):
    """How many parameters are free."""

    SIZE = 2  # C and k.
    F = 5  # Also f.
    G = 8  # Also g.


class UnidentifiableError(Exception):
    """The data cannot tell the parameters, for the reason given."""


@dataclass(frozen=True)
class SignalLog:
    """The penalties sent and the demand metered, in evenly spaced steps.

    NaN marks a silent meter, or a step without a signal.
    """

    edges: Floats
    penalties: Floats
    demand_kw: Floats
    covariates: Covariates

    def first(self, steps: int) -> "SignalLog":
        return SignalLog(
            self.edges[: steps + 1],
            self.penalties[:steps],
            self.demand_kw[:steps],
            self.covariates,
        )


@dataclass(frozen=True)
class Estimate:
    response: Response
    scope: Scope
    parameters: Floats
    covariance: Floats
    track: Track

    def intervals(self) -> dict[str, Floats]:
        """For each parameter, the ends of its 95% interval."""
        draws = np.random.default_rng(0).multivariate_normal(self.parameters, self.covariance, 1000)
        samples = [_response(self.response, draw) for draw in draws]
        names = ("capacity_h", "k", "alpha", "beta")[
            : 2 + (self.scope >= Scope.F) + (self.scope >= Scope.G)
        ]
        return {
            n: np.percentile([getattr(s, n) for s in samples], [2.5, 97.5], axis=0).T for n in names
        }


@dataclass(frozen=True)
class Validation:
    """Mean absolute errors of the demand one step ahead, on data that the fit did not see."""

    with_response_kw: float
    without_response_kw: float


def estimate(log: SignalLog, guess: Response, scope: Scope = Scope.SIZE) -> Estimate:
    """Fit the parameters in `scope`. Raises UnidentifiableError unless the data fix C and k."""
    _check_excitation(log)
    found = _fit(log, guess, scope)
    if not _error_kw(found.track) < (1 - LEAST_GAIN) * _error_kw(_without_response(log, guess)):
        raise UnidentifiableError("the demand shows no response to the signal")
    for name, variance in zip(("C", "k"), np.diag(found.covariance), strict=False):
        if not 1.96 * np.sqrt(variance) < np.log(WIDEST_INTERVAL):
            advice = "hold the signal longer" if name == "C" else "vary the signal more"
            raise UnidentifiableError(
                f"{name} is uncertain by more than half; {advice}, or log more days"
            )
    return found


def identify(log: SignalLog, guess: Response) -> tuple[Estimate, Validation]:
    """Free f and g only as far as that predicts the last quarter of the data better."""
    _check_excitation(log)
    sent = np.flatnonzero(~np.isnan(log.penalties))
    seen = log.first(int(sent[sent.size * 3 // 4]))
    scope, best, least_kw = Scope.SIZE, guess, np.inf
    for trial in Scope:
        response = _fit(seen, best, trial).response
        error_kw = _error_kw(_predict(log, response, seen.penalties.size), seen.penalties.size)
        if error_kw < (1 - LEAST_GAIN) * least_kw:
            scope, best, least_kw = trial, response, error_kw
    unaided_kw = _error_kw(_without_response(log, guess, seen.penalties.size), seen.penalties.size)
    return estimate(log, best, scope), Validation(least_kw, unaided_kw)


def _check_excitation(log: SignalLog) -> None:
    both = ~np.isnan(log.penalties + log.demand_kw)
    days = np.diff(log.edges)[both].sum() / DAY_S
    if days < LEAST_DAYS or both.sum() < 48:
        raise UnidentifiableError(
            f"signal and demand share {days:.1f} days; it takes {LEAST_DAYS}, and 48 steps"
        )
    if log.penalties[both].std() < 0.02:
        raise UnidentifiableError("the signal hardly varies")
    known = ~np.isnan(log.demand_kw)
    calendar_basis, penalties = _calendar_basis(log), np.nan_to_num(log.penalties[known])
    if (penalties - calendar_basis @ (calendar_basis.T @ penalties)).std() < 0.05:
        raise UnidentifiableError("the signal is the same every day, so it looks like the baseline")


def _calendar_basis(log: SignalLog) -> Floats:
    """An orthonormal basis of what the calendar can explain, on the metered steps."""
    features = calendar_features(log.edges, log.covariates)[~np.isnan(log.demand_kw)]
    calendar = np.linalg.svd(features, full_matrices=False)
    return np.asarray(calendar.U[:, 1e-6 * calendar.S[0] < calendar.S])


def _fit(log: SignalLog, guess: Response, scope: Scope) -> Estimate:
    from scipy.optimize import least_squares

    start = _parameters(guess)[:scope]
    known = ~np.isnan(log.demand_kw)
    # Prices follow the clock, and so do signals. Whatever the calendar can explain is left out of
    # the errors, or the baseline of one round would pass the response's faults on to the next.
    calendar_basis = _calendar_basis(log)
    parameters, seen = start, _observations(log, np.zeros(known.size))
    for _ in range(4):
        seen = _observations(log, _track(_response(guess, parameters), seen).shift_kw)
        spread_kw = (BASELINE_ERROR * seen.expected_kw.clip(0) + METER_ERROR * guess.peak_kw)[known]

        def errors(
            trial: Floats, seen: Observations = seen, spread_kw: Floats = spread_kw
        ) -> Floats:
            response = _response(guess, trial)
            innovations = _track(response, seen).innovation_kw[known] / spread_kw
            innovations -= calendar_basis @ (calendar_basis.T @ innovations)
            states = np.linspace(0.02, 0.98, 49)
            excess = np.maximum(np.abs(state_drive_curve(response.alpha, states)) - 0.995, 0).sum()
            return np.concatenate([innovations, 0.5 * (trial - start), [1e3 * excess]])

        lower = np.array([np.log(0.02), np.log(0.02), -0.5, 0.0, -3.0, -4, -4, -4])[:scope]
        upper = np.array([np.log(100.0), np.log(30.0), 0.5, 2.0, 3.0, 4, 4, 4])[:scope]
        result = least_squares(
            errors,
            parameters.clip(lower, upper),
            bounds=(lower, upper),
            loss="soft_l1",
            f_scale=2,
            ftol=1e-4,
            xtol=1e-3,
            max_nfev=25,
        )
        settled, parameters = np.abs(result.x - parameters).max() < 0.01, result.x
        if settled:
            break
    variance = 2 * result.cost / max(known.sum() - calendar_basis.shape[1] - scope, 1)
    covariance = np.linalg.pinv(result.jac.T @ result.jac) * max(variance, 0.01)
    response = _response(guess, parameters)
    return Estimate(response, scope, parameters, covariance, _track(response, seen))


def _parameters(response: Response) -> Floats:
    beta = np.maximum(response.beta if len(response.beta) == 4 else LINEAR_BETA, 1e-3)
    sizes = np.log([response.capacity_h, response.k])
    return np.concatenate([sizes, response.alpha[:3], np.log(beta[:3] / beta[3])])


def _response(base: Response, parameters: Floats) -> Response:
    capacity_h, k = np.exp(parameters[:2]).tolist()
    response = replace(base, capacity_h=capacity_h, k=k, strength=1.0)
    if parameters.size >= Scope.F:
        a1, a2, a3 = parameters[2:5].tolist()
        response = replace(response, alpha=(a1, a2, a3, 1 - a2 - a3))
    if parameters.size >= Scope.G:
        weights = np.exp(np.append(parameters[5:], 0.0))
        response = replace(response, beta=tuple((weights / weights.sum()).tolist()))
    return response


def _observations(log: SignalLog, shift_kw: Floats, seen_steps: int | None = None) -> Observations:
    """The log with a baseline, fitted to the demand less `shift_kw` over the first `seen_steps`."""
    baseline_kw = log.demand_kw - shift_kw
    if seen_steps:
        baseline_kw[seen_steps:] = np.nan
    usual_kw = usual_load(baseline_kw, log.edges, log.covariates)[0]
    return Observations(log.penalties, log.demand_kw, usual_kw, np.diff(log.edges) / HOUR_S)


def _track(response: Response, seen: Observations) -> Track:
    return track(response, _UNKNOWN_START, seen, autocorrelation=AUTOCORRELATION)


def _predict(log: SignalLog, response: Response, seen_steps: int | None) -> Track:
    found = _track(response, _observations(log, np.zeros(log.demand_kw.size), seen_steps))
    return _track(response, _observations(log, found.shift_kw, seen_steps))


def _without_response(log: SignalLog, guess: Response, seen_steps: int | None = None) -> Track:
    return _predict(replace(log, penalties=np.full(log.penalties.size, np.nan)), guess, seen_steps)


def _error_kw(found: Track, first: int = 0) -> float:
    errors_kw = np.abs(found.innovation_kw[first:])
    return float(np.nanmean(errors_kw)) if not np.isnan(errors_kw).all() else np.inf
