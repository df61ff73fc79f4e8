import io
import json
from datetime import datetime

import pytest

from tests.support.outside import shared
from tests.support.weather import bright_sky


@pytest.fixture
def decode(cli, monkeypatch):
    def run(form, messages, *options):
        lines = "".join(json.dumps({"topic": t, "payload": p}) + "\n" for t, p in messages)
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(lines.encode())))
        return cli("decode", form, *options)

    return run


def comparable(node, key=None):
    """Reasons are free text, and times are good to a millisecond."""
    if isinstance(node, dict):
        return {key: comparable(value, key) for key, value in node.items()}
    if isinstance(node, list):
        return [comparable(item) for item in node]
    if key in ("no_reading", "no_prices"):
        return bool(node)
    if key in ("time", "start", "end") and node:
        return round(datetime.fromisoformat(node).timestamp(), 3)
    return round(node, 6) if isinstance(node, float) else node


def test_every_reference_case_is_read_as_expected(decode):
    cases = [json.loads(line) for line in shared("feeds/cases.jsonl").read_text().splitlines()]
    read = {}
    for case in cases:
        messages = [(one["topic"], one["payload"]) for one in [*case.get("earlier", []), case]]
        options = [f"--set={key}={value}" for key, value in case.get("given", {}).items()]
        zone = case.get("timezone") or "UTC"
        read[case["id"]] = decode(
            case["format"], messages, "--json", "--timezone", zone, *options
        ).json
    assert len(cases) > 50
    assert comparable(read) == comparable({case["id"]: case["expect"] for case in cases})


def test_a_counter_that_falls_is_marked(decode):
    messages = [("shellies/a/relay/0/energy", "60000"), ("shellies/a/relay/0/energy", "600")]
    expected = {"time": None, "energy_kwh": 0.01, "counter_reset": True}
    assert decode("shelly_gen1", messages, "--json").json == expected


def test_each_message_is_shown_in_words(decode):
    messages = [("tele/a/SENSOR", {"ENERGY": {"Power": [100, 250]}}), ("tele/a/LWT", "Offline")]
    assert decode("tasmota", messages).out.splitlines() == [
        "tele/a/SENSOR: time -, power_kw 0.35",
        "tele/a/LWT: no value: the device is offline",
    ]


def test_weather_is_shown_with_a_column_for_each_feed(decode):
    messages = [("", bright_sky((0, 1, 0.1, 18), (1, 2, 0.25, 36)))]
    rows = decode("bright_sky", messages, "--json").json["intervals"]
    assert list(rows[0]) == ["start", "end", "air_temperature", "irradiance", "wind_speed"]
    assert [list(row.values()) for row in rows] == [
        ["2026-01-04T23:00:00Z", "2026-01-05T00:00:00Z", None, 100, 5],
        ["2026-01-05T00:00:00Z", "2026-01-05T01:00:00Z", 1.5, 250, 10],
    ]


@pytest.mark.parametrize(
    ("form", "payload", "options", "cause"),
    [
        ("tasmotta", "1", [], 'did you mean "tasmota"'),
        ("tasmota", "{", [], "stdin:1: '{' is not JSON"),
        ("ttn", "{}", [], "needs value_field, power_field or energy_field"),
        ("json", "{}", ["--set=power_field=p"], "power_unit"),
        ("awattar", "{}", ["--set=aera=AT"], 'did you mean "area"'),
        ("met_norway", "{}", ["--set=unit=W/m2"], "met_norway has nothing in 'W/m2'"),
        ("default", "1", ["--timezone=Mars"], "is no time zone"),
    ],
)
def test_bad_input_is_explained(decode, form, payload, options, cause):
    outcome = decode(form, [("tele/a/SENSOR", payload)], *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
