import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from flexhorizon.models.envelopes.envelope import energy_limits, envelope
from flexhorizon.models.time.series import Series
from tests.support.cases import HOUR, hourly

PULSE = Series(np.array([0, 0.25 * HOUR]), np.array([1.0]))  # Equation 6.
HOURS = np.linspace(-4, 4, 1601)


def bell_is_valid(window_h):
    """Whether the load of equations 7 and 8 meets conditions 5a and 5b."""
    drawn = 0.25 * (erf(np.clip(HOURS, -3, 3)) + erf(3)) / (2 * erf(3))
    assert np.diff(drawn).max() / 0.005 == pytest.approx(0.141, abs=5e-4)
    charge = drawn - np.clip(HOURS, 0, 0.25)
    rate = np.diff(charge) / np.diff(HOURS)
    limits = envelope(PULSE, np.ones(1600), window_h, HOURS * HOUR)
    return all(
        np.all((low - 1e-9 <= value) & (value <= high + 1e-9))
        for low, value, high in (
            (limits.energy_min_kwh, charge[:-1], limits.energy_max_kwh),
            (limits.power_min_kw, rate, limits.power_max_kw),
        )
    )


def test_the_papers_bell_is_valid_inside_the_envelope_of_its_pulse():
    assert bell_is_valid(window_h=3)


def test_the_same_bell_is_not_valid_for_a_shorter_window():
    assert not bell_is_valid(window_h=2)


def test_the_pulse_can_be_early_only_before_it_and_late_only_after():
    lowest, highest = energy_limits(PULSE, 3, np.array([-3, -2.875, -1, 1, 3.125, 3.25]) * HOUR)
    assert highest == pytest.approx([0, 0.125, 0.25, 0, 0, 0])
    assert lowest == pytest.approx([0, 0, 0, -0.25, -0.125, 0])


@given(st.lists(st.floats(0, 500), min_size=1, max_size=12), st.integers(0, 900))
def test_envelopes_equal_a_direct_integration_for_any_window(load_kw, window_min):
    load = hourly(load_kw)
    limits = envelope(load, np.full(len(load_kw), 600.0), window_min / 60, load.edges)
    by_minute = np.repeat(load_kw, 60) / 60
    for step, now in enumerate(range(0, by_minute.size, 60)):
        early, late = by_minute[now : now + window_min], by_minute[max(now - window_min, 0) : now]
        assert limits.energy_max_kwh[step] == pytest.approx(early.sum(), abs=1e-6)
        assert limits.energy_min_kwh[step] == pytest.approx(-late.sum(), abs=1e-6)
    assert limits.power_min_kw == pytest.approx(-np.array(load_kw))
    assert limits.power_max_kw == pytest.approx(600 - np.array(load_kw))
