"""What a generator will yield, from what it has yielded."""

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.forecasting.regression import Covariates, forecast_solar
from flexhorizon.models.time.horizon import DAY_S, HOUR_S
from flexhorizon.models.time.local_time import local_seconds
from flexhorizon.models.time.series import Series

WIND_MEMORY_H = 20.0  # How long the latest yield says more than the mean does.
LATEST_MEMORY_H = 2.0  # How long the sky is expected to stay clearer or duller than forecast.


def forecast_generation(known: Series, edges: Floats, covariates: Covariates) -> Floats:
    """Solar panels, known by their idle nights, follow the sun. Any other returns to its mean."""
    values, given = known.means(edges), np.flatnonzero(~np.isnan(known.values))
    if not given.size:
        return np.zeros(values.size)
    past_kw, last = known.values[given], known.edges[given[-1] : given[-1] + 2]
    hours = local_seconds(covariates.zone, known.edges[given]) % DAY_S / HOUR_S
    night_kw, lead_h = past_kw[(hours < 2) | (hours >= 23)], np.abs(edges[:-1] - last[1]) / HOUR_S
    if known.known_s >= DAY_S and night_kw.max(initial=0.0) <= 0.01 * past_kw.max():
        earlier = known.between(-np.inf, last[0])
        usual_kw = forecast_solar(earlier, edges, covariates)
        due_kw = float(forecast_solar(earlier, last, covariates)[0])
        ratio = past_kw[-1] / due_kw if due_kw > 0.05 * past_kw.max() else 1.0
        expected_kw = usual_kw * (1 + (ratio - 1) * np.exp(-(lead_h + 0.5) / LATEST_MEMORY_H))
    else:
        mean_kw = past_kw.mean()
        expected_kw = mean_kw + (past_kw[-1] - mean_kw) * np.exp(-lead_h / WIND_MEMORY_H)
    return np.where(np.isnan(values), expected_kw, values)
