from dataclasses import replace

import numpy as np
import pytest

from flexhorizon.adapters.files.site_file import parse_site
from flexhorizon.models.response.flexibility_function import state_drive_curve
from tests.support.cases import BUILDINGS
from tests.support.commands import write_csv
from tests.support.sites import MONDAY, TOWN

HOURS = np.arange(60 * 24)


def random_signal(random):
    """Held for a few hours, and partly by the clock, as prices are."""
    held = np.repeat(random.uniform(-1, 1, HOURS.size), random.integers(1, 7, HOURS.size))
    return np.clip(held[: HOURS.size] + 0.5 * np.sin(2 * np.pi * HOURS / 24), -1, 1)


def logged(tmp_path, response, penalties, random, site=TOWN):
    """The arguments for sixty noisy days."""
    weather = np.convolve(
        random.normal(size=HOURS.size + 99), np.exp(-np.arange(100) / 30), "valid"
    )
    baseline_kw = 2500 + 400 * np.sin(2 * np.pi * (HOURS - 3) / 24) + 70 * weather
    state, demand_kw = 0.5, baseline_kw + random.normal(0, 60, HOURS.size)
    for t in HOURS if response else ():
        step = response.simulate(state, penalties[t : t + 1], baseline_kw[t : t + 1], np.ones(1))
        demand_kw[t] += step.demand_kw[0] - baseline_kw[t]
        state = step.states[-1]
        state = np.clip(state + state * (1 - state) * random.normal(0, 0.1), 0, 1)
    (tmp_path / "site.yaml").write_text(site)
    heat = write_csv(tmp_path / "heat.csv", MONDAY, demand_kw / 1000)
    signal = write_csv(tmp_path / "signal.csv", MONDAY, penalties)
    return "fit", tmp_path / "site.yaml", f"--series=heat={heat}", f"--series=signal={signal}"


@pytest.mark.parametrize(("capacity_h", "k"), [(0.7, 1.32), (1.2, 2.1), (3.5, 0.9), (1.84, 3.0)])
def test_fit_recovers_c_and_k_from_sixty_noisy_days(capacity_h, k, cli, tmp_path):
    random = np.random.default_rng(int(10 * k))
    truth = replace(BUILDINGS, capacity_h=capacity_h, k=k)
    found = cli(*logged(tmp_path, truth, random_signal(random), random), "--json").json
    fitted = float(found["response"]["capacity"].split()[0]), found["response"]["k"]
    print(fitted, found["intervals"])
    assert fitted == pytest.approx((capacity_h, k), rel=0.15)
    assert found["intervals"]["k"][0] < fitted[1] < found["intervals"]["k"][1]
    assert found["out_of_sample_mae_kw"] < 0.5 * found["without_response_mae_kw"]


def test_fit_finds_f_and_g_and_prints_a_block_that_a_site_accepts(cli, tmp_path):
    random, bare = np.random.default_rng(5), TOWN.partition("    response")[0]
    truth = replace(BUILDINGS, alpha=(-0.07, 0.88, -0.88, 1), beta=(0.05, 0.1, 0.5, 0.35))
    block = cli(*logged(tmp_path, truth, random_signal(random), random, site=TOWN)).out
    pasted = bare + "".join(f"    {line}\n" for line in block.splitlines())
    fitted, grid = parse_site(pasted).demands["town"].response.model, np.linspace(0.1, 0.9, 9)
    assert fitted.drive(2 * grid - 1) == pytest.approx(truth.drive(2 * grid - 1), abs=0.12)
    assert state_drive_curve(fitted.alpha, grid) == pytest.approx(
        state_drive_curve(truth.alpha, grid), abs=0.12
    )


@pytest.mark.parametrize(
    ("response", "signal", "more", "reason"),
    [
        (None, random_signal, [], "shows no response"),
        (BUILDINGS, lambda _: np.full(HOURS.size, 0.3), [], "hardly varies"),
        (BUILDINGS, lambda _: np.sin(2 * np.pi * HOURS / 24), [], "the same every day"),
        (BUILDINGS, random_signal, ["--to=2026-01-06T12:00"], "1.5 days"),
    ],
)
def test_fit_says_when_the_data_cannot_tell(response, signal, more, reason, cli, tmp_path):
    random = np.random.default_rng(0)
    outcome = cli(*logged(tmp_path, response, signal(random), random), *more)
    assert (outcome.status, outcome.out) == (1, "")
    assert reason in outcome.err
