"""A site with nothing but jobs, seen as its devices see it: through the job topics."""

from datetime import datetime

from flexhorizon.controller.formatting import utc
from tests.support.sites import HOUR, MONDAY, WORKSHOP, Bench, intervals, job

PRICES = [90, 80, 70, 20, 10, 60, 70, 80, 90, 90, 90, 90]


def at(hour):
    return utc(MONDAY + hour * HOUR)


def hour_of(stamp):
    return (datetime.fromisoformat(stamp).timestamp() - MONDAY) / HOUR


def batch(name, release, deadline, *mode, **more):
    return job(name, MONDAY + release * HOUR, MONDAY + deadline * HOUR, *mode, **more)


def car(name, deadline, energy="10 kWh", max_power="4 kW", **more):
    return {"id": name, "deadline": at(deadline), "energy": energy, "max_power": max_power, **more}


class Workshop(Bench):
    def __init__(self, prices=PRICES, text=WORKSHOP, **options):
        super().__init__(text, **options)
        self.prices(prices)

    def prices(self, values):
        self.send("prices", intervals(MONDAY, values))

    def cancel(self, name):
        self.send(f"flexhorizon/{self.site.name}/jobs/cancel", {"id": name})

    def report(self, name, event, **more):
        self.send(f"flexhorizon/{self.site.name}/jobs/report", {"id": name, "event": event, **more})

    async def plan(self, *jobs):
        for one in jobs:
            self.submit(one)
        payloads = await self.cycle()
        assert "plan" in payloads, self.reasons
        return payloads["plan"]

    async def go_to(self, hour):
        self.clock.instant = MONDAY + round(hour * HOUR)
        return await self.plan()

    def told(self, name):
        return self.publisher[f"job/{name}"]

    def hours(self, name):
        return hour_of(self.told(name)["start"]), hour_of(self.told(name)["end"])

    def runs(self, name):
        return [(hour_of(run["start"]), hour_of(run["end"])) for run in self.told(name)["runs"]]

    def schedule(self, name):
        pieces = self.told(name)["schedule"]
        return [(hour_of(one["start"]), hour_of(one["end"]), one["power_kw"]) for one in pieces]
