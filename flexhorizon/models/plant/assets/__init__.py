"""The kinds of asset, as a plan sees them. Each array has one value a step."""

from flexhorizon.models.plant.assets.asset import GRID, HEAT, Asset, Costs, Prices
from flexhorizon.models.plant.assets.categories import Category
from flexhorizon.models.plant.assets.demands import Demand
from flexhorizon.models.plant.assets.grid import Grid, Peak
from flexhorizon.models.plant.assets.pipes import Pipe
from flexhorizon.models.plant.assets.stores import Investment, Store
from flexhorizon.models.plant.assets.units import Commitment, Hold, Unit, UnitState

__all__ = [
    "GRID",
    "HEAT",
    "Asset",
    "Category",
    "Commitment",
    "Costs",
    "Demand",
    "Grid",
    "Hold",
    "Investment",
    "Peak",
    "Pipe",
    "Prices",
    "Store",
    "Unit",
    "UnitState",
]
