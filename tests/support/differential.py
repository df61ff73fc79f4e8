"""The product beside a second opinion. Each function lists what they disagree on for one seed."""

import math

import numpy as np

from flexhorizon.adapters.files.job_problem import parse_problem
from flexhorizon.controller.status import plan_reasons
from flexhorizon.models.jobs.formulation.assembly import Choices
from flexhorizon.models.jobs.offline.evaluation import objective_of, schedule_faults
from flexhorizon.models.jobs.offline.milp import GAP, JobMilp
from flexhorizon.models.jobs.offline.quick_bounds import crude_bound
from flexhorizon.models.jobs.search.strategies import improve, prove
from flexhorizon.models.milp import InfeasibleError, Limits
from flexhorizon.models.planning.planner import make_plan
from flexhorizon.models.time.stopwatch import Stopwatch
from tests.support.textbook import solve_textbook

PLAN_GAP = 1e-3  # The default of a site with commitment.


def plan_disagreements(plant, seconds=60.0):
    """The plan, and where it is at odds with the textbook model."""
    case = plant.case()
    plan = make_plan(case, Limits(seconds, PLAN_GAP))
    ours, found = plan.dispatch, []
    unserved, surplus, overload = (
        float(np.sum(list(kw)) * plant.step_h / 1000)
        for kw in (ours.unserved_kw.values(), ours.surplus_kw.values(), ours.overload_kw)
    )
    unmet = sum(amounts.sum() for amounts in ours.unmet.values()) / 1000
    theirs = solve_textbook(plant, PLAN_GAP / 10, seconds)
    noise = 1e-5 * plant.load.sum() * plant.step_h + 1e-6 * abs(plan.cost)
    if max(unserved, surplus, overload, unmet) > 1e-6:
        if theirs.cost < math.inf:
            found.append(f"breaks a limit, though {theirs.cost:.2f} keeps them all")
        if "cannot be served" in " ".join(reason.text for reason in plan_reasons(case, plan)):
            leeway = surplus * (1 + 1e-6) + 1e-6, overload * (1 + 1e-6) + 1e-6
            least = solve_textbook(plant, PLAN_GAP, seconds, leeway=leeway).cost
            if least < 0.99 * unserved - 1e-4:
                found.append(f"says that {unserved:.4f} MWh cannot be served, not {least:.4f}")
        return plan, found
    if plan.cost < theirs.bound - noise:
        found.append(f"costs {plan.cost:.2f}, below the textbook's bound of {theirs.bound:.2f}")
    if plan.bound > theirs.cost + noise:
        found.append(f"has a bound of {plan.bound:.2f}, above the textbook's {theirs.cost:.2f}")
    if plan.cost > theirs.cost + PLAN_GAP * abs(plan.cost) + noise:
        found.append(f"is {plan.status} at {plan.cost:.2f}, the textbook at {theirs.cost:.2f}")
    return plan, found


def problem_with_stores(seed):
    random = np.random.default_rng(seed)
    steps = int(random.choice([12, 16, 24]))

    def job(name):
        modes = [
            {"duration": int(random.integers(1, 6)), "power": int(random.integers(1, 7))}
            for _ in range(random.choice([1, 1, 2]))
        ]
        return {"id": name, "release": int(random.integers(4)), "deadline": steps, "modes": modes}

    def store():
        capacity = int(random.integers(2, 12))
        return {
            "capacity": capacity,
            "level": int(random.choice([0, 0, capacity // 2])),
            "efficiency": float(random.choice([0.7, 0.8, 0.9, 1.0])),
            "loss": float(random.choice([0, 0, 0.02])),
            "charge_limit": int(random.integers(1, 5)),
            "discharge_limit": int(random.integers(1, 5)),
        }

    jobs = [job(f"j{i}") for i in range(random.integers(2, 7))]
    if random.random() < 0.3:
        jobs[1]["after"] = [{"job": "j0"}]
        jobs[1]["deadline"] = steps
    problem = {"objective": str(random.choice(["cost", "cost", "mixed", "peak"])), "jobs": jobs}
    problem["stores"] = {f"s{i}": store() for i in range(random.choice([1, 1, 1, 2]))}
    if problem["objective"] != "peak":
        problem["price"] = random.integers(-20, 60, steps).tolist()
        problem["supply"] = random.integers(0, 5, steps).tolist()
    if problem["objective"] == "mixed":
        problem["peak_price"] = int(random.integers(5, 60))
    if random.random() < 0.25:
        problem["import_limit"] = int(random.integers(4, 12))
    return problem


def solved_without_a_start(document, seconds=60.0):
    """The objective of a plain solve, and its bound. Both are infinite if there is no schedule."""
    problem = parse_problem(document)
    program = JobMilp(problem, Choices.of(problem.workload, problem.horizon))
    try:
        solution = program.solve(Limits(seconds, GAP))
    except InfeasibleError:
        return math.inf, math.inf
    return objective_of(problem, program.read(solution.values)), solution.bound


def schedule_disagreements(document, objective, bound, seconds=60.0):
    """For an answer of that objective and bound."""
    best, least = solved_without_a_start(document, seconds)
    noise = 1e-5 * (1 + abs(best)) if best < math.inf else 0.0
    found = [f"has a bound of {bound:g}, above {best:g}"] * (bound > best + noise)
    found += [f"has {objective:g}, below the bound {least:g}"] * (objective < least - noise)
    return found + [f"has {objective:g}, though {best:g} is feasible"] * (objective > best + noise)


def searched(document, seconds=60.0):
    """The objective and bound that `schedule` comes to, with its two strategies taken in turn."""
    problem = parse_problem(document)
    incumbent = _Incumbent(problem)
    improve(problem, incumbent, Stopwatch(0.0))
    prove(problem, incumbent, Stopwatch(seconds))
    return incumbent.best[1] if incumbent.best else math.inf, incumbent.bound


class _Incumbent:
    """Like the command's, it believes any bound, and stops listening once the gap is closed."""

    def __init__(self, problem):
        self._problem, self.best, self.bound = problem, None, crude_bound(problem)

    def offer(self, schedule):
        objective, least = objective_of(self._problem, schedule), self.best and self.best[1]
        is_open = not self.best or self.bound < least > objective
        if is_open and not any(schedule_faults(self._problem, schedule)):
            self.best = schedule, objective

    def prove(self, bound):
        self.bound = max(self.bound, bound)
