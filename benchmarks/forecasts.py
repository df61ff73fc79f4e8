"""Day-ahead load forecasts on measured heat, beside "same hour yesterday".

Each forecast sees 28 days of load before its origin. Observed weather stands in for a forecast,
which flatters it, except in the rows that use the forecasts that DMI had issued by then.
"""

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import holidays
import numpy as np

from benchmarks.common import HEAT, shared
from flexhorizon.adapters.files.csv_reader.series_file import read_series_file
from flexhorizon.models.forecasting.regression import Covariates, forecast_load
from flexhorizon.models.time.horizon import DAY_S, HOUR_S
from flexhorizon.models.time.series import Series

ZONE = ZoneInfo("Europe/Copenhagen")
LEADS_H = (1, 6, 24)
ORIGINS_EVERY_H = 7  # Shares no factor with 24, so every hour of the day is an origin.
HISTORY_S, LEAST_HISTORY_S = 28 * DAY_S, 7 * DAY_S
JULY_2025 = datetime(2025, 7, 1, tzinfo=ZONE).timestamp()
DAYS_TO_1970 = 719163
HOUSES = "data/heat_houses_dmi_forecasts_2010-12_2011-02.csv"
ARCHIVED = {
    "temperature": "temperature_forecast_k{}_c",
    "irradiance": "irradiance_forecast_k{}_w_per_m2",
}

Weather = Callable[[float], dict[str, Series]]  # As it is known at an origin.
_opened: dict = {}


@dataclass(frozen=True)
class Trial:
    data: str
    feeds: str
    country: str
    load: Series
    weather: Weather
    every_h: int = ORIGINS_EVERY_H
    period: tuple[float, float] = (-np.inf, np.inf)  # Of the origins.


@cache
def column(file: str, name: str) -> Series:
    series = read_series_file(shared(file), name, ZONE, opened=_opened).series
    return series.scaled(1e-3) if name.endswith("m2") else series  # Irradiance is in kW/m2.


def observed(**series: Series) -> Weather:
    return lambda now: {k: one.between(now - HISTORY_S, now + DAY_S) for k, one in series.items()}


def archived(past: Weather) -> Weather:
    """Observations up to the origin, then DMI's forecast from the row of the hour before it."""

    def known(now: float) -> dict[str, Series]:
        edges, weather = now + HOUR_S * np.arange(25.0), {}
        for kind, series in past(now).items():
            issued = [
                column(HOUSES, ARCHIVED[kind].format(k)).at(now - HOUR_S) for k in range(1, 25)
            ]
            weather[kind] = series.between(-np.inf, now).updated(Series(edges, np.array(issued)))
        return weather

    return known


def as_last_forecast(now: float) -> dict[str, Series]:
    """A feed of forecasts alone, whose past is each hour's last forecast."""
    past = {kind: column(HOUSES, name.format(1)) for kind, name in ARCHIVED.items()}
    return archived(observed(**{k: Series(s.edges + HOUR_S, s.values) for k, s in past.items()}))(
        now
    )


def tuning_trials() -> Iterator[Trial]:
    """The data that the forecast's settings were chosen on."""
    file = "data/heat_flensburg_2016.csv"
    load, weather = column(file, "heat_mw"), observed(temperature=column(file, "temp_c"))
    yield Trial("Flensburg 2016", "none", "DE", load, observed())
    yield Trial("Flensburg 2016", "temperature", "DE", load, weather)
    yield Trial("Flensburg 2020-21", "none", "DE", column(HEAT, "heat_mw"), observed())
    file = "data/heat_pumps_wpuq_hourly_2020.csv"
    load, weather = column(file, "heat_pumps_sum_w"), observed(temperature=column(file, "temp_c"))
    yield Trial("heat pumps 2020", "none", "DE", load, observed())
    yield Trial("heat pumps 2020", "temperature", "DE", load, weather)
    for trial in billund_trials():  # No other data has wind.
        if trial.feeds == "none" or "sun" in trial.feeds:
            yield replace(trial, data="Billund, to June", period=(-np.inf, JULY_2025))


