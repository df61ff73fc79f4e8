from dataclasses import replace
from datetime import UTC
from zoneinfo import ZoneInfo

import holidays
import numpy as np
import pytest

from flexhorizon.adapters.files.csv_reader.series_file import read_series
from flexhorizon.models.forecasting.regression import (
    Covariates,
    exponential_smoothing,
    forecast_load,
    forecast_solar,
)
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


def weather_like(random, memory_h, hours):
    """A random course with a deviation of about 1."""
    kept = np.exp(-1 / memory_h)
    return exponential_smoothing(random.normal(size=hours + 500), kept)[500:] * np.sqrt(
        2 * memory_h
    )


def test_wind_raises_the_forecast_in_the_cold():
    random = np.random.default_rng(2)
    degrees = 3 + 3 * weather_like(random, 30, HOURS.size)
    wind = (5 + 2.5 * weather_like(random, 12, HOURS.size)).clip(0)
    wind[504:] = 13
    values = DAILY + 60 * (15.5 - degrees) * (1 + 0.04 * wind)
    calm = replace(PLAIN, temperature=hourly(degrees, MONDAY))
    informed = tomorrow(values, replace(calm, wind=hourly(wind, MONDAY)))
    assert informed[12:] == pytest.approx(values[516:528], rel=0.03)
    assert (values[516:528] - tomorrow(values, calm)[12:]).mean() > 150


def test_wind_is_left_out_without_a_temperature_or_without_a_history():
    random = np.random.default_rng(2)
    values = DAILY + random.normal(0, 10, HOURS.size)
    wind = hourly(random.uniform(0, 10, HOURS.size), MONDAY)
    assert tomorrow(values, replace(PLAIN, wind=wind)) == pytest.approx(tomorrow(values))
    calm = replace(PLAIN, temperature=hourly(np.sin(HOURS / 30), MONDAY))
    late = replace(calm, wind=wind.between(TOMORROW[0] - DAY))
    assert tomorrow(values, late) == pytest.approx(tomorrow(values, calm))


def test_without_weather_the_daily_swing_grows_with_the_level():
    # The swing is 400 kW at the usual level, and 600 kW in the last two days.
    noise = np.random.default_rng(0).normal(0, 10, HOURS.size)
    values = DAILY * (1 + 0.5 * (HOURS >= 24 * 19)) + noise
    assert np.ptp(tomorrow(values)) == pytest.approx(600, abs=70)


@pytest.mark.parametrize("step_s", [900, HOUR])
def test_without_weather_the_forecast_beats_yesterday_and_its_band_holds(step_s):
    random, hours = np.random.default_rng(4), np.arange(24 * 120)
    level = 1000 + 150 * weather_like(random, 72, hours.size)
    values = level * (1 + 0.2 * np.sin(2 * np.pi * hours / 24)) + random.normal(0, 30, hours.size)
    load, ours, naive, inside = hourly(values, MONDAY), [], [], []
    for t in range(24 * 28, hours.size - 24, 7):
        now, edges = load.edges[t], load.edges[t : t + 25]
        forecast = forecast_load(load.between(now - 28 * DAY, now), edges, step_s, PLAIN)
        series = forecast.expected, forecast.low, forecast.high
        expected, low, high = (one.means(edges)[-1] for one in series)
        ours.append(abs(expected - values[t + 23]))
        naive.append(abs(values[t - 1] - values[t + 23]))
        inside.append(low <= values[t + 23] <= high)
    assert np.mean(ours) < 0.98 * np.mean(naive)
    assert np.mean(inside) == pytest.approx(0.8, abs=0.06)
