"""Each weather service's units and time conventions."""

import json
from datetime import UTC

import pytest

from flexhorizon.adapters.formats import open_decoder
from flexhorizon.adapters.formats.decoded import NoValue
from flexhorizon.controller.site.decoding import DecodingSpec
from flexhorizon.errors import InputError
from tests.support.sites import FLEET, HOUR, MONDAY, Bench, with_feed
from tests.support.weather import bright_sky, dmi, met_norway, open_meteo


def decoded(form, unit, reply):
    decode = open_decoder(DecodingSpec(format=form, unit=unit), UTC)
    return decode("", json.dumps(reply).encode(), MONDAY)


def hourly(form, unit, reply):
    """Each hour's mean, by the hour at which it starts."""
    rows = decoded(form, unit, reply).rows
    assert all(row.end - row.start == HOUR for row in rows)
    return pytest.approx({(row.start - MONDAY) / HOUR: row.value for row in rows})


def test_open_meteo_has_instants_and_the_preceding_hours_radiation():
    reply = open_meteo([2, 4, -1], [0, 100, 250], [3, 5, 6])
    assert hourly("open_meteo", "degC", reply) == {0: 3, 1: 1.5}
    assert hourly("open_meteo", "W/m2", reply) == {-1: 0, 0: 100, 1: 250}
    assert hourly("open_meteo", "m/s", reply) == {0: 4, 1: 5.5}


def test_open_meteos_own_unit_and_zone_are_heeded():
    # 27 km/h is 7.5 m/s, and 01:00 at an offset of an hour is midnight.
    reply = open_meteo([0, 0], [0, 0], [18, 36], wind_speed_10m="km/h")
    reply["utc_offset_seconds"] = HOUR
    assert hourly("open_meteo", "m/s", reply) == {0: 7.5}
    reply["hourly"]["time"] = ["2026-01-05T01:00", "2026-01-05T02:00"]
    assert hourly("open_meteo", "m/s", reply) == {0: 7.5}


def test_met_norways_six_hours_are_filled_along_a_line():
    # From 2 to 14 degrees in six hours is 2 an hour, so the first of them has a mean of 3.
    reply = met_norway((0, 0, 4), (1, 2, 6), (7, 14, 0))
    assert hourly("met_norway", "degC", reply) == {0: 1, 1: 3, 2: 5, 3: 7, 4: 9, 5: 11, 6: 13}
    wind = {0: 5, 1: 5.5, 2: 4.5, 3: 3.5, 4: 2.5, 5: 1.5, 6: 0.5}
    assert hourly("met_norway", "m/s", reply) == wind


def test_dmis_kelvin_are_converted_and_its_radiation_differenced():
    # 360,000 J/m2 in 3,600 s are 100 W/m2, and the next 900,000 are 250.
    reply = dmi((0, 273.15, 0, 2), (1, 275.15, 360_000, 4), (2, 269.15, 1_260_000, 8))
    assert hourly("dmi", "degC", reply) == {0: 1, 1: -1}
    assert hourly("dmi", "W/m2", reply) == {0: 100, 1: 250}
    assert hourly("dmi", "m/s", reply) == {0: 3, 1: 6}


def test_a_sum_that_falls_is_rounding_or_a_new_run():
    sums = [5_000_000, 4_999_900, 0, 36_000]
    reply = dmi(*((hour, 280, joules, 1) for hour, joules in enumerate(sums)))
    assert hourly("dmi", "W/m2", reply) == {0: 0, 2: 10}


def test_bright_skys_sun_and_wind_belong_to_the_hour_before():
    # 0.25 kWh/m2 in an hour are 250 W/m2, and 18 km/h are 5 m/s.
    reply = bright_sky((0, 1, 0.1, 18), (1, 2, 0.25, 36))
    assert hourly("bright_sky", "degC", reply) == {0: 1.5}
    assert hourly("bright_sky", "W/m2", reply) == {-1: 100, 0: 250}
    assert hourly("bright_sky", "m/s", reply) == {-1: 5, 0: 10}


def test_nulls_and_missing_rows_are_gaps():
    reply = open_meteo([1, 3, None, 5, 7], [10, None, 30, 40, None], [None] * 5)
    assert hourly("open_meteo", "degC", reply) == {0: 2, 3: 6}
    assert hourly("open_meteo", "W/m2", reply) == {-1: 10, 1: 30, 2: 40}
    assert decoded("open_meteo", "m/s", reply) == NoValue("there are no values in wind_speed_10m")
    unordered = bright_sky((4, 8, 0, 0), (0, 0, 0, 0), (1, 2, 0, 0), (3, 6, 0, 0), (1, 2, 0, 0))
    assert hourly("bright_sky", "degC", unordered) == {0: 1, 3: 7}


@pytest.mark.parametrize(
    ("form", "reply", "cause"),
    [
        ("open_meteo", {"error": True, "reason": "No data"}, "the source reports 'No data'"),
        ("open_meteo", {"hourly": {"time": [1e9], "temperature_2m": []}}, "0 values for 1 times"),
        ("open_meteo", open_meteo([40], [0], [0], temperature_2m="°F"), "is in '°F', not in degC"),
        ("met_norway", [], "has no list in properties.timeseries"),
        ("met_norway", met_norway((0, "warm", 1)), "'warm' is no finite number"),
        ("dmi", dmi((0, 5, 0, 0), (1, 5, 0, 0)), "gives -268.15 degC at 2026-01-05T00:00:00Z"),
        ("bright_sky", {"weather": [{"temperature": 1}]}, "a row has no time in timestamp"),
        ("bright_sky", {"weather": [{"timestamp": "noon"}]}, "'noon' is no time"),
    ],
)
def test_a_bad_reply_is_refused_with_its_cause(form, reply, cause):
    with pytest.raises(InputError, match=cause):
        decoded(form, "degC", reply)


def test_a_reply_can_be_relayed_to_a_feed_in_any_unit():
    bench = Bench(with_feed(FLEET, "gale: {kind: wind, topic: yr, format: met_norway, unit: km/h}"))
    bench.send("yr", met_norway((0, 0, 4), (1, 0, 6)))
    assert bench.controller.memory.feeds["gale"].known(MONDAY).values == pytest.approx([5])
