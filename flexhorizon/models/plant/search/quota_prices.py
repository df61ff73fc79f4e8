"""Prices at which a search that knows of no quota would just keep each."""

import numpy as np

from flexhorizon.models.arrays import Floats


class QuotaPrices:
    """A bisection for each quota and period. `scale` is a price of the usual size."""

    def __init__(self, first: Floats, scale: float) -> None:
        self.prices, self._scale = first.clip(0), scale
        self._low, self._high = np.zeros(first.size), np.full(first.size, np.inf)

    def adjust(self, worth: Floats) -> bool:
        """Learn what more quota is worth with the units that run at the present prices.

        Returns whether any price has changed.
        """
        old, noise = self.prices, 1e-4 * self._scale
        self._low = np.where(worth > old + noise, old, self._low)
        self._high = np.where(worth < old - noise, old, self._high)
        middle = np.minimum((self._low + self._high) / 2, 1.25 * old + self._scale / 10)
        self.prices = np.where(worth > old, np.minimum(worth, middle), np.maximum(worth, middle))
        self.prices = np.where(np.abs(worth - old) > noise, self.prices, old)
        return bool((self.prices != old).any())
