"""Site files, and a controller on a clock that the test moves."""

import json
from datetime import datetime

from flexhorizon.adapters.clocks import VirtualClock
from flexhorizon.adapters.files.site_file import parse_site
from flexhorizon.adapters.mqtt.address import Address
from flexhorizon.adapters.mqtt.commands import CommandHandlers
from flexhorizon.adapters.mqtt.inbox import Inbox
from flexhorizon.adapters.mqtt.payloads import encode, plan_payloads
from flexhorizon.adapters.state.store import StateStore
from flexhorizon.adapters.workers.planners import InlinePlanner
from flexhorizon.controller.cycle import Controller
from flexhorizon.controller.formatting import utc
from flexhorizon.errors import InputError
from flexhorizon.service.site_service import Service

HOUR, DAY = 3600, 86400
MONDAY = int(datetime.fromisoformat("2026-01-05T00:00:00Z").timestamp())

TOWN = """\
site: town
timezone: Europe/Copenhagen
step: 1h
horizon: 12h
feeds:
  spot: {kind: price, topic: prices, unit: EUR/MWh}
  heat: {kind: power, topic: meters/heat, unit: MW}
grid: {price: spot}
units:
  chp: {heat: 4.22 MW, cost: 64.13 EUR/MWh, power_per_heat: 0.782}
  boiler: {heat: 6.52 MW, cost: 46.67 EUR/MWh}
demands:
  town:
    meter: heat
    response: {peak: 6 MW, capacity: 1.84 h, k: 1.32, alpha: [0.5, 0.28, -0.28, 1.0]}
    tariff: {low: 40 EUR/MWh, high: 80 EUR/MWh}
"""

PLANT = """\
site: plant
horizon: 12h
feeds:
  spot: {kind: price, topic: prices, unit: EUR/MWh}
  heat: {kind: power, topic: meters/heat, unit: MW}
  outside: {kind: temperature, topic: outside, unit: degC}
  co2: {kind: emission_price, topic: co2, unit: EUR/t}
  limit: {kind: forecast, topic: limit, unit: MW}
grid: {price: spot}
units:
  boiler: {heat: 20 MW, cost: 50 EUR/MWh}
demands:
  town: {meter: heat}
"""

FLEET = """\
site: fleet
step: 1h
horizon: 12h
feeds:
  spot: {kind: price, topic: prices, unit: EUR/MWh}
  pumps: {kind: power, topic: meters/pumps, unit: kW}
grid: {price: spot, import_limit: 100 kW}
categories:
  pumps: {meter: pumps, window: 2 h, max_load: 50 kW}
"""

WORKSHOP = """\
site: workshop
step: 1h
horizon: 12h
feeds:
  spot: {kind: price, topic: prices, unit: EUR/MWh}
grid: {price: spot, import_limit: 10 kW}
"""


def with_feed(text, line):
    return text.replace("feeds:\n", f"feeds:\n  {line}\n")


def plant(units="", more=""):
    """A town with a boiler, further units before that, and further blocks."""
    return PLANT.replace("units:\n", f"units:\n  {units}\n") + more


def intervals(start, values, step_s=HOUR):
    return [
        {"start": utc(start + i * step_s), "end": utc(start + (i + 1) * step_s), "value": value}
        for i, value in enumerate(values)
    ]


def readings(start, values, step_s=HOUR):
    return [{"time": utc(start + i * step_s), "value": value} for i, value in enumerate(values)]


def job(name, release, deadline, duration="2h", power="2 kW", **more):
    modes = [{"duration": duration, "power": power}]
    return {"id": name, "release": utc(release), "deadline": utc(deadline), "modes": modes, **more}


class Publisher(dict):
    """The retained topics that commands are answered on, parsed."""

    def retain(self, topic, payload):
        self[topic.split("/", 2)[2]] = json.loads(payload) if payload else None

    def repeat(self, topic):
        pass


class Bench:
    """A controller with messages going in and payloads coming out, but no broker between."""

    def __init__(self, text, now=MONDAY, planner=None, **options):
        self.site, self.clock = parse_site(text), VirtualClock(now)
        self.controller = Controller(self.site, self.clock, planner or InlinePlanner(), **options)
        self.news = []
        self.publisher = Publisher()
        self.commands = CommandHandlers(
            self.controller, self.publisher, lambda: self.news.append(True)
        )
        self.inbox = Inbox(self.controller, lambda: self.news.append(True), self.commands.handlers)

    @property
    def now(self):
        return self.clock.instant

    @property
    def reasons(self):
        return " | ".join(reason.text for reason in self.controller.status.reasons)

    def wait(self, seconds):
        self.clock.instant += seconds

    def send(self, topic, payload, retained=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.inbox.receive(topic, data, retained)

    def submit(self, payload):
        self.send(f"flexhorizon/{self.site.name}/jobs/submit", payload)

    def entry(self, job_id):
        return self.controller.memory.jobs.entries[job_id]

    async def cycle(self):
        """The payloads of one cycle, by their topic's last levels."""
        issued = await self.controller.cycle()
        self.commands.publish()
        payloads = plan_payloads(self.site, issued) if issued else ()
        return {topic.split("/", 2)[2]: json.loads(encode(one)) for topic, one in payloads}


class Installed(Bench):
    """A service with its state file. Its link never connects, and holds what it would send."""

    def __init__(self, path, now, text):
        super().__init__(f"{text}state: {path}\n", now)
        self.store = StateStore(self.site.name, path)
        self.service = Service(
            self.controller, Address("127.0.0.1", 1), lambda *_: None, self.store
        )
        self.inbox = self.service.inbox
        try:
            self.service.state.load()
        except InputError:
            self.store.close()
            raise

    def holds(self, topic):
        payload = self.service.session.holds(f"flexhorizon/{self.site.name}/{topic}")
        return payload and json.loads(payload)
