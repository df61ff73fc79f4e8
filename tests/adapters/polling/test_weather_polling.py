"""Weather services, played by a local server."""

import asyncio
import json
import time
from email.utils import formatdate

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from flexhorizon import __version__
from flexhorizon.adapters.polling.weather_addresses import weather_url
from flexhorizon.adapters.polling.weather_pacing import RequestQueue, off_the_hour
from flexhorizon.controller.site.weather import WeatherSpec
from flexhorizon.errors import InputError
from flexhorizon.service.sources import Sources
from tests.support.brokers import Mosquitto, eventually
from tests.support.sites import DAY, FLEET, HOUR, MONDAY, Bench
from tests.support.weather import bright_sky, dmi, met_norway, open_meteo

KEY = "0123-very-secret-4567"
PLACE = "latitude: 55.712345, longitude: 12.6"
NORWAY = "met_norway, contact: ops@example.org"
MILD = open_meteo([2, 4], [0, 100], [3, 5])
NORWEGIAN = met_norway((0, 2, 3), (1, 4, 5))
MEANS = {"air_temperature": 3, "irradiance": 0.1, "wind_speed": 4}  # The sun is held in kW/m2.


class Service:
    """Gives its replies in turn, and then the last again. A tuple has status, headers and body."""

    def __init__(self):
        self.replies, self.requests, self.times = [], [], []

    async def handle(self, request):
        self.requests.append(request)
        self.times.append(time.monotonic())
        reply = self.replies.pop(0) if self.replies[1:] else self.replies[0]
        if reply == "hang":
            await asyncio.sleep(1)
        status, headers, body = reply if isinstance(reply, tuple) else (200, {}, reply)
        text = body if isinstance(body, str) else json.dumps(body)
        return web.Response(status=status, headers=headers, text=text)

    def line(self, keys):
        return f"weather: {{service: {keys}, {PLACE}, url: '{self.url}'}}\n"

    def poller(self, keys, *replies):
        self.replies, self.bench = list(replies), Bench(FLEET + self.line(keys))
        bench = self.bench
        self.sources = Sources(bench.controller, bench.inbox, None, lambda: bench.news.append(1))
        return self.sources.pollers["air_temperature"]

    @property
    def first_hour(self):
        feeds, names = self.bench.controller.memory.feeds, self.bench.site.weather_feeds
        means = {name: float(feeds[name].known(MONDAY).at(MONDAY)) for name in names}
        return pytest.approx({name: mean for name, mean in means.items() if mean == mean})

    @property
    def remarks(self):
        return [remark.text for remark in self.sources.remarks(self.bench.now)]


@pytest.fixture
async def service(monkeypatch):
    monkeypatch.setenv("WEATHER_KEY", KEY)
    service, app = Service(), web.Application()
    app.router.add_get("/{path}", service.handle)
    async with TestServer(app, host="127.0.0.1") as server:
        service.url = server.make_url("/api")
        yield service


@pytest.mark.parametrize(
    ("keys", "reply", "query"),
    [
        (
            "open_meteo",
            MILD,
            {
                "latitude": "55.7123",
                "longitude": "12.6",
                "hourly": "temperature_2m,shortwave_radiation,wind_speed_10m",
                "wind_speed_unit": "ms",
                "timeformat": "unixtime",
                "past_days": "28",
                "forecast_days": "16",
            },
        ),
        (NORWAY, NORWEGIAN, {"lat": "55.7123", "lon": "12.6"}),
        (
            "dmi",
            dmi((0, 275.15, 0, 3), (1, 277.15, 360_000, 5)),
            {
                "coords": "POINT(12.6 55.7123)",
                "crs": "crs84",
                "parameter-name": "temperature-2m,wind-speed-10m,global-radiation-flux",
                "f": "GeoJSON",
            },
        ),
        (
            "bright_sky",
            bright_sky((0, 2, 0, 0), (1, 4, 0.1, 14.4)),
            {"lat": "55.7123", "lon": "12.6", "date": "2025-12-08", "last_date": "2026-01-21"},
        ),
    ],
    ids=["Open-Meteo", "MET Norway", "DMI", "Bright Sky"],
)
async def test_one_request_fills_every_feed(service, keys, reply, query):
    poller = service.poller(keys, reply)
    assert HOUR <= await poller.poll() < 2 * HOUR
    assert [dict(request.query) for request in service.requests] == [query]
    assert service.first_hour == {name: MEANS[name] for name in service.bench.site.weather_feeds}
    assert (service.remarks, bool(service.bench.news)) == ([], True)