def flensburg_trials() -> Iterator[Trial]:
    load, file = column("data/heat_flensburg_2024.csv", "heat_mw"), "data/weather_aarhus_2024.csv"
    weather = observed(temperature=column(file, "temp_c"), irradiance=column(file, "ghi_w_m2"))
    yield Trial("Flensburg 2024", "none", "DE", load, observed())
    yield Trial("Flensburg 2024", "temperature, sun", "DE", load, weather)


def billund_trials() -> Iterator[Trial]:
    file, names = "data/heat_billund_2025.csv", ("heat_mw", "temp_c", "ghi_w_m2", "wind_m_s")
    load, degrees, sun, wind = (column(file, name) for name in names)
    for feeds, weather in {
        "none": observed(),
        "temperature": observed(temperature=degrees),
        "temperature, wind": observed(temperature=degrees, wind=wind),
        "temperature, sun": observed(temperature=degrees, irradiance=sun),
        "temperature, sun, wind": observed(temperature=degrees, irradiance=sun, wind=wind),
    }.items():
        yield Trial("Billund, from July", feeds, "DK", load, weather, period=(JULY_2025, np.inf))


def house_trials() -> Iterator[Trial]:
    names = "heat_mean_16_houses_kw", "temperature_c", "irradiance_w_per_m2"
    load, degrees, sun = (column(HOUSES, name) for name in names)
    measured = observed(temperature=degrees, irradiance=sun)
    for feeds, weather in {
        "none": observed(),
        "observed": measured,
        "observed, then DMI's": archived(measured),
        "DMI's throughout": as_last_forecast,
    }.items():
        yield Trial("16 houses 2010-11", feeds, "DK", load, weather, every_h=1)


@cache
def days_off(country: str) -> frozenset[int]:
    days = holidays.country_holidays(country, years=range(2010, 2027))
    return frozenset(day.toordinal() - DAYS_TO_1970 for day in days)


def origins(trial: Trial) -> np.ndarray:
    first, last = trial.load.edges[[0, -1]]
    start, end = max(first + LEAST_HISTORY_S, trial.period[0]), min(last - DAY_S, trial.period[1])
    return np.arange(start, end, trial.every_h * HOUR_S)


def measure(trial: Trial) -> str:
    """At each lead, the error as a share of yesterday's, and how often the band held."""
    rows, seconds = [], []
    for now in origins(trial):
        edges, known = now + HOUR_S * np.arange(25.0), trial.load.between(now - HISTORY_S, now)
        covariates = Covariates(ZONE, days_off(trial.country), **trial.weather(now))
        began = time.process_time()
        forecast = forecast_load(known, edges, HOUR_S, covariates)
        seconds.append(time.process_time() - began)
        hours = edges[np.array(LEADS_H) - 1]
        series = trial.load, forecast.expected, forecast.low, forecast.high
        rows.append([trial.load.at(hours - DAY_S), *(one.at(hours) for one in series)])
    table = np.array(rows)
    yesterday, actual, ours, low, high = table[~np.isnan(table).any(axis=(1, 2))].swapaxes(0, 1)
    ratios = np.abs(ours - actual).mean(axis=0) / np.abs(yesterday - actual).mean(axis=0)
    covered = ((low <= actual) & (actual <= high)).mean(axis=0)
    cells = [*(f"{one:.3f}" for one in ratios), *(f"{one:.1%}" for one in covered)]
    return "".join(f"{cell:>11}" for cell in [*cells, f"{1000 * statistics.median(seconds):.2f}"])


GROUPS = {
    "tuning": tuning_trials,
    "flensburg": flensburg_trials,
    "billund": billund_trials,
    "houses": house_trials,
}


def main(names: list[str]) -> None:
    headings = [f"{what} {lead} h" for what in ("error", "band") for lead in LEADS_H]
    print(f"{'data':20}{'weather':24}" + "".join(f"{one:>11}" for one in [*headings, "ms"]))
    for name in names or GROUPS:
        for trial in GROUPS[name]():
            print(f"{trial.data:20}{trial.feeds:24}{measure(trial)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
