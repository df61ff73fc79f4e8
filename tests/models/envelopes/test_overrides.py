import numpy as np
import pytest

from flexhorizon.models.envelopes.overrides import (
    Tracking,
    limits_reached,
    revealed_need,
    window_error_kwh,
)
from tests.support.cases import HOUR, hourly

FOLLOWED = [(20, 30), (-10, 0), (-10, 0), (0, 10)]


def last_limit(steps, charge_kwh):
    """Each step is the shift asked and the load metered, where 10 kW were expected."""
    asked_kw, metered_kw = np.array(steps, float).T
    edges, ones = HOUR * np.arange(len(steps) + 1.0), np.ones(len(steps))
    tracking = Tracking(edges, 10 * ones, asked_kw, metered_kw)
    return limits_reached(tracking, charge_kwh * ones, window_h=2)[-1]


def need(drawn_kw, sides, guess_kw):
    edges, served_kwh = HOUR * np.arange(len(drawn_kw) + 1.0), np.cumsum([0.0, *drawn_kw])
    return revealed_need(edges, served_kwh, np.array(sides, float), hourly(guess_kw), window_h=2)


@pytest.mark.parametrize(
    ("steps", "charge_kwh", "side"),
    [
        pytest.param([(-10, 9)], -15, -1, id="they draw though told to wait"),
        pytest.param([(20, 11)], 15, 1, id="they take no more"),
        pytest.param([(20, 25)], 15, 0, id="they are short of power"),
        pytest.param([(0, 10.1)], -15, 0, id="rounding"),
        pytest.param([(0, np.nan)], -15, 0, id="no reading"),
        pytest.param([(20, 30), (0, 14)], -15, 0, id="they are slow to come down"),
        pytest.param([(0, 13)], 15, 0, id="the charge is at the other limit"),
        pytest.param([(0, 13), (0, 13)], 15, -1, id="it lasts, so the charge was wrong"),
    ],
)
def test_which_departures_are_overrides(steps, charge_kwh, side):
    assert last_limit(FOLLOWED + steps, charge_kwh) == side


def test_devices_that_ignore_their_setpoint_tell_of_no_limit():
    assert last_limit([(20, 11), (-10, 9), (-10, 12), (-10, 10)], -15) == 0


def test_noise_is_no_override():
    noisy = [(asked, metered + (-1) ** i) for i, (asked, metered) in enumerate(3 * FOLLOWED)]
    assert (last_limit([*noisy, (0, 13)], -15), last_limit([*noisy, (-10, 9)], -15)) == (0, -1)


def test_the_lower_limit_tells_the_need_until_a_window_ago():
    # The 24 kWh of four hours were those of the first two, and are shared as guessed.
    found = need([10, 0, 0, 14], [0, 0, 0, -1], [5, 10, 10, 10, 10, 10])
    assert found.values == pytest.approx([8, 16])


def test_the_upper_limit_tells_the_need_until_a_window_ahead():
    assert need([10, 22], [0, 1], [10] * 6).values == pytest.approx([8] * 4)


def test_a_step_without_an_override_bounds_the_need():
    # Had the first hour needed the guess's 12 kWh, 5 would not have lasted for three hours.
    found = need([5, 0, 0, 19], [0, 0, 0, -1], [10] * 6)
    assert found.values == pytest.approx([5, 19])


def test_a_need_is_found_where_none_was_guessed():
    assert need([0, 0, 4, 4], [0, 0, -1, -1], [0] * 6).values == pytest.approx([4, 4])


def test_without_an_override_nothing_is_revealed():
    assert not need([10, 20], [0, 0], [10] * 6).span


def test_the_error_is_that_of_a_windows_energy():
    # At the five edges, the two hours before were misjudged by 0, 3, 6, 6 and 6 kWh.
    assert window_error_kwh(hourly([13] * 4), hourly([10] * 4), 2) == pytest.approx(21 / 5)
