"""A site file on disk, and the real program running it."""

import time

from flexhorizon.adapters.mqtt.embedded_broker import free_port
from tests.support.commands import running
from tests.support.sites import HOUR, TOWN, intervals, with_feed

EVERYTHING = (
    with_feed(TOWN, "pumps: {kind: power, topic: meters/pumps, unit: kW}")
    + "categories:\n  pumps: {meter: pumps, window: 2 h, max_load: 50 kW}\n"
    + "stores:\n  tank: {capacity: 10 MWh}\n"
)


class Installation:
    def __init__(self, folder, broker, text=EVERYTHING, cycle="1h", http=""):
        folder.mkdir(exist_ok=True)
        self.path, self.log, self.http = folder / "site.yaml", folder / "log", free_port()
        self.path.write_text(f"{text}cycle: {cycle}\n{broker}\nhttp: {{port: {self.http}{http}}}\n")

    def run(self, *more, **options):
        return running(self.log, "run", self.path, *more, **options)

    def edit(self, old, new):
        self.path.write_text(self.path.read_text().replace(old, new))


def feed(watcher, retain=False):
    hour = time.time() // HOUR * HOUR
    watcher.send("prices", intervals(hour, [80] * 4 + [10] * 2 + [60] * 18), retain)
    watcher.send("meters/heat", 2.0, retain)
    watcher.send("meters/pumps", 10, retain)
    return hour


def is_running(status):
    return status["state"] in ("ok", "degraded")
