"""Small random job problems, and their optimum by trying everything, straight from the JSON."""

import math
from collections import Counter
from itertools import combinations, groupby, product
from typing import NamedTuple

STEPS = 7


class Way(NamedTuple):
    """One way to run a job: its batches as (start, end, mode), or its power by step."""

    start: int
    end: int
    modes: list
    load: dict
    busy: list  # Pairs of a step and the mode that is running.


def random_problem(rng, features):
    """Three jobs with whole numbers throughout, so that some optimum is whole too."""
    pick, has = rng.randint, features.__contains__

    def mode():
        one = {"duration": pick(0 if has("instants") else 1, 3), "power": pick(1, 4)}
        if has("feeding") and rng.random() < 0.6:
            one["power"] *= -1
        if has("profiles"):
            one = {"profile": [pick(0, 4) for _ in range(pick(1, 3))]}
        uses = {"crew": pick(0, 2), "steam": pick(0, 3)} if has("resources") else {}
        return one | {"uses": uses, "makes": {"steel": pick(1, 3)}}

    def link(name):
        one = {"job": name}
        if has("lags"):
            one |= {"lag": pick(-4, 1), "from": rng.choice(["start", "end"])}
        if has("drain"):
            one["drain"] = rng.choice([0.25, 0.5, 1 / 3, 1.0])
        if has("cap"):
            one["drain_cap"] = rng.choice([0.5, 1, 2])
        return one | ({"ramp_gaps": [pick(0, 2), pick(0, 3)]} if has("gaps") else {})

    jobs = [
        {
            "id": name,
            "release": pick(0, 1),
            "deadline": pick(STEPS - 2, STEPS),
            "modes": [mode() for _ in range(2 if has("modes") else 1)],
        }
        for name in "abc"
    ]
    for later, earlier in ("ba", "cb", "ca", *(["ac"] if has("cycles") else [])):
        if has("links") and rng.random() < 0.55:
            jobs["abc".index(later)].setdefault("after", []).append(link(earlier))
    for job in jobs[1:] if has("ramps") else ():
        job["ramp"] = [pick(1, 4), pick(1, 4)]
    special = rng.choice(jobs)
    if has("interruptible"):
        special["interruptible"] = True
    if has("energy"):
        del special["modes"]
        special |= {"energy": pick(2, 6), "min_power": pick(has("rests"), 2), "max_power": 3}
    if has("runs"):
        special |= {"runs": {"min": pick(has("links"), 2), "max": 3}, "min_down": pick(0, 1)}
    if has("rests"):
        special |= {"min_up": pick(1, 2), "min_down": pick(1, 3)}

    problem = {"objective": rng.choice(["peak", "cost"]), "jobs": jobs}
    problem["price"] = [pick(-2 if has("supply") else 1, 9) for _ in range(STEPS)]
    extras = {
        "supply": {"supply": [pick(0, 4) for _ in range(STEPS)]},
        "base": {"base_load": [pick(1, 3) for _ in range(STEPS)], "import_limit": pick(5, 9)},
        "resources": {"limits": {"crew": 2}, "budgets": {"steam": pick(4, 7)}},
        "targets": {"targets": {"steel": pick(5, 9)}},
        "mixed": {"objective": "mixed", "peak_price": pick(1, 9), "peak_reached": pick(0, 5)},
        "store": {"objective": "cost", "stores": {"tank": _STORE | {"level": pick(0, 2)}}},
    }
    for feature in features & extras.keys():
        problem |= extras[feature]
    if has("energy"):
        problem["objective"] = "cost"  # The lowest peak may need fractions.
    return problem


_STORE = {"capacity": 3, "charge_limit": 2, "discharge_limit": 1}


def optimum(problem):
    """Infinity if there is no schedule."""
    jobs = problem["jobs"]
    values = (
        _value(problem, dict(zip("abc", ways, strict=True))) for ways in product(*map(_ways, jobs))
    )
    return min(values, default=math.inf)


def _ways(job):
    window = range(job["release"], job["deadline"])
    if "energy" in job:
        levels = {0, *range(job["min_power"], job["max_power"] + 1)}
        loads = (p for p in product(levels, repeat=len(window)) if sum(p) == job["energy"])
        chosen = [({}, {t: p for t, p in zip(window, load, strict=True) if p}) for load in loads]
    elif job.get("interruptible"):
        chosen = [
            (mode, dict.fromkeys(steps, mode["power"]))
            for mode in job["modes"]
            for steps in combinations(window, mode["duration"])
        ]
    else:
        return list(_batches(job))
    return [
        Way(min(load), max(load) + 1, [mode], load, [(t, mode) for t in load])
        for mode, load in chosen
        if _rests_enough(job, load)
    ]


