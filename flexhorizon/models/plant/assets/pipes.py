"""Pipes between heat nodes."""

from dataclasses import dataclass

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets.asset import Asset


@dataclass(frozen=True)
class Pipe(Asset):
    """Its power is what enters it, and is negative when that happens at the target."""

    name: str
    source: str
    target: str
    limit_kw: Floats
    loss: float = 0.0
    reversible: bool = False

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.source, self.target

    def far_end(self, node: str) -> str | None:
        """None if the node is neither of its ends."""
        return {self.source: self.target, self.target: self.source}.get(node)

    def delivered_kw(self, node: str, power_kw: Floats) -> Floats:
        """What the pipe adds to a node at one of its ends."""
        inward_kw = power_kw if node == self.target else -power_kw
        return inward_kw * np.where(inward_kw > 0, 1 - self.loss, 1.0)
