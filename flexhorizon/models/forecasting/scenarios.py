"""Ways in which a forecast may turn out wrong, from how past days departed from the usual."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.time.horizon import DAY_S, HOUR_S
from flexhorizon.models.time.series import Series

LEAST_DAYS = 3
KNOWN_FOR_H = 12.0  # A departure that is under way is part of the forecast for about so long.


def forecast_errors(known: Series, instants: Floats, count: int) -> Floats:
    """A row for each scenario, which replays the history from another day on.

    The errors are zero while the series is known, and their mean is zero everywhere.
    """
    span = known.span
    if not span or (days := int((span[1] - span[0]) // DAY_S)) < LEAST_DAYS:
        return np.zeros((count, instants.size))
    hourly = known.means(span[1] + HOUR_S * np.arange(-24.0 * days, 1)).reshape(days, 24)
    counts = (~np.isnan(hourly)).sum(axis=0).clip(1)
    departures = np.nan_to_num(hourly - np.nansum(hourly, axis=0) / counts).ravel()
    lead_h = ((instants - span[1]) // HOUR_S).astype(int)
    firsts = 24 * (np.arange(count) * days // count)[:, None]
    under_way = departures[firsts - 1] * np.exp(-(lead_h.clip(0) + 1) / KNOWN_FOR_H)
    errors = (departures[(firsts + lead_h) % departures.size] - under_way) * (lead_h >= 0)
    return np.asarray(errors - errors.mean(axis=0))
