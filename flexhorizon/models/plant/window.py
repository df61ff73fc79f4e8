"""A few steps of a case, as a case of their own."""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from flexhorizon.models.plant.case import KINDS, Case
from flexhorizon.models.time.horizon import Horizon
from flexhorizon.models.time.series import Series


def window(case: Case, first: int, steps: int) -> Case:
    """Every array is cut. States, such as a store's level, stay as they were at the start."""

    def cut(part: Any) -> Any:
        if isinstance(part, np.ndarray):
            return part[first : first + steps]
        if isinstance(part, tuple):
            return tuple(map(cut, part))
        if is_dataclass(part) and not isinstance(part, type | Series):
            return replace(part, **{one.name: cut(getattr(part, one.name)) for one in fields(part)})
        return part

    horizon = Horizon(float(case.horizon.edges[first]), case.horizon.step_s, steps)
    names = "grid", "peaks", "emissions_per_kg", *KINDS
    return replace(case, horizon=horizon, **{name: cut(getattr(case, name)) for name in names})
