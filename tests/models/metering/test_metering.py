import numpy as np
import pytest

from flexhorizon.models.metering.readings import counter_power, sample_and_hold


def hourly_power(counts_kwh, plausible_kw=100):
    times = 3600.0 * np.arange(len(counts_kwh))
    return counter_power(times, np.array(counts_kwh, dtype=float), plausible_kw).means(times)


def test_irregular_readings_are_weighted_by_how_long_they_held():
    power = sample_and_hold(np.array([0.0, 600, 3000]), np.array([6.0, 12, 0]), max_age_s=3600)
    # 6 kW for 10 minutes and 12 kW for 40 make 9 kWh.
    assert power.integrals(np.array([0.0, 3600])) == pytest.approx([9])


def test_a_dead_meter_is_not_believed_for_ever():
    assert sample_and_hold(np.array([0.0]), np.array([5.0]), max_age_s=900).span == (0, 900)


def test_a_counter_bridges_any_gap():
    power = counter_power(np.array([0.0, 36000]), np.array([100.0, 150]), 100)
    assert power.means(np.array([3600.0, 7200])) == pytest.approx([5])


@pytest.mark.parametrize(
    "counts",
    [
        [9000, 9002, 0, 9006, 9008],  # One dip.
        [9000, 9002, 0, 0, 9008],  # Two.
        [9000, 9002, 8999, 9006, 9008],  # A slight one.
        [9000, 9002, 99999, 9006, 9008],  # A spike.
        [9000, 9002, 9050, 9006, 9008],  # A spike that could have been real.
    ],
)
def test_a_glitch_neither_adds_nor_loses_energy(counts):
    power_kw = hourly_power(counts)
    assert power_kw.sum() == pytest.approx(8)
    assert power_kw.max() <= 7


def test_after_a_reset_the_counter_goes_on_and_only_the_jump_is_unknown():
    np.testing.assert_allclose(hourly_power([9000, 9002, 1, 4, 7]), [2, np.nan, 3, 3])


def test_a_long_dip_is_bridged_and_does_not_book_the_lifetime_total():
    assert np.nansum(hourly_power([9000, 9002, *[0] * 9, 9020, 9022])) == pytest.approx(22)