@pytest.mark.parametrize(
    ("keys", "token", "host"),
    [
        ({"service": "open_meteo"}, "", "api.open-meteo.com"),
        ({"service": "open_meteo", "token_env": "KEY"}, KEY, "customer-api.open-meteo.com"),
        ({"service": "met_norway", "contact": "example.org"}, "", "api.met.no"),
        ({"service": "dmi"}, "", "opendataapi.dmi.dk"),
        ({"service": "bright_sky"}, "", "api.brightsky.dev"),
    ],
)
def test_each_service_has_its_address(keys, token, host):
    url = weather_url(WeatherSpec(latitude=0, longitude=0, **keys), token, MONDAY, 2)
    assert (url.scheme, url.host, url.query.get("apikey", "")) == ("https", host, token)


async def test_a_query_of_ones_own_is_added(service):
    service.url = f"{service.url}?models=icon_eu&forecast_days=5"
    await service.poller("open_meteo", MILD).poll()
    wanted = {"models": "icon_eu", "forecast_days": "5", "latitude": "55.7123"}
    assert wanted.items() <= dict(service.requests[0].query).items()


async def test_only_the_past_that_may_be_missing_is_asked_for_again(service):
    poller = service.poller("open_meteo", (500, {}, ""), MILD)
    for pause in (0, 0, HOUR, 5 * DAY, 90 * DAY):
        service.bench.wait(pause)
        await poller.poll()
    assert [one.query["past_days"] for one in service.requests] == ["28", "28", "2", "7", "28"]


async def test_the_key_is_sent_but_in_no_log_or_status(service, caplog):
    replies = (400, {}, {"reason": f"{KEY} is invalid"}), f"{'x' * 45} {KEY}", (403, {}, "")
    poller = service.poller("open_meteo, token_env: WEATHER_KEY", *replies)
    for _ in replies:
        await poller.poll()
    assert service.requests[0].query["apikey"] == KEY
    assert "HTTP 400 Bad Request: '(token) is invalid'" in caplog.text
    assert service.remarks == [
        "weather service open_meteo cannot be polled: HTTP 403 Forbidden; check WEATHER_KEY"
    ]
    assert KEY[:6] not in caplog.text


async def test_a_missing_key_stops_the_start(service):
    with pytest.raises(InputError, match=r"weather\.token_env: the environment has no NO_KEY"):
        service.poller("open_meteo, token_env: NO_KEY")


async def test_met_norway_is_told_who_asks_and_is_not_asked_for_what_is_known(service):
    modified = formatdate(MONDAY - 600, usegmt=True)
    fresh = {"Last-Modified": modified, "Expires": formatdate(MONDAY + 1800, usegmt=True)}
    renewed = {"Expires": formatdate(MONDAY + 2400, usegmt=True)}
    poller = service.poller(f"{NORWAY}, poll: 1 min", (200, fresh, NORWEGIAN), (304, renewed, ""))
    assert 1800 <= await poller.poll() <= 1.25 * 1800
    assert 2400 <= await poller.poll() <= 1.25 * 2400
    await poller.poll()
    headers = [request.headers for request in service.requests]
    assert headers[0]["User-Agent"] == f"flexhorizon/{__version__} ops@example.org"
    assert [one.get("If-Modified-Since") for one in headers] == [None, modified, modified]
    assert (service.remarks, service.first_hour) == ([], {"air_temperature": 3, "wind_speed": 4})


async def test_a_bad_reply_is_not_taken_for_a_known_one(service):
    poller = service.poller(NORWAY, (200, {"Last-Modified": formatdate(MONDAY)}, {}), (304, {}, ""))
    await poller.poll()
    await poller.poll()
    assert "If-Modified-Since" not in service.requests[1].headers
    assert poller.failure == "HTTP 304 Not Modified"


@pytest.mark.parametrize(
    ("expires", "least_s"),
    [("0", 600), ("soon", 600), ("Fri, 01 Jan 2100 00:00:00 GMT", 6 * HOUR)],
)
async def test_an_odd_expiry_does_not_end_the_polling(service, expires, least_s):
    poller = service.poller("open_meteo, poll: 10 min", (200, {"Expires": expires}, MILD))
    assert least_s <= await poller.poll() <= 1.25 * least_s


