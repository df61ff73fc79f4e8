"""The choice of where to solve."""

import os
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass

from flexhorizon.adapters.workers.planners import warm_up
from flexhorizon.adapters.workers.pool import LocalPool, Pool
from flexhorizon.adapters.workers.ray_pool import RayPool


@dataclass(frozen=True)
class Workers:
    count: int | None = None
    ray: str | None = None

    def pool(self, users: int, *, elastic: bool) -> AbstractAsyncContextManager[Pool]:
        if self.ray:
            return RayPool(self.ray, warm_up)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        size = min(self.count or cores or 1, users)
        return LocalPool(size, warm_up, elastic=elastic and users > size)
