"""A seeded run of faults against the real program and real Mosquitto, with an auditor beside it."""

import json
import os
import random
import re
import resource
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from flexhorizon.adapters.mqtt.embedded_broker import free_port
from tests.support.brokers import Mosquitto, Watcher, eventually
from tests.support.sites import HOUR, TOWN, intervals, job, with_feed

CYCLE_S, SOLVER_S = 1, 1
# A cycle may wait for a hung solver to be killed, and the next for a new one to start.
LATEST_S = CYCLE_S + 1.25 * SOLVER_S + 2 + 10
LIMITS_KW = {"chp": (0, 4220), "boiler": (0, 6520), "pumps": (0, 50), "tank": (-3000, 3000)}
SITE = (
    with_feed(TOWN, "pumps: {kind: power, topic: meters/pumps, unit: kW, max_age: 2 s}")
    .replace("step: 1h\nhorizon: 12h", f"step: 1min\nhorizon: 30min\ncycle: {CYCLE_S}s")
    .replace("{price: spot}", "{price: spot, import_limit: 200 kW, export_limit: 3 MW}")
    + "categories:\n  pumps: {meter: pumps, window: 10 min, max_load: 50 kW}\n"
    + "stores:\n  tank: {capacity: 1 MWh, charge_limit: 3 MW, discharge_limit: 3 MW}\n"
    + f"solver: {{time_limit: {SOLVER_S}s}}\n"
)
# The program, with a wall clock that is off by the number in a file.
LAUNCHER = """
import pathlib, signal, sys, time
from flexhorizon.adapters.clocks import WallClock
from flexhorizon.cli import main
offset = pathlib.Path(sys.argv.pop(1))
WallClock.now = lambda self: time.time() + float(offset.read_text())
main()
"""


