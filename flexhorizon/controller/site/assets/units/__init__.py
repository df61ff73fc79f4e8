"""The `units` block."""

from flexhorizon.controller.site.assets.units.interlocks import interlocked
from flexhorizon.controller.site.assets.units.unit import UnitSpec

__all__ = ["UnitSpec", "interlocked"]
