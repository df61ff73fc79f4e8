"""The controller's planner, on a pool or in this process."""

from flexhorizon.adapters.workers.pool import LocalPool, WorkerError
from flexhorizon.controller.ports import PlanningError
from flexhorizon.models.case import Case, Demand, Grid, Unit
from flexhorizon.models.custom import ModelError
from flexhorizon.models.horizon import HOUR_S, Horizon
from flexhorizon.models.milp import Limits, NoSolutionError
from flexhorizon.models.plan import Plan
from flexhorizon.models.planner import make_plan
from flexhorizon.models.response import Response
from flexhorizon.models.verification import FaultyPlanError

GRACE_S = 2.0  # HiGHS looks at its time limit only now and then.


class PoolPlanner:
    def __init__(self, pool: LocalPool) -> None:
        self._pool = pool

    async def plan(self, case: Case, limits: Limits) -> Plan:
        deadline_s = 1.25 * limits.seconds + GRACE_S
        try:
            return await self._pool.run(make_plan, case, limits, deadline_s=deadline_s)
        except WorkerError as error:
            raise PlanningError(str(error)) from None


class InlinePlanner:
    """For simulations, where no event loop has anything better to do."""

    async def plan(self, case: Case, limits: Limits) -> Plan:
        try:
            return make_plan(case, limits)
        except (NoSolutionError, FaultyPlanError, ModelError) as error:
            raise PlanningError(str(error)) from None


def warm_up() -> None:
    """Plan a tiny site, so that every kernel is compiled before a deadline applies."""
    horizon = Horizon(0, HOUR_S, 2)
    one = horizon.constant(1.0)
    town = Demand("town", one, Response(2.0, 1.0, 1.0, (0.0, 1.0, 0.0, 0.0)))
    make_plan(Case(horizon, Grid(one), (Unit("boiler", 2 * one, one, 0 * one),), demands=(town,)))
