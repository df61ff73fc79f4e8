"""Load forecasts by regression on the calendar and the weather, corrected by the latest residuals.

The model is fitted afresh to the recent history each time. That is what updates it online, and it
leaves no learned state that a late reading or a bad week could spoil for good.
"""

from collections.abc import Container
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from flexhorizon.models.arrays import Flags, Floats, Indices, compiled
from flexhorizon.models.forecasting.seasonal import complete, usual_profile
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, step_start
from flexhorizon.models.time.local_time import local_seconds, weekdays
from flexhorizon.models.time.series import Series

LEAST_HISTORY_S = 3 * DAY_S  # With less, the seasonal profile does better.
FINEST_STEP_S = 900
HALF_LIFE_DAYS = 14.0
RIDGE = 1.5
WHITENING = 0.6  # The residuals' autocorrelation over an hour that the fit allows for.
OUTLIER_SIGMAS = 6.0
HEATING_BELOW_C = 15.5
BUILDING_LAGS_H = (3.0, 12.0, 48.0, 120.0)
BAND_QUANTILES = (0.1, 0.9)
BAND_WIDENING = 1.25  # Residuals of the fit itself understate its errors on new data.


@dataclass(frozen=True)
class Covariates:
    zone: tzinfo
    holidays: Container[int] = frozenset()  # Local days since 1970.
    temperature: Series = field(default_factory=Series)  # With its forecast, as far as known.
    irradiance: Series = field(default_factory=Series)


@dataclass(frozen=True)
class Forecast:
    """What is known, with estimates for its gaps and its future. Four in five values should fall
    between `low` and `high`, which are empty while the history is too short to tell."""

    expected: Series
    low: Series = field(default_factory=Series)
    high: Series = field(default_factory=Series)


def forecast_load(known: Series, edges: Floats, step_s: int, covariates: Covariates) -> Forecast:
    """A forecast that covers the given edges."""
    span = known.span
    if not span or known.known_s < LEAST_HISTORY_S or span[1] < edges[-1] - 14 * DAY_S:
        return Forecast(Series(edges, complete(known, edges, covariates.zone)))
    grid_s = max(step_s, FINEST_STEP_S)
    grid = _whole_steps(min(span[0], edges[0]), max(span[1], edges[-1]), grid_s)
    values = known.means(grid)
    past = int(np.flatnonzero(~np.isnan(values))[-1]) + 1
    usual, residuals, has_weather = usual_load(values, grid, covariates)
    correction = _ResidualForecast(residuals[:past], grid_s, has_weather)
    leads = np.arange(1, values.size - past + 1)
    expected = usual + np.append(np.zeros(past), correction.ahead(np.array(past - 1), leads))
    below, above = correction.band(leads)
    future = grid[past:]
    return Forecast(
        Series(grid, expected).updated(known),
        Series(future, expected[past:] + below),
        Series(future, expected[past:] + above),
    )


def forecast_solar(known: Series, edges: Floats, covariates: Covariates) -> Floats:
    """A solar field's yield: in proportion to the irradiance, by a factor for each time of day."""
    zone, values = covariates.zone, known.means(edges)
    sun = covariates.irradiance.means(known.edges)
    usable = ~np.isnan(sun + known.values)
    if np.diff(known.edges)[usable].sum() < DAY_S or not sun[usable].any():
        return np.where(np.isnan(values), usual_profile(known, edges, zone), values)

    def features(at: Floats, irradiance: Floats) -> Floats:
        waves = _daily_harmonics(local_seconds(zone, (at[:-1] + at[1:]) / 2), 2)
        return np.asarray(
            np.column_stack([np.full(irradiance.size, 5.0), waves]) * irradiance[:, None]
        )

    past = features(known.edges, sun)[usable]
    weights = _ridge(
        past, known.values[usable], _recency_weights(known.edges[1:][usable]), ridge=0.01
    )
    coming = features(edges, complete(covariates.irradiance, edges, zone))
    return np.where(np.isnan(values), coming @ weights, values)


def usual_load(
    values: Floats, edges: Floats, covariates: Covariates
) -> tuple[Floats, Floats, bool]:
    """The regression's fit in every step, its residuals, and whether it could use a temperature.

    The edges are evenly spaced. Residuals are zero in gaps and at outliers.
    """
    known, step_h = ~np.isnan(values), (edges[1] - edges[0]) / HOUR_S
    weather = _weather_features(edges, known, covariates)
    features = np.column_stack([calendar_features(edges, covariates), *weather])
    level = np.median(values[known])
    targets, carry = np.where(known, values - level, 0.0), WHITENING**step_h
    # Fitting the changes, in part, keeps a slow drift from being explained by the wrong cause.
    changes = features[1:] - carry * features[:-1]
    target_changes = targets[1:] - carry * targets[:-1]
    recency, ridge = _recency_weights(np.minimum(edges[2:], edges[1:][known][-1])), RIDGE * step_h
    sound = known & _within_sigmas(targets, known, 3 * OUTLIER_SIGMAS)
    for _ in range(3):
        fit = features @ _ridge(changes, target_changes, recency * (sound[1:] & sound[:-1]), ridge)
        residuals = targets - fit
        inliers = known & _within_sigmas(residuals, known, OUTLIER_SIGMAS)
        if np.array_equal(inliers, sound):
            break
        sound = inliers
    return (
        level + fit,
        np.where(sound | _is_level_shift(residuals, known & ~sound, step_h), residuals, 0.0),
        len(weather) > 1,
    )