async def test_a_deprecated_interface_is_used_and_reported_once(service, caplog):
    poller = service.poller(NORWAY, (203, {}, NORWEGIAN), (203, {}, NORWEGIAN), NORWEGIAN)
    await poller.poll()
    await poller.poll()
    assert service.first_hour == {"air_temperature": 3, "wind_speed": 4}
    assert service.remarks == caplog.messages
    assert ["deprecated" in remark for remark in service.remarks] == [True]
    await poller.poll()
    assert service.remarks == []


async def test_met_norway_is_not_asked_on_the_full_hour(service):
    poller = service.poller(f"{NORWAY}, poll: 1 min", NORWEGIAN)
    service.bench.wait(HOUR - 60)
    assert 60 + 120 <= await poller.poll() <= 60 + 600
    assert [off_the_hour(pause, MONDAY) for pause in (120, HOUR - 121)] == [120, HOUR - 121]


async def test_failures_are_explained_and_keep_the_weather(service):
    causes = [
        ((404, {}, {"detail": "No sources"}), "HTTP 404 Not Found: 'No sources'"),
        ((502, {}, "<html>"), "HTTP 502 Bad Gateway"),
        ("<html>", "'<html>' is not JSON"),
        ("hang", "no reply within 0.3 s"),
        (open_meteo([1, 1], [0, 0], [1, 1], MONDAY - 99 * DAY), "lie outside the period in use"),
        ((302, {"Location": str(service.url.with_scheme("https"))}, ""), "another server"),
        ((429, {"Retry-After": "900"}, ""), "HTTP 429 Too Many Requests"),
    ]
    poller = service.poller("open_meteo, timeout: 0.3 s", MILD, *(reply for reply, _ in causes))
    await poller.poll()
    for _, cause in causes:
        pause_s = await poller.poll()
        assert [cause in remark for remark in service.remarks] == [True]
    assert (pause_s >= 900, service.first_hour) == (True, MEANS)


async def test_a_redirect_on_the_same_server_is_followed(service):
    moved = (301, {"Location": "/moved"}, "")
    poller = service.poller("open_meteo", moved, MILD, moved)
    await poller.poll()
    assert (service.requests[1].path, service.first_hour) == ("/moved", MEANS)
    await poller.poll()
    assert poller.failure == "it redirects more than 5 times"


@pytest.mark.parametrize(
    ("sun", "remark"),
    [
        (None, "feed irradiance got no value from its last message: there are no values in short"),
        (-999, "cannot be polled: shortwave_radiation gives -999 W/m2"),
    ],
)
async def test_one_bad_variable_does_not_cost_the_others(service, sun, remark):
    await service.poller("open_meteo", open_meteo([2, 4], [sun, sun], [3, 5])).poll()
    assert service.first_hour == {"air_temperature": 3, "wind_speed": 4}
    assert [remark in text for text in service.remarks] == [True]


def test_requests_to_one_server_queue_a_second_apart():
    queue = RequestQueue()
    assert [queue.join("dmi", 100) for _ in range(300)] == list(range(300))
    assert (queue.join("met_norway", 100), queue.join("dmi", 500)) == (0, 0)


async def test_running_sites_ask_once_each_and_in_turn(service):
    sites = []
    for _ in range(2):
        service.poller("open_meteo", MILD)
        sites.append(service.sources)
    started = time.monotonic()
    tasks = [asyncio.create_task(site.run()) for site in sites]
    outcomes = [site.pollers["irradiance"].outcomes for site in sites]
    await asyncio.to_thread(eventually, lambda: all(one["values"] for one in outcomes))
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    assert (len(service.times), service.times[1] - started > 0.9) == (2, True)


async def test_check_live_asks_once_and_shows_the_weather(service, tmp_path, cli):
    service.replies = [open_meteo([2, 4], [0, 100], [3, 5], time.time() // HOUR * HOUR)]
    with Mosquitto(tmp_path) as broker:
        site = f"site: a\ngrid: {{price: 50 EUR/MWh}}\nmqtt: {{port: {broker.port}}}\n"
        (path := tmp_path / "site.yaml").write_text(site + service.line("open_meteo"))
        outcome = await asyncio.to_thread(cli, "check", path, "--live")
    assert (outcome.status, len(service.requests)) == (0, 1)
    assert all(text in outcome.out for text in ("3 degC", "0 W/m2 to 100 W/m2", "4 m/s"))