def children_of(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if int(stat.read_text().rpartition(") ")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
    return found


class Line:
    """A relay between the controller and the broker, whose connections can be cut or go dead."""

    def __init__(self, target):
        self._target, self._server = target, socket.create_server(("127.0.0.1", 0))
        self.port, self._open, self._dead = self._server.getsockname()[1], [], set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for end in self._open:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def go_dead(self):
        self._dead.update(self._open)

    def close(self):
        self._server.close()
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while near := self._server.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    near.close()
                    continue
                self._open = [*self._open[-8:], near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._dead:
                    sink.sendall(data)
        if source not in self._dead:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)


class FaultRun:
    KINDS = (
        "kill", "terminate", "solver_crash", "solver_hang", "broker_restart", "cut", "half_open",
        "clock_jump", "full_disk", "stale_feed", "bad_messages", "reload",
    )  # fmt: skip

    def __init__(self, folder, seed):
        self.folder, self.random = folder, random.Random(seed)
        self.violations, self.accepted, self.counts = [], {}, Counter()
        self.longest_pause_s = 0.0
        self._offset_s, self._feeding, self._silent = 0.0, True, False
        self._plans = []  # When each came, and the plan.
        self._excused = []  # Periods in which the controller was down or could not be heard.

    def go(self, kinds):
        with Mosquitto(self.folder) as self.broker:
            self.line = Line(self.broker.port)
            text = f"{SITE}mqtt: {{port: {self.line.port}}}\nhttp: {{port: {free_port()}}}\n"
            (self.folder / "site.yaml").write_text(f"{text}state: {self.folder}/state.db\n")
            self._set_clock(0)
            with Watcher(self.broker.port, "town") as self.watcher:
                self.watcher.client.message_callback_add("flexhorizon/town/plan", self._note_plan)
                threading.Thread(target=self._feed, daemon=True).start()
                self._start()
                try:
                    self._await_health()
                    for number, kind in enumerate(kinds):
                        self._submit(f"job{number}")
                        time.sleep(self.random.uniform(0, 0.6))
                        getattr(self, f"_{kind}")()
                        self.counts[kind] += 1
                        self._await_health()
                    self._audit()
                finally:
                    self._feeding = False
                    self.process.kill()
                    self.process.wait()
                    self.line.close()

    def _kill(self, how=signal.SIGKILL):
        with self._outage():
            self.process.send_signal(how)
            self.process.wait(30)
            self._start()

    def _terminate(self):
        self._kill(signal.SIGTERM)

    def _solver_crash(self):
        for worker in children_of(self.process.pid):  # As the kernel does when memory runs out.
            os.kill(worker, signal.SIGKILL)

    def _solver_hang(self):
        for worker in children_of(self.process.pid):
            os.kill(worker, signal.SIGSTOP)
        self._await_reason("the solver was stopped")

    def _broker_restart(self):
        with self._outage():
            self.broker.stop()
            time.sleep(self.random.uniform(0, 2))
            self.broker.start()

    def _cut(self):
        self.line.cut()

    def _half_open(self):
        with self._outage():
            self.line.go_dead()

    def _clock_jump(self):
        self._set_clock(
            self.random.choice([-1, 1]) * self.random.uniform(20, 50) if not self._offset_s else 0
        )
        self._await_reason("clock jumped")

    def _full_disk(self):
        """No file of the controller's may grow, nor be written beyond its first byte."""
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        self._await_reason("cannot be written")
        self._submit(f"unsaved{self.counts['full_disk']}")
        time.sleep(1)
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

    def _stale_feed(self):
        self._silent = True
        self._await_reason("feed pumps has been silent")
        self._silent = False

    def _bad_messages(self):
        for _ in range(300):
            topic = self.random.choice(["prices", "meters/heat", "flexhorizon/town/jobs/submit"])
            junk = self.random.choice(
                [b"NaN", b"[" * 5000, b'{"id": 1}', b"?" + self.random.randbytes(40)]
            )
            self.watcher.client.publish(topic, junk)

    def _reload(self):
        path = self.folder / "site.yaml"
        path.write_text(re.sub(r"46\.\d+", f"46.{self.random.randrange(10**6)}", path.read_text()))
        self.process.send_signal(signal.SIGHUP)

    def _start(self):
        command = [
            sys.executable,
            "-c",
            LAUNCHER,
            self.folder / "offset",
            "run",
            self.folder / "site.yaml",
        ]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stderr=log)

    def _set_clock(self, offset_s):
        (self.folder / "next").write_text(str(offset_s))
        (self.folder / "next").replace(self.folder / "offset")
        self._offset_s = offset_s

    def _feed(self):
        """Prices are revised all the time, so that every signal would like to change."""
        prices = random.Random(0)
        while self._feeding:
            minute, publish = time.time() // 60 * 60 - 120, self.watcher.client.publish
            publish(
                "prices",
                json.dumps(intervals(minute, [prices.uniform(0, 80) for _ in range(40)], 60)),
            )
            plan = (
                self._plans[-1][1] if self._plans else {"power_kw": {"town": [2000], "pumps": [10]}}
            )
            publish("meters/heat", plan["power_kw"]["town"][0] / 1000)
            if not self._silent:
                publish("meters/pumps", plan["power_kw"]["pumps"][0])
            time.sleep(0.7)

    def _submit(self, name):
        now = time.time()
        self.watcher.send(
            "flexhorizon/town/jobs/submit", job(name, now - HOUR, now + 240, duration="30s")
        )

    def _note_plan(self, client, userdata, message):
        if not message.retain and message.payload:
            self._plans.append(
                (time.monotonic(), json.loads(message.payload), time.time() + self._offset_s)
            )

    @contextmanager
    def _outage(self):
        began = time.monotonic()
        yield
        time.sleep(0.2)
        self._await_plans(1)
        self._excused.append((began, time.monotonic()))

    def _await_plans(self, count):
        wanted = len(self._plans) + count
        eventually(lambda: len(self._plans) >= wanted, "a plan")

    def _await_reason(self, text):
        seen = len(self.watcher.history["status"])
        eventually(
            lambda: any(
                text in " ".join(s["reasons"]) and s["state"] == "degraded"
                for s in self.watcher.history["status"][seen:]
            ),
            text,
        )

    def _await_health(self):
        self._await_plans(2)
        faults = ("solver", "written", "clock", "silent", "broker", "missing")
        self.watcher.latest(
            "status",
            lambda s: (
                s["state"] != "offline"
                and not any(word in " ".join(s["reasons"]) for word in faults)
            ),
        )

    def _audit(self):
        history, fail = self.watcher.history, self.violations.append
        for topic, payloads in list(history.items()):
            if topic.startswith("job/"):
                self._audit_job(topic, payloads)
        for name, (least_kw, most_kw) in LIMITS_KW.items():
            for setpoint in history[f"setpoint/{name}"]:
                if not all(
                    least_kw <= step["power_kw"] <= most_kw for step in setpoint["schedule"]
                ):
                    fail(f"{name} was told to break its limit in cycle {setpoint['cycle']}")
        announced = {}
        for payload in history["signal/town"]:
            told = payload["penalty"], payload["price_per_mwh"]
            if announced.setdefault(payload["start"], told) != told:
                fail(f"the price for {payload['start']} changed in cycle {payload['cycle']}")
        for _, plan, heard_at in self._plans:
            if not (min(plan["import_kw"]) >= -3000.01 and max(plan["import_kw"]) <= 200.01):
                fail(f"cycle {plan['cycle']} breaks a grid limit")
            if not 0 <= min(plan["level_kwh"]["tank"]) <= max(plan["level_kwh"]["tank"]) <= 1000.01:
                fail(f"cycle {plan['cycle']} breaks the tank's limits")
            if heard_at - datetime.fromisoformat(plan["valid_until"]).timestamp() > 2:
                fail(f"cycle {plan['cycle']} came after it had expired")
        for (before, earlier, _), (after, later, _) in pairwise(self._plans):
            if later["cycle"] < earlier["cycle"]:
                fail(f"the cycle fell from {earlier['cycle']} to {later['cycle']}")
            if not any(start < after and before < end for start, end in self._excused):
                self.longest_pause_s = max(self.longest_pause_s, after - before)
        if self.longest_pause_s > LATEST_S:
            fail(f"no plan came for {self.longest_pause_s:.1f} s while the broker was up")
        with Watcher(self.broker.port, "town") as latecomer:
            time.sleep(1)
            for topic in self.accepted.keys() - latecomer.retained:
                fail(f"{topic} is no longer retained")

    def _audit_job(self, topic, payloads):
        promised = [
            i for i, payload in enumerate(payloads) if payload and payload["state"] != "rejected"
        ]
        if not promised:
            return
        later = self.accepted[topic] = payloads[promised[0] :]
        if not all(
            payload and payload["state"] in ("accepted", "running", "done") for payload in later
        ):
            self.violations.append(f"{topic} was lost: {[p and p['state'] for p in later]}")
        elif len({payload["start"] for payload in later if payload["state"] != "accepted"}) > 1:
            self.violations.append(f"{topic} was started twice")
