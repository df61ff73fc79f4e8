"""Electricity prices beyond the published ones, by regression on the calendar and their drivers."""

from collections.abc import Sequence

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.forecasting.regression import (
    LEAST_HISTORY_S,
    RIDGE,
    Covariates,
    calendar_features,
    recency_weights,
    ridge_fit,
)
from flexhorizon.models.forecasting.seasonal import complete
from flexhorizon.models.time.horizon import DAY_S, HOUR_S, step_start
from flexhorizon.models.time.series import Series

# How much of the last hour's residual lasts, and for how long. Then the same for the last day's.
LATEST_SHARE, LATEST_MEMORY_H, DAILY_SHARE, DAILY_MEMORY_H = 0.7, 12.0, 0.5, 72.0
SPIKE_SHARE = 0.01  # So many of the highest and the lowest prices count as no more extreme.


def forecast_price(
    known: Series, until: float, covariates: Covariates, drivers: Sequence[Series] = ()
) -> Series:
    """The known prices, and hourly estimates after them. Empty with under three days of them."""
    span = known.span
    if not span or known.known_s < LEAST_HISTORY_S or span[1] < until - 28 * DAY_S:
        return Series()
    edges = np.arange(step_start(span[0], HOUR_S), max(until, span[1]) + HOUR_S, 1.0 * HOUR_S)
    prices = known.means(edges)
    given = ~np.isnan(prices)
    past = int(np.flatnonzero(given)[-1]) + 1
    usable = [_standardised(driver, edges, given, covariates) for driver in drivers]
    features = np.column_stack([calendar_features(edges, covariates), *usable])
    level = prices[given].mean()
    targets = (
        prices[given].clip(*np.quantile(prices[given], (SPIKE_SHARE, 1 - SPIKE_SHARE))) - level
    )
    fit = features @ ridge_fit(features[given], targets, recency_weights(edges[1:][given]), RIDGE)
    residuals, lead_h = targets - fit[given], np.maximum(np.arange(fit.size) - past, 0)
    latest = LATEST_SHARE * np.exp(-lead_h / LATEST_MEMORY_H)
    daily = DAILY_SHARE * (1 - latest) * np.exp(-lead_h / DAILY_MEMORY_H)
    expected = level + fit + latest * residuals[-1] + daily * residuals[-24:].mean()
    if not np.any(usable):  # Then the same time on recent days is as good, and errs in other ways.
        expected[past:] = (expected[past:] + complete(known, edges[past:], covariates.zone)) / 2
    return Series(edges, expected).updated(known)


def _standardised(driver: Series, edges: Floats, given: Flags, covariates: Covariates) -> Floats:
    """Zero throughout if it covers too few of the known prices to be learned."""
    if not driver.span or (~np.isnan(driver.means(edges)[given])).mean() < 0.5:
        return np.zeros(given.size)
    values = complete(driver, edges, covariates.zone)
    return np.asarray((values - values[given].mean()) / (values[given].std() or np.inf))
