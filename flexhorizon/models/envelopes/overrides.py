"""What thermostats tell of a category's need when they override its setpoint.

Devices that draw their setpoint show nothing of their need, until they reach a limit of their true
envelope. At the lower one, all that they have drawn is what they needed until a window ago. At the
upper one, it is what they will have needed a window from now.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexhorizon.models.arrays import Flags, Floats
from flexhorizon.models.time.horizon import HOUR_S
from flexhorizon.models.time.series import Series

LEAST_DEPARTURE = 0.02  # Of the mean load. A smaller one is no override.
NOISE_QUARTILES = 6.0  # So many lower quartiles of normal errors' sizes are two deviations.
FOLLOWED_WITHIN = 0.2  # Of the shift that was asked for.
STALLED_BEYOND = 0.5  # Likewise. Devices that miss by less are slow or short of power, not full.
PERSISTENCE_H = 1.0


@dataclass(frozen=True)
class Tracking:
    """How a category kept to its setpoint between the edges."""

    edges: Floats
    expected_kw: Floats
    asked_kw: Floats
    metered_kw: Floats  # NaN where the meter cannot be compared with the setpoint.

    @cached_property
    def setpoint_kw(self) -> Floats:
        return self.expected_kw + self.asked_kw

    @cached_property
    def departure_kw(self) -> Floats:
        return self.metered_kw - self.setpoint_kw

    @cached_property
    def mean_load_kw(self) -> float:
        return float(self.expected_kw @ self.hours / self.hours.sum())

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.edges) / HOUR_S


def limits_reached(tracking: Tracking, charge_kwh: Floats, window_h: float) -> Floats:
    """For each step's end: 1 at the upper limit, -1 at the lower, and otherwise 0.

    An override that the estimated charge puts in the wrong half of the envelope is more likely a
    passing disturbance, and counts only once it has lasted.
    """
    if not _follows_setpoint(tracking, window_h):
        return np.zeros(charge_kwh.size)
    sides = -np.sign(np.nan_to_num(tracking.departure_kw)) * _stalled(tracking)
    count = max(round(PERSISTENCE_H / tracking.hours.max()), 2)
    lasted = np.abs(np.convolve(sides, np.ones(count))[: sides.size]) == count
    return np.asarray(sides * (lasted | (sides * charge_kwh > 0)))


def revealed_need(
    edges: Floats, served_kwh: Floats, sides: Floats, guess_kw: Series, window_h: float
) -> Series:
    """The need up to the last instant that an override tells of; empty without one.

    Between two such instants the guess is scaled to the energy that was needed. `served_kwh` is
    the charge at the first edge plus all that was served since, and `sides` the limits reached.
    """
    window_s = window_h * HOUR_S
    instants = edges[1:] + sides * window_s
    told = (sides != 0) & (instants > edges[0]) & (instants <= guess_kw.edges[-1])
    if not told.any():
        return Series()
    order = np.argsort(instants[told])
    known_at = np.append(edges[0], instants[told][order])
    known_kwh = np.maximum.accumulate(np.append(0.0, served_kwh[1:][told][order]))
    times = guess_kw.between(edges[0], known_at[-1]).edges
    hours = np.diff(times) / HOUR_S
    # A guess of nothing could not be scaled up.
    guessed_kwh = np.append(0.0, np.cumsum(np.fmax(guess_kw.means(times), 1e-6) * hours))
    needed_kwh = np.interp(guessed_kwh, np.interp(known_at, times, guessed_kwh), known_kwh)
    # In all other steps, the devices were inside their envelope.
    least_kwh = np.interp(times - window_s, edges, served_kwh, left=0.0)
    most_kwh = np.interp(times + window_s, edges, served_kwh, right=np.inf)
    needed_kwh[1:] = np.maximum(np.clip(needed_kwh, least_kwh, most_kwh)[1:], 0.0)
    return Series(times, np.diff(needed_kwh) / hours)


def window_error_kwh(need_kw: Series, expected_kw: Series, window_h: float) -> float:
    """How far the need of one window was misjudged, on average, where any was expected."""
    edges = need_kw.edges
    forecast_kw = expected_kw.means(edges)
    missed_kw = np.where(forecast_kw > 0, need_kw.values - forecast_kw, 0.0)
    missed_kwh = np.append(0.0, np.cumsum(missed_kw * np.diff(edges) / HOUR_S))
    earlier_kwh = np.interp(edges - window_h * HOUR_S, edges, missed_kwh)
    return float(np.abs(missed_kwh - earlier_kwh).mean())


def _follows_setpoint(tracking: Tracking, window_h: float) -> bool:
    """Whether the devices have made shifts as they were asked, of half a window's load in all."""
    asked_kw = np.abs(tracking.asked_kw)
    followed = np.abs(tracking.departure_kw) <= FOLLOWED_WITHIN * asked_kw
    return bool((asked_kw * followed) @ tracking.hours > window_h / 2 * tracking.mean_load_kw)


def _stalled(tracking: Tracking) -> Flags:
    """Where the devices clearly left their setpoint, and by more than slowness would explain."""
    departure_kw = tracking.departure_kw
    sizes_kw = np.abs(departure_kw)
    # Slow devices, and a late meter, stay somewhat towards the load of the step before.
    behind_kw = np.append(np.nan, tracking.metered_kw[:-1]) - tracking.setpoint_kw
    demanded_kw = np.fmax(np.abs(tracking.asked_kw), behind_kw * np.sign(departure_kw))
    least_kw = max(_noise_kw(tracking), LEAST_DEPARTURE * tracking.mean_load_kw)
    return np.asarray(sizes_kw > np.maximum(least_kw, STALLED_BEYOND * demanded_kw))


def _noise_kw(tracking: Tracking) -> float:
    """Devices that are off follow exactly, which says nothing of how well they do otherwise."""
    sizes_kw = np.abs(tracking.departure_kw[tracking.metered_kw > 0])
    sizes_kw = np.sort(sizes_kw[~np.isnan(sizes_kw)])
    return NOISE_QUARTILES * float(sizes_kw[sizes_kw.size // 4]) if sizes_kw.size else 0.0
