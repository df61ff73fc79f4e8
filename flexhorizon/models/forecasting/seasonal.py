"""A seasonal forecast: the same local hour on recent days, corrected by how today is going."""

from datetime import tzinfo

import numpy as np

from flexhorizon.models.arrays import Floats, ratio
from flexhorizon.models.time.horizon import DAY_S, HOUR_S
from flexhorizon.models.time.local_time import local_seconds, weekdays
from flexhorizon.models.time.series import Series

HISTORY_DAYS = 14
DAILY_DECAY = 0.85  # The weight of a day, relative to the one after it.
OTHER_DAY_TYPE_WEIGHT = 0.4  # The weight of a working day for a weekend, and the reverse.
LEVEL_MEMORY_H = 48.0  # How long the last day's departure from the profile is expected to last.
LATEST_MEMORY_H = 12.0  # The same for what the latest value adds to that.


def complete(
    known: Series, edges: Floats, zone: tzinfo, level_memory_h: float = LEVEL_MEMORY_H
) -> Floats:
    """A value for each step between the edges: the known one, or else an estimate.

    `known` should be on the step grid. If it is empty, every value is NaN.
    """
    values = known.means(edges)
    missing, span = np.isnan(values), known.span
    if span and missing.any():
        middles = (edges[:-1] + edges[1:]) / 2
        values[missing] = _estimate(known, span[1], middles[missing], zone, level_memory_h)
    return values


def usual_profile(known: Series, edges: Floats, zone: tzinfo) -> Floats:
    """The same local time on recent days, uncorrected, for what must stay zero at night."""
    assert known.span
    profile = _profile(known, known.span[1], (edges[:-1] + edges[1:]) / 2, zone)
    return np.where(np.isnan(profile), 0.0, profile)


def _estimate(
    known: Series, latest: float, instants: Floats, zone: tzinfo, level_memory_h: float
) -> Floats:
    day = known.between(latest - DAY_S, latest)
    present = ~np.isnan(day.values)
    middles = ((day.edges[:-1] + day.edges[1:]) / 2)[present]
    values, seconds = day.values[present], np.diff(day.edges)[present]

    profile = _profile(known, latest, np.append(middles, instants), zone)
    past, future = profile[: middles.size], profile[middles.size :]
    comparable = ~np.isnan(past)
    mean = np.average(values, weights=seconds)
    level = (
        np.average((values - past)[comparable], weights=seconds[comparable])
        if any(comparable)
        else 0
    )
    # Without an earlier day to compare with, the latest value is compared with the mean. That is
    # news only for instants that have no profile either.
    has_profile = ~np.isnan(future)
    news = np.where(has_profile, np.nan_to_num(values[-1] - past[-1] - level), values[-1] - mean)

    lead_h = np.abs(instants - latest) / HOUR_S
    usual = np.where(has_profile, future + level * np.exp(-lead_h / level_memory_h), mean)
    return np.asarray(usual + news * np.exp(-lead_h / LATEST_MEMORY_H))


def _profile(known: Series, latest: float, instants: Floats, zone: tzinfo) -> Floats:
    """The weighted mean at the same local time on earlier days; NaN where there is none."""
    skipped_days = np.maximum(instants - latest, 0) // DAY_S
    days_back = np.arange(1, HISTORY_DAYS + 1)[:, None]
    offsets_s = (skipped_days + days_back) * DAY_S
    local = local_seconds(zone, instants)
    earlier = instants - offsets_s
    earlier += local - offsets_s - local_seconds(zone, earlier)  # Across a change of the clocks.
    values = known.at(earlier)
    same_kind = (weekdays(local - offsets_s) >= 5) == (weekdays(local) >= 5)
    weights = (
        DAILY_DECAY**days_back * np.where(same_kind, 1, OTHER_DAY_TYPE_WEIGHT) * ~np.isnan(values)
    )
    return ratio((weights * np.nan_to_num(values)).sum(axis=0), weights.sum(axis=0))
