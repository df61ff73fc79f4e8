from dataclasses import replace
from datetime import UTC
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pytest

from flexhorizon.adapters.files.csv_reader.series_file import read_series
from flexhorizon.models.forecasting.regression import Covariates, forecast_load, forecast_solar
from flexhorizon.models.forecasting.seasonal import complete
from flexhorizon.models.time.local_time import local_seconds
from tests.support.cases import HOUR, hourly
from tests.support.outside import shared
from tests.support.sites import DAY, MONDAY

PLAIN = Covariates(UTC)
HOURS = np.arange(24 * 23)
TOMORROW = MONDAY + HOUR * np.arange(24 * 21, 24 * 22 + 1.0)
DAILY = 1000 + 200 * np.sin(2 * np.pi * HOURS / 24)


def tomorrow(values, covariates=PLAIN):
    known = hourly(values[: 24 * 21], MONDAY)
    return forecast_load(known, TOMORROW, HOUR, covariates).expected.means(TOMORROW)


def test_a_profile_keeps_to_the_local_clock_when_it_changes():
    zone, start = ZoneInfo("Europe/Berlin"), 1774137600  # A week before the spring change of 2026.
    edges = start + HOUR * np.arange(24 * 9 + 1.0)
    morning = (local_seconds(zone, edges[:-1]) % DAY == 7 * HOUR).astype(float)
    assert complete(hourly(morning[:168], start), edges[168:], zone) == pytest.approx(morning[168:])


def test_gaps_and_outliers_do_no_harm():
    values = DAILY + np.random.default_rng(0).normal(0, 10, HOURS.size)
    spoilt = values.copy()
    spoilt[100:190], spoilt[[30, 250, 470, 503]], spoilt[300:302] = np.nan, 1e6, 0
    assert tomorrow(spoilt) == pytest.approx(tomorrow(values), abs=15)


def test_a_lasting_change_of_level_is_no_outlier():
    values = DAILY + np.random.default_rng(0).normal(0, 10, HOURS.size) + 500 * (HOURS >= 24 * 20)
    assert tomorrow(values)[:6].mean() == pytest.approx(values[504:510].mean(), abs=170)


def test_a_holiday_is_forecast_like_a_sunday():
    values = DAILY - 400 * (HOURS // 24 % 7 >= 5)
    holiday = replace(PLAIN, holidays={MONDAY // DAY + 21})
    assert (tomorrow(values).mean(), tomorrow(values, holiday).mean()) == pytest.approx(
        (1000, 600), abs=60
    )


def test_a_cold_snap_in_the_weather_feed_raises_the_forecast():
    degrees = 4 * np.sin(HOURS / 30) - 8 * (HOURS >= 24 * 21)
    values = DAILY + 60 * (10 - degrees)
    expected = tomorrow(values, replace(PLAIN, temperature=hourly(degrees, MONDAY)))
    assert expected[12:] == pytest.approx(values[516:528], rel=0.08)


def test_solar_heat_follows_the_irradiance_and_is_zero_at_night():
    daylight = np.sin(2 * np.pi * (HOURS - 6) / 24).clip(0).round(6)
    sun = daylight * np.repeat(np.random.default_rng(1).uniform(0.1, 0.9, 23), 24)
    known = hourly(1700 * sun[:504], MONDAY)
    informed = forecast_solar(known, TOMORROW, replace(PLAIN, irradiance=hourly(sun, MONDAY)))
    assert informed == pytest.approx(1700 * sun[504:528], rel=0.01)
    assert (forecast_solar(known, TOMORROW, PLAIN) > 0).tolist() == (daylight[504:528] > 0).tolist()


def test_day_ahead_error_and_band_on_measured_heat():
    """Observed temperature stands in for a forecast."""
    path, zone = shared("data/heat_flensburg_2016.csv"), ZoneInfo("Europe/Berlin")
    heat, degrees = (read_series(path, column, zone) for column in ("heat_mw", "temp_c"))
    days_off = {day.toordinal() - 719163 for day in holidays.country_holidays("DE", years=2016)}
    ours, naive, inside = [], [], []
    for t in range(24 * 7, 8700, 5):
        now, edges = heat.edges[t], heat.edges[t : t + 25]
        weather = Covariates(zone, days_off, temperature=degrees.between(now - 28 * DAY, edges[-1]))
        forecast = forecast_load(heat.between(now - 28 * DAY, now), edges, HOUR, weather)
        actual = heat.values[t + 23]
        ours.append(abs(forecast.expected.at(edges[-2]) - actual))
        naive.append(abs(heat.values[t - 1] - actual))
        inside.append(forecast.low.at(edges[-2]) <= actual <= forecast.high.at(edges[-2]))
    print(f"{np.mean(ours) / np.mean(naive):.3f} of yesterday's; {np.mean(inside):.1%} in the band")
    assert np.mean(ours) <= 0.65 * np.mean(naive)
    assert np.mean(inside) == pytest.approx(0.8, abs=0.06)
