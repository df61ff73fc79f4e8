"""Splitting a category's setpoint among its devices.

An envelope is necessary for the sum, but not sufficient for each device. So every device has its
own charge, what it has drawn beyond its share of the scheduled load, and its own envelope. Devices
whose limits leave no choice are placed first. The rest of the setpoint goes to the others, the
emptiest first, which keeps them level and the fleet as flexible as the envelope says.
"""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.time.horizon import HOUR_S
from flexhorizon.models.time.series import Series

HYSTERESIS = 0.15  # The share of its envelope by which a device must lag another to displace it.
# How far a device moves back in the order if switching it would lock it in, by its minimum run or
# rest time, against a coming change of the setpoint.
LOCK_IN_WEIGHT = 4.0
_LOOK_AHEAD = np.linspace(0, 2, 17)[:, np.newaxis]  # As multiples of each device's shifting window.


@dataclass(frozen=True)
class Fleet:
    power_kw: Floats
    share: Floats  # Each device's share of the scheduled load.
    window_s: Floats
    min_run_s: Floats
    min_rest_s: Floats
    switched: Flags  # True for on/off devices; the others can draw anything up to their power.


@dataclass(frozen=True)
class FleetState:
    charge_kwh: Floats
    drawing_kw: Floats
    switched_at: Floats


def split(
    fleet: Fleet,
    state: FleetState,
    scheduled_kw: Series,
    setpoints_kw: Series,
    now: float,
    hold_s: float,
    extra_kw: float = 0.0,
) -> Floats:
    """Each device's power until the next split, which is no more than `hold_s` away."""
    energy, is_on = _CumulativeEnergy(scheduled_kw, now), state.drawing_kw > 0
    least_kw, most_kw = _bounds(fleet, state, energy, now, hold_s)
    lowest, highest = (fleet.share * energy(side * fleet.window_s) for side in (-1, 1))
    level = (state.charge_kwh - lowest) / np.maximum(highest - lowest, 1e-9)
    # A switch that would lock a device in against the coming setpoints is made last.
    setpoint_kw, asked = float(setpoints_kw.at(now)), _CumulativeEnergy(setpoints_kw, now)
    bound_s = np.maximum(np.where(is_on, fleet.min_rest_s, fleet.min_run_s), 1.0)
    change = (asked(bound_s) * HOUR_S / bound_s - setpoint_kw) / fleet.power_kw.sum()
    lock_in = np.where(is_on, -np.maximum(change, 0), np.maximum(-change, 0))
    order = np.argsort(level - HYSTERESIS * is_on + LOCK_IN_WEIGHT * lock_in, kind="stable")
    left_kw = setpoint_kw + extra_kw - least_kw.sum()
    return least_kw + _shared_out(left_kw, most_kw - least_kw, order, fleet)


class _CumulativeEnergy:
    """The energy of a load from now until so many seconds later, or earlier."""

    def __init__(self, load_kw: Series, now: float) -> None:
        self._seconds = load_kw.edges - now
        total = np.append(0.0, np.cumsum(load_kw.integrals(load_kw.edges)))
        self._kwh = total - np.interp(0.0, self._seconds, total)

    def __call__(self, seconds: Floats) -> Floats:
        return np.asarray(np.interp(seconds, self._seconds, self._kwh))


def _bounds(
    fleet: Fleet, state: FleetState, energy: _CumulativeEnergy, now: float, hold_s: float
) -> tuple[Floats, Floats]:
    """The least and the most that each may draw. Where they conflict, comfort wins."""
    is_on = state.drawing_kw > 0

    def whole_holds(seconds: Floats) -> Floats:
        return np.asarray(np.maximum(np.ceil(seconds / hold_s - 1e-9), 1) * hold_s)

    # A change commits a device for its minimum time; going on as before, only for one hold.
    rest_s, run_s = whole_holds(fleet.min_rest_s * is_on), whole_holds(fleet.min_run_s * ~is_on)
    # What it must draw during such a rest, since even full power afterwards would be too late.
    later_s = _LOOK_AHEAD * fleet.window_s
    due_kwh = fleet.share * energy(rest_s + later_s - fleet.window_s)
    lack_kwh = (due_kwh - fleet.power_kw * later_s / HOUR_S).max(axis=0) - state.charge_kwh
    room_kwh = fleet.share * energy(run_s + fleet.window_s) - state.charge_kwh
    least_kw = np.clip(lack_kwh * HOUR_S / rest_s, 0, fleet.power_kw)
    most_kw = np.clip(room_kwh * HOUR_S / run_s, least_kw, fleet.power_kw)

    must_run = least_kw > 1e-9
    may_run = must_run | (most_kw >= fleet.power_kw - 1e-9)
    locked = now - state.switched_at < np.where(is_on, fleet.min_run_s, fleet.min_rest_s) - 1e-6
    must_run, may_run = np.where(locked, is_on, must_run), np.where(locked, is_on, may_run)
    return (
        np.where(fleet.switched, must_run * fleet.power_kw, least_kw),
        np.where(fleet.switched, may_run * fleet.power_kw, most_kw),
    )


def _shared_out(left_kw: float, free_kw: Floats, order: np.ndarray, fleet: Fleet) -> Floats:
    """Share out the power in order of need. An on/off device runs if that lessens the error."""
    given_kw, switched, free = np.zeros_like(free_kw), fleet.switched.tolist(), free_kw.tolist()
    steady_kw = 0.0
    for device in order[free_kw[order] > 0].tolist():
        if left_kw <= 1e-9:
            break
        if not switched[device]:
            given_kw[device] = min(free[device], left_kw)
            steady_kw += given_kw[device]
        elif left_kw + max(left_kw, steady_kw) > free[device]:
            given_kw[device] = free[device]
        left_kw -= given_kw[device]
    if left_kw < 0 < steady_kw:
        # The modulating devices give back what the last on/off device took too much.
        given_kw[~fleet.switched] *= max(1 + left_kw / steady_kw, 0.0)
    return given_kw