def calendar_features(edges: Floats, covariates: Covariates) -> Floats:
    local = local_seconds(covariates.zone, (edges[:-1] + edges[1:]) / 2)
    days, day = (local // DAY_S).astype(int), weekdays(local)
    holidays = [one for one in range(days[0], days[-1] + 1) if one in covariates.holidays]
    sunday = day == 6
    for holiday in holidays:
        sunday |= days == holiday
    free, waves = (sunday | (day == 5)).astype(float), _daily_harmonics(local, 8)
    return np.column_stack(
        [np.full(day.size, 30.0), waves, free, free[:, None] * waves[:, :8], 0.5 * sunday]
    )


def _weather_features(edges: Floats, known: Flags, covariates: Covariates) -> list[Floats]:
    def usable(series: Series) -> bool:
        return bool(series.span) and bool((~np.isnan(series.means(edges)[known])).mean() > 0.7)

    zone, step_h, columns = covariates.zone, (edges[1] - edges[0]) / HOUR_S, []
    if usable(covariates.temperature):
        degrees = np.clip(complete(covariates.temperature, edges, zone), -60, 60)
        for lag_h in (1e-9, *BUILDING_LAGS_H):
            felt = exponential_smoothing(degrees, float(np.exp(-step_h / lag_h)))
            cold = np.logaddexp(0, (HEATING_BELOW_C - felt) / 2) * 2 / 3
            columns.append(cold - cold[known].mean())
        waves = _daily_harmonics(local_seconds(zone, edges[:-1]), 2)
        columns.append(0.5 * columns[2][:, None] * waves)  # The daily swing grows with the load.
    if usable(covariates.irradiance):
        sun = complete(covariates.irradiance, edges, zone)
        columns.append(
            5 * np.column_stack([sun, exponential_smoothing(sun, float(np.exp(-step_h / 6)))])
        )
    return columns


class _ResidualForecast:
    """Predicts the regression's coming residuals from its latest ones."""

    def __init__(self, residuals: Floats, step_s: int, has_weather: bool) -> None:
        self._residuals, self._step_h, self._day = residuals, step_s / HOUR_S, DAY_S // step_s
        self._sums = np.append(0.0, np.cumsum(residuals))
        hour = max(HOUR_S // step_s, 1)
        smoothness = residuals[hour:] @ residuals[:-hour] / (residuals @ residuals + 1e-12)
        self._smoothness = float(np.clip(smoothness / 0.8, 0, 1))
        # Without a temperature, the residual is mostly weather, and weather lasts.
        self._lasting, self._memory_h, self._daily = (
            (0.2, 4.0, 0.65) if has_weather else (0.4, 8.0, 0.9)
        )

    def ahead(self, origins: Indices, leads: Indices) -> Floats:
        """The residual expected so many steps after the last one known."""
        day, fading = self._day, np.exp(-(leads - 1) * self._step_h / self._memory_h)
        latest = self._smoothness * (self._lasting + (0.95 - self._lasting) * fading)
        today = (self._sums[origins + 1] - self._sums[np.maximum(origins + 1 - day, 0)]) / day
        return np.asarray(latest * self._residuals[origins] + (1 - latest) * self._daily * today)

    def band(self, leads: Indices) -> Floats:
        """The band's lower and upper offset at each lead, from past forecast errors."""
        anchors = np.unique(np.ceil(np.array([0.1, 4, 12, 24, 48]) / self._step_h).astype(int))
        anchors = anchors[anchors < self._residuals.size]
        origins = np.arange(
            max(self._residuals.size - 14 * self._day, 0), self._residuals.size - anchors[-1]
        )
        errors = np.sort(
            self._residuals[origins + anchors[:, None]] - self.ahead(origins, anchors[:, None])
        )
        quantiles = errors[:, (np.array(BAND_QUANTILES) * origins.size).astype(int)].T
        return np.array([np.interp(leads, anchors, side * BAND_WIDENING) for side in quantiles])


def _whole_steps(start: float, end: float, step_s: int) -> Floats:
    return np.arange(step_start(start, step_s), end + step_s - 1e-6, step_s, dtype=float)


def _daily_harmonics(local: Floats, count: int) -> Floats:
    """The first harmonics of the day, as cosine and sine in turn."""
    times, which = np.unique(local % DAY_S, return_inverse=True)
    turn = np.exp(2j * np.pi * times / DAY_S)
    return np.cumprod(np.repeat(turn[:, None], count, axis=1), axis=1).view(np.float64)[which]


def _recency_weights(instants: Floats) -> Floats:
    return np.asarray(0.5 ** ((instants[-1] - instants) / DAY_S / HALF_LIFE_DAYS))


def _ridge(features: Floats, targets: Floats, weights: Floats, ridge: float) -> Floats:
    """The coefficients of a weighted ridge regression."""
    weighted = features.T * weights
    gram = weighted @ features + ridge * np.eye(features.shape[1])
    return np.asarray(np.linalg.solve(gram, weighted @ targets))


def _within_sigmas(values: Floats, known: Flags, sigmas: float) -> Flags:
    """Whether each value is within so many robust standard deviations of zero."""
    sizes = np.sort(np.abs(values[known]))
    return np.asarray(np.abs(values) <= sigmas * sizes[int(0.9 * sizes.size)] / 1.64 + 1e-9)


def _is_level_shift(residuals: Floats, outlying: Flags, step_h: float) -> Flags:
    """Outliers on one side for three hours on end, and those after them, are a change of level."""
    count = max(round(3 / step_h), 2)
    agreeing = np.convolve(np.sign(residuals) * outlying, np.ones(count))[: residuals.size]
    return np.asarray(np.abs(agreeing) >= count)


@compiled
def exponential_smoothing(values: Floats, kept: float) -> Floats:
    """A first-order low-pass filter, which carries the share `kept` over from step to step."""
    smoothed = values.copy()
    for t in range(1, values.size):
        smoothed[t] = kept * smoothed[t - 1] + (1 - kept) * values[t]
    return smoothed
