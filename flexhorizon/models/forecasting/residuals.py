"""What a load regression's latest residuals say of its coming ones, and how far to trust that."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from flexhorizon.models.arrays import Floats, Indices
from flexhorizon.models.time.horizon import DAY_S, HOUR_S

RECENT_H = 3.0
RECENT_SWING = 0.2  # The recent hours say more of the same time tomorrow than of the time between.
PROFILE_DECAY = 0.75  # The weight of a day, relative to the one after it.
BAND_QUANTILES = (0.1, 0.9)
BAND_LEADS_H = (0.1, 4, 12, 24, 48)
BAND_DAYS = 14


@dataclass(frozen=True)
class Persistence:
    """How much of each part of the residuals carries on."""

    smooth_from: float  # With less autocorrelation over an hour, a residual is partly noise.
    latest: tuple[float, float]  # The last residual: in the next step, and in the long run.
    latest_memory_h: float
    recent: float  # The last few hours, of the weight that is left.
    level: float  # The last day's mean, of what is left then.
    profile: float  # What recent days had in common at that time of day.
    swing: float  # How far the daily swing grows in proportion to the level.
    band_widening: float  # Residuals of the fit itself understate its errors on new data.


WITH_WEATHER = Persistence(
    smooth_from=0.8,
    latest=(0.95, 0.2),
    latest_memory_h=4.0,
    recent=0.0,
    level=0.65,
    profile=0.0,
    swing=0.0,
    band_widening=1.25,
)
STEADY = replace(WITH_WEATHER, latest=(0.95, 0.4), latest_memory_h=8.0, level=0.9)
# Without a temperature, the residual of a drifting load is mostly weather, and weather lasts.
DRIFTING = Persistence(
    smooth_from=0.94,
    latest=(0.8, 0.0),
    latest_memory_h=4.0,
    recent=0.55,
    level=0.88,
    profile=0.6,
    swing=0.8,
    band_widening=1.15,
)


class ResidualForecast:
    """`usual` is the regression's fit, and reaches as far beyond its residuals as is asked for."""

    def __init__(self, usual: Floats, residuals: Floats, step_s: int, kept: Persistence) -> None:
        self._residuals, self._kept = residuals, kept
        self._step_h, self._day = step_s / HOUR_S, DAY_S // step_s
        self._smoothness = min(
            max(_autocorrelation(residuals, max(HOUR_S // step_s, 1)) / kept.smooth_from, 0), 1
        )
        self._level = _trailing_means(residuals, self._day)
        self._swing = kept.swing * _relative_swing(usual)
        plain = residuals - self._swing[: residuals.size] * self._level
        departures = np.where(residuals == 0, 0.0, plain - self._level)  # Zero marks a gap.
        self._profile = kept.profile * _daily_profile(departures, self._day)
        self._latest = plain - self._profile[: residuals.size]
        self._recent = _fading_means(self._latest, RECENT_H / self._step_h)

    def ahead(self, origins: Indices, leads: Indices) -> Floats:
        """The residual expected so many steps after the last one known."""
        lead_h, kept = leads * self._step_h, self._kept
        first, lasting = kept.latest
        fading = np.exp((self._step_h - lead_h) / kept.latest_memory_h)
        latest = self._smoothness * (lasting + (first - lasting) * fading)
        share = kept.recent * self._smoothness**2
        recent = (1 - latest) * share * (1 + RECENT_SWING * np.cos(2 * np.pi * lead_h / 24))
        level = (1 - latest - recent) * kept.level
        return np.asarray(
            latest * self._latest[origins]
            + recent * self._recent[origins]
            + (level + self._swing[origins + leads]) * self._level[origins]
            + self._profile[origins + ((leads - 1) % self._day + 1)]
        )

    def band(self, leads: Indices) -> Floats:
        """The band's lower and upper offset at each lead, from past forecast errors."""
        steps = self._residuals.size
        anchors = np.unique(np.ceil(np.array(BAND_LEADS_H) / self._step_h).astype(int))
        anchors = anchors[anchors < steps]
        # Errors from origins under an hour apart are much alike.
        apart = max(round(0.75 / self._step_h), 1)
        origins = np.arange(max(steps - BAND_DAYS * self._day, 0), steps - anchors[-1], apart)
        errors = np.sort(
            self._residuals[origins + anchors[:, None]] - self.ahead(origins, anchors[:, None])
        )
        quantiles = errors[:, (np.array(BAND_QUANTILES) * origins.size).astype(int)].T
        offsets = quantiles * self._kept.band_widening
        return np.array([np.interp(leads, anchors, side) for side in offsets])


def _autocorrelation(values: Floats, lag: int) -> float:
    return float(values[lag:] @ values[:-lag] / (values @ values + 1e-12))


def _relative_swing(usual: Floats) -> Floats:
    """As a share of the mean. A load that may be negative has no such proportions."""
    return usual / usual.mean() - 1 if usual.min() > 0 else np.zeros(usual.size)


def _trailing_means(values: Floats, count: int) -> Floats:
    sums = np.cumsum(np.concatenate((np.zeros(count), values)))
    return np.asarray(sums[count:] - sums[:-count]) / count


def _fading_means(values: Floats, memory_steps: float) -> Floats:
    weights = np.exp(-np.arange(5 * memory_steps) / memory_steps)
    return np.convolve(values, weights / weights.sum())[: values.size]


def _daily_profile(values: Floats, day: int) -> Floats:
    """For each step, and for one day more, the fading mean of that time on the days before."""
    days = np.concatenate((values, np.zeros(day + -values.size % day))).reshape(-1, day)
    return np.asarray(_earlier_day_weights(len(days)) @ days).ravel()


@lru_cache(maxsize=32)
def _earlier_day_weights(days: int) -> Floats:
    ages = np.subtract.outer(np.arange(days), np.arange(days))
    return np.where(ages > 0, (1 - PROFILE_DECAY) * PROFILE_DECAY ** (ages - 1.0), 0.0)
