"""Devices that draw their setpoint, and whose need is not what their history says."""

import numpy as np
import pytest

from tests.support.sites import DAY, FLEET, HOUR, MONDAY, Bench, Installed, intervals

HISTORY_KW = 10


class Pumps:
    """They have a steady need, and thermostats that keep them within two hours of it."""

    def __init__(self, bench, need_kw, noise_kw=0.0):
        self.bench, self.need_kw, self.charge_kwh, self.overrides = bench, need_kw, 0.0, []
        self._noise_kw, self._random = noise_kw, np.random.default_rng(0)
        bench.send("meters/pumps", intervals(MONDAY - 4 * DAY, [HISTORY_KW] * 96))

    async def run(self, hours):
        """The payloads of the cycle after so many hours."""
        for _ in range(hours):
            self.live_an_hour((await self._cycle())["setpoint/pumps"]["power_kw"])
        return await self._cycle()

    def live_an_hour(self, setpoint_kw):
        wanted_kw = max(setpoint_kw + self._random.normal(0, self._noise_kw), 0)
        least_kw, most_kw = (self.need_kw * (1 + h) - self.charge_kwh for h in (-2, 2))
        drawn_kw = min(max(wanted_kw, least_kw), most_kw)
        self.charge_kwh += drawn_kw - self.need_kw
        self.overrides.append(abs(drawn_kw - wanted_kw) > 0.5)
        self.bench.wait(HOUR)
        self.bench.send("meters/pumps", intervals(self.bench.now - HOUR, [drawn_kw]))

    async def _cycle(self):
        hours = (self.bench.now - MONDAY) / HOUR + np.arange(14)
        prices = 50 + 30 * np.sin(2 * np.pi * (hours + 0.3) / 12)
        self.bench.send("prices", intervals(self.bench.now, prices.tolist()))
        return await self.bench.cycle()


@pytest.mark.parametrize("noise_kw", [0, 0.2])
@pytest.mark.parametrize("need_kw", [7, 13])
async def test_the_need_and_the_charge_are_learned_from_overrides(need_kw, noise_kw):
    pumps = Pumps(Bench(FLEET), need_kw, noise_kw)
    out = await pumps.run(72)
    assert np.mean(out["plan"]["baseline_kw"]["pumps"]) == pytest.approx(need_kw, abs=1)
    assert out["envelope/pumps"]["energy_kwh"] == pytest.approx(pumps.charge_kwh, abs=3)


async def test_a_forecast_that_is_right_is_left_alone_and_gets_no_margin():
    pumps = Pumps(Bench(FLEET), HISTORY_KW)
    out = await pumps.run(30)
    assert out["plan"]["baseline_kw"]["pumps"] == pytest.approx([HISTORY_KW] * 12, abs=0.01)
    assert not any(pumps.overrides)
    assert pumps.bench.controller.issued.snapshot.case.categories[0].margin_kwh == 0


async def test_a_forecast_that_was_wrong_gets_a_margin():
    pumps = Pumps(Bench(FLEET), 13)
    await pumps.run(20)
    # Two hours were misjudged by at most 2 * 3 kWh, and the margin is a quarter of the error.
    assert 0.3 < pumps.bench.controller.issued.snapshot.case.categories[0].margin_kwh <= 1.5


async def test_hours_without_a_setpoint_are_not_taken_for_overrides():
    pumps = Pumps(Bench(FLEET.replace("12h", "6h")), HISTORY_KW)
    await pumps.run(12)
    for setpoint_kw in pumps.bench.controller.issued.plan.dispatch.power_kw["pumps"]:
        pumps.live_an_hour(setpoint_kw)
    for _ in range(8):
        pumps.live_an_hour(HISTORY_KW)
    out = await pumps.run(2)
    assert out["plan"]["baseline_kw"]["pumps"] == pytest.approx([HISTORY_KW] * 6, abs=0.01)
    assert out["envelope/pumps"]["energy_kwh"] == pytest.approx(pumps.charge_kwh, abs=0.1)


async def test_what_was_learned_outlasts_a_restart(tmp_path):
    before = Installed(tmp_path / "a.db", MONDAY, FLEET)
    out = await Pumps(before, 13).run(20)
    await before.service.state.save_promises()
    await before.service.state.save_history()
    before.store.close()
    after = Installed(tmp_path / "a.db", before.now, FLEET)
    again = await after.cycle()
    after.store.close()
    assert after.controller.memory.categories["pumps"].revealed_kw.span
    assert again["envelope/pumps"]["energy_kwh"] == pytest.approx(
        out["envelope/pumps"]["energy_kwh"], abs=0.1
    )
