"""Linear and mixed-integer programs: building one in blocks, and solving it with HiGHS."""

from flexhorizon.models.milp.highs import (
    InfeasibleError,
    Limits,
    NoSolutionError,
    Options,
    OutOfTimeError,
    Solution,
    Watcher,
    solve,
    solve_reduced,
)
from flexhorizon.models.milp.interior_point import solve_by_interior_point
from flexhorizon.models.milp.matrix import Columns, Held, Matrix, Rows
from flexhorizon.models.milp.problem import Problem

__all__ = [
    "Columns",
    "Held",
    "InfeasibleError",
    "Limits",
    "Matrix",
    "NoSolutionError",
    "Options",
    "OutOfTimeError",
    "Problem",
    "Rows",
    "Solution",
    "Watcher",
    "solve",
    "solve_by_interior_point",
    "solve_reduced",
]
