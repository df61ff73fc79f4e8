from datetime import UTC

import numpy as np
import pytest

from flexhorizon.models.forecasting.prices import forecast_price
from flexhorizon.models.forecasting.regression import Covariates
from flexhorizon.models.forecasting.scenarios import forecast_errors
from tests.support.cases import HOUR, hourly

KNOWN, HOURS = 20 * 24, np.arange(22 * 24)


def windy_market(seed):
    random = np.random.default_rng(seed)
    wind = np.convolve(random.normal(0, 1, HOURS.size + 11), np.ones(12), "valid")
    return 80 + 20 * np.sin(HOURS * np.pi / 12) - 9 * wind + random.normal(0, 3, HOURS.size), wind


@pytest.mark.parametrize("seed", range(4))
def test_a_driver_is_learned_and_one_that_tells_nothing_does_no_harm(seed):
    (prices, wind), (_, noise) = windy_market(seed), windy_market(seed + 9)

    def error(*drivers):
        found = forecast_price(hourly(prices[:KNOWN]), HOURS.size * HOUR, Covariates(UTC), drivers)
        assert found.at(HOURS[:KNOWN] * HOUR) == pytest.approx(prices[:KNOWN])
        return np.abs(found.at(HOURS * HOUR) - prices)[KNOWN:].mean()

    assert error(hourly(wind)) < 5 < error() / 2
    assert error(hourly(wind), hourly(noise), hourly(np.ones(HOURS.size)), hourly([])) < 5


def test_errors_begin_where_the_known_ends_average_zero_and_spread_like_the_past():
    prices, _ = windy_market(0)
    errors = forecast_errors(hourly(prices[:KNOWN]), (KNOWN + np.arange(-5, 200)) * HOUR, 8)
    assert not errors[:, :5].any()
    assert errors.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert errors[:, 5].std() < errors[:, 50:].std() / 2
    assert errors[:, 50:].std() == pytest.approx(9 * 12**0.5, rel=0.25)
