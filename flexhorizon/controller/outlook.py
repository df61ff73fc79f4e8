"""The live outlook: what the feeds have said, and forecasts for the rest."""

import numpy as np

from flexhorizon.controller.ledgers.history import per_step
from flexhorizon.controller.memory import Memory
from flexhorizon.models.arrays import Floats
from flexhorizon.models.case import GRID
from flexhorizon.models.forecasting import complete
from flexhorizon.models.series import Series


class LiveOutlook:
    """A feed that has never spoken reads as zero here; the snapshot decides what that allows."""

    def __init__(self, memory: Memory, now: float) -> None:
        self._memory, self._site = memory, memory.site
        self.known = {name: feed.known(now) for name, feed in memory.feeds.items()}

    def feed(self, name: str, edges: Floats, default: float | None = None) -> Floats:
        if default is not None:
            return np.nan_to_num(self.known[name].means(edges), nan=default)
        return np.nan_to_num(complete(self.known[name], edges, self._site.zone))

    def baseline_kw(self, load: str, edges: Floats) -> Floats:
        forecast_kw = np.nan_to_num(complete(self.known_baseline(load), edges, self._site.zone))
        demand = self._site.demands.get(load)
        return forecast_kw if demand and demand.node == GRID else np.maximum(forecast_kw, 0.0)

    def known_baseline(self, load: str) -> Series:
        """The meter net of the controller's own shifts. A baseline feed takes precedence."""
        spec = self._site.loads[load]
        metered = self.known[spec.meter]
        shift_kw = per_step(self._memory.shift_kw(load), metered.edges)
        unshifted = Series(metered.edges, metered.values - shift_kw)
        return unshifted.updated(self.known[spec.baseline]) if spec.baseline else unshifted
