"""Whether a unit keeps to the convex hull of its operating points, by the hull's own faces."""

from collections.abc import Iterator

import numpy as np

from flexhorizon.models.arrays import Floats
from flexhorizon.models.plant.assets import OperatingPoints
from flexhorizon.models.plant.plan import Dispatch
from flexhorizon.models.plant.verification.tolerances import ABSOLUTE, RELATIVE, within


def point_faults(plan: Dispatch, name: str, points: OperatingPoints) -> Iterator[str]:
    flows_kw = np.column_stack([kw[name] for kw in (plan.power_kw, plan.electric_kw, plan.fuel_kw)])
    corners_kw = np.array([(p.heat_kw, p.electric_kw, p.fuel_kw) for p in points.points], float)
    normals, offsets_kw = _faces(corners_kw)
    size = points.in_service * plan.running[name]
    outside_kw = (flows_kw @ normals.T - size[:, None] * offsets_kw).max(axis=1)
    slack_kw = ABSOLUTE + 2 * RELATIVE * np.abs(corners_kw).max()
    yield from within(f"{name}: distance from its points", outside_kw, -np.inf, 0, slack_kw)


def _faces(corners: Floats) -> tuple[Floats, Floats]:
    """The hull as `normals @ x <= offsets`. It may be flat, a line or a single point."""
    from scipy.spatial import ConvexHull

    _, spreads, axes = np.linalg.svd(corners - corners.mean(axis=0))
    rank = int(np.sum(spreads > 1e-9 * np.abs(corners).max()))
    normals = [axes, -axes]
    if rank > 1:
        normals.append(ConvexHull(corners @ axes[:rank].T).equations[:, :-1] @ axes[:rank])
    stacked = np.vstack(normals)
    return stacked, (corners @ stacked.T).max(axis=0)
