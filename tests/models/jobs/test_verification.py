"""The verifier notices each rule being broken."""

import numpy as np
import pytest

from flexhorizon.adapters.files.job_problem import parse_problem
from flexhorizon.models.jobs.offline.evaluation import schedule_faults
from flexhorizon.models.jobs.offline.problem import Schedule
from flexhorizon.models.jobs.workload import Piece, Run, Stint

MODE = {"duration": 2, "power": 1, "uses": {"crew": 1, "steam": 1}, "makes": {"steel": 1}}
LINK = {"job": "melt", "drain": 0.5, "ramp_gaps": [1]}
PROBLEM = parse_problem(
    {
        "objective": "peak",
        "import_limit": 5,
        "limits": {"crew": 1},
        "budgets": {"steam": 4},
        "targets": {"steel": 4},
        "stores": {"tank": {"capacity": 1, "level": 1}},
        "jobs": [
            {"id": "melt", "deadline": 4, "modes": [MODE]},
            {"id": "cast", "deadline": 20, "modes": [MODE], "ramp": [1], "after": [LINK]},
            {"id": "roll", "deadline": 20, "modes": [MODE], "runs": {"max": 3}, "min_down": 1},
            {"id": "ev", "deadline": 20, "energy": 8, "min_power": 2, "max_power": 8}
            | {"min_up": 2, "min_down": 2},
        ],
    }
)
SOUND = {
    "melt": [(0, 2)],
    "cast": [(2, 4)],
    "roll": [(10, 12), (13, 15)],
    "ev": [(0, 2, 2), (4, 6, 2)],
    "tank": [-1, 1],
}


def faults(**changes):
    given, runs = SOUND | changes, {}
    for job in PROBLEM.workload.jobs[:-1]:
        runs[job.id] = job.run_of(Stint(*stint) for stint in given[job.id])
    pieces = tuple(Piece(*piece) for piece in given["ev"])
    stints = tuple(Stint(piece.start, piece.end) for piece in pieces)
    runs["ev"] = Run(pieces[0].start, pieces[-1].end, 0, 8, stints, pieces)
    power = np.pad(given["tank"], (0, 18)).astype(float)
    return "; ".join(schedule_faults(PROBLEM, Schedule(runs, {"tank": power})))


def test_a_sound_schedule_has_none():
    assert faults() == ""


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"melt": [(3, 5)]}, "melt: outside its window"),
        ({"melt": [(1, 3)]}, "cast: too soon after melt"),
        ({"cast": [(3, 5)]}, "cast: not as long as its mode and its drain say"),
        ({"cast": [(4, 7)]}, "cast: not with the ramp"),
        ({"roll": [(10, 12), (12, 14)]}, "roll: runs again too soon"),
        ({"roll": [(3, 5), (13, 15)]}, "the limit on crew"),
        ({"roll": [(7, 9), (10, 12), (13, 15)]}, "the budget of steam"),
        ({"roll": [(10, 12)]}, "the target for steel"),
        ({"ev": [(0, 3, 2)]}, "ev: does not do the work"),
        ({"ev": [(0, 8, 1)]}, "ev: outside its range of power"),
        ({"ev": [(0, 2, 2), (3, 5, 2)]}, "minimum down time"),
        ({"ev": [(0, 1, 2), (3, 6, 2)]}, "minimum up time"),
        ({"ev": [(2, 3, 6), (3, 4, 2)]}, "the import limit"),
        ({"tank": [1, -1]}, "tank: beyond its capacity"),
        ({"tank": [-1, 0]}, "tank: ends lower"),
    ],
)
def test_a_broken_rule_is_named(change, fault):
    assert fault in faults(**change)
