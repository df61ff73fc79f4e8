import pytest

from flexhorizon.adapters.files.site_file import parse_site
from flexhorizon.controller.site.warnings import site_warnings
from flexhorizon.errors import InputError
from tests.support.commands import write_csv
from tests.support.sites import FLEET, MONDAY, with_feed

PLACE = "latitude: 55.7, longitude: 12.6"
HEAT_PUMP = """\
site: harbour
weather: {service: dmi, latitude: 55.7, longitude: 12.6}
feeds:
  spot: {kind: price, topic: prices, unit: EUR/MWh}
  heat: {kind: power, topic: heat, unit: MW}
grid: {price: spot}
units:
  pump: {heat: 2 MW, cop: {feed: air_temperature, curve: {0 degC: 2, 10 degC: 4}}}
demands:
  town: {meter: heat}
"""


def site(keys, text=FLEET):
    return parse_site(f"weather: {{{keys}}}\n{text}")


def test_one_line_gives_the_feeds_that_the_service_has():
    feeds = site(f"service: dmi, {PLACE}").feeds
    assert [(name, feed.kind, feed.unit) for name, feed in feeds.items()][:3] == [
        ("air_temperature", "temperature", "degC"),
        ("irradiance", "irradiance", "W/m2"),
        ("wind_speed", "wind", "m/s"),
    ]
    alone = "site: a\ngrid: {price: 50 EUR/MWh}"
    norway = site(f"service: met_norway, contact: ops@example.org, {PLACE}", alone)
    assert list(norway.feeds) == ["air_temperature", "wind_speed"]


def test_a_file_fills_the_temperature_of_a_cop_curve(cli, tmp_path):
    # At 0 and 10 degrees, 1 MWh of heat takes 1/2 and 1/4 MWh, which cost 75 EUR at 100 EUR/MWh.
    (path := tmp_path / "site.yaml").write_text(HEAT_PUMP)
    values = {"spot": [100, 100], "heat": [1, 1], "air_temperature": [0, 10]}
    files = (f"--series={n}={write_csv(tmp_path / n, MONDAY, one)}" for n, one in values.items())
    assert cli("plan", path, *files, "--json").json["cost"] == pytest.approx(75)


def test_a_feed_of_the_same_name_is_refused():
    text = with_feed(FLEET, "irradiance: {kind: irradiance, topic: sun, unit: W/m2}")
    with pytest.raises(InputError, match=r"site:6: feeds\.irradiance: the weather block already"):
        site(f"service: dmi, {PLACE}", text)
    assert site(f"service: met_norway, contact: example.org, {PLACE}", text).feeds["irradiance"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (f"service: yr, {PLACE}", "service: must be 'open_meteo', 'met_norway', 'dmi' or"),
        ("service: dmi, latitude: 55.7", "longitude: is missing"),
        ("service: dmi, latitude: 95, longitude: 0", "latitude: must be less than or equal to 90"),
        ("service: dmi, latitude: 55N, longitude: 0", "latitude: must be a valid number"),
        ("service: dmi, lattitude: 5, longitude: 0", 'lattitude: unknown key; did you mean "lat'),
        (f"service: met_norway, {PLACE}", "contact: is missing; MET Norway's terms"),
        (f"service: met_norway, {PLACE}, contact: me", "contact: give an e-mail or web address"),
        (f'service: dmi, {PLACE}, contact: "a.b\\nc"', "contact: give an e-mail or web address"),
        (f"service: dmi, {PLACE}, token_env: KEY", "token_env: dmi takes no key"),
        (f"service: dmi, {PLACE}, poll: 1 min", "poll: must be at least 1 s, and 10 min"),
        (f"service: dmi, {PLACE}, url: example.org", "url: must be an address"),
        (f"service: dmi, {PLACE}, url: 'http://a:port'", "url: must be an address"),
        (f"service: dmi, {PLACE}, url: 'http://a?k={{token}}'", "url: takes no placeholders"),
    ],
)
def test_bad_settings_are_named_with_their_line(keys, message):
    with pytest.raises(InputError) as refusal:
        parse_site(f"{FLEET}weather: {{{keys}}}")
    assert str(refusal.value).startswith(f"site:10: weather.{message}")


def test_a_weather_format_holds_only_what_its_service_has():
    with pytest.raises(InputError, match="met_norway holds temperature, wind, not irradiance"):
        parse_site(with_feed(FLEET, "sun: {kind: irradiance, topic: yr, format: met_norway}"))


@pytest.mark.parametrize(
    ("keys", "is_warned"),
    [
        ("open_meteo", True),
        ("open_meteo, url: 'https://api.open-meteo.com/v1/dwd-icon'", True),
        ("open_meteo, token_env: KEY", False),
        ("open_meteo, url: 'http://weather.local/v1/forecast'", False),
        ("bright_sky", False),
    ],
)
def test_open_meteos_free_service_gets_a_warning(keys, is_warned):
    warnings = site_warnings(site(f"service: {keys}, {PLACE}"))
    assert ["non-commercial" in warning for warning in warnings] == [True] * is_warned


def test_a_thermometer_that_the_service_displaces_gets_a_warning():
    text = with_feed(FLEET, "outside: {kind: temperature, topic: outside, unit: degC}")
    assert list(site_warnings(site(f"service: dmi, {PLACE}", text))) == [
        "nothing uses feed outside, as the forecasts take air_temperature in its place"
    ]