def _rests_enough(job, load):
    stretches = groupby(t in load for t in range(min(load), max(load) + 1))
    return all(
        len(list(run)) >= job.get("min_up" if on else "min_down", 0) for on, run in stretches
    )


def _batches(job):
    drains = any("drain" in link for link in job.get("after", ()))
    singles = [
        (start, end, mode)
        for start, end in product(range(job["release"], job["deadline"] + 1), repeat=2)
        for mode in job["modes"]
        if end - start == _length(mode) or (drains and start <= end)
    ]
    runs = job.get("runs", {"min": 1, "max": 1})
    rest = job.get("min_down", 0) + len(job.get("ramp", ()))
    for count in range(runs["min"], runs["max"] + 1):
        for some in combinations(singles, count):
            if all(some[k][0] >= some[k - 1][1] + rest for k in range(1, count)):
                load, busy = {}, []
                for start, end, mode in some:
                    powers = mode.get("profile") or [mode["power"]]
                    load |= {t: powers[min(t - start, len(powers) - 1)] for t in range(start, end)}
                    busy += [(t, mode) for t in range(start, end)]
                span = (some[0][0], some[-1][1]) if some else (0, 0)
                yield Way(*span, [mode | {"start": start} for start, _, mode in some], load, busy)


def _length(mode):
    return len(mode["profile"]) if "profile" in mode else mode["duration"]


def _value(problem, ways):
    load, crew, modes = Counter(dict(enumerate(problem.get("base_load", ())))), Counter(), []
    for job in problem["jobs"]:
        way, links = ways[job["id"]], job.get("after", ())
        gaps = [(link, way.start - ways[link["job"]].end) for link in links]
        for link in links:
            if way.start < getattr(ways[link["job"]], link.get("from", "end")) + link.get("lag", 0):
                return math.inf
        if any("drain" in link for link in links):
            drained = sum(min(k["drain"] * gap, k.get("drain_cap", math.inf)) for k, gap in gaps)
            if way.end - way.start != _length(way.modes[0]) + math.ceil(drained - 1e-6):
                return math.inf
        cooling = [(link["ramp_gaps"], gap) for link, gap in gaps if "ramp_gaps" in link]
        for (k, power), batch in product(enumerate(job.get("ramp", ())), way.modes):
            if not cooling or any(gap > limits[k] for limits, gap in cooling):
                if batch["start"] - k - 1 < 0:
                    return math.inf
                load[batch["start"] - k - 1] += power
        for t, power in way.load.items():
            load[t] += power
        for t, mode in way.busy:
            crew[t] += mode.get("uses", {}).get("crew", 0)
        modes += way.modes
    steam = sum(mode.get("uses", {}).get("steam", 0) for mode in modes)
    steel = sum(mode.get("makes", {}).get("steel", 0) for mode in modes)
    if (
        max(crew.values(), default=0) > problem.get("limits", {}).get("crew", math.inf)
        or steam > problem.get("budgets", {}).get("steam", math.inf)
        or steel < problem.get("targets", {}).get("steel", 0)
    ):
        return math.inf
    return _objective(problem, load)


def _objective(problem, load):
    net = [load[t] - own for t, own in enumerate(problem.get("supply", [0] * STEPS))]
    if max(net) > problem.get("import_limit", math.inf):
        return math.inf
    if problem["objective"] == "peak":
        return max(load.values(), default=0)
    if store := problem.get("stores", {}).get("tank"):
        return _cost_with_store(problem["price"], net, store)
    cost = sum(price * max(power, 0) for price, power in zip(problem["price"], net, strict=False))
    return cost + problem.get("peak_price", 0) * max(max(net) - problem.get("peak_reached", 0), 0)


def _cost_with_store(prices, net, store):
    costs = {store["level"]: 0}
    for price, power in zip(prices, net, strict=True):
        before, costs = costs, {}
        flows = range(-store["discharge_limit"], store["charge_limit"] + 1)
        for (level, cost), flow in product(before.items(), flows):
            if 0 <= level + flow <= store["capacity"]:
                total = cost + price * max(power + flow, 0)
                costs[level + flow] = min(costs.get(level + flow, math.inf), total)
    return min(cost for level, cost in costs.items() if level >= store["level"])
