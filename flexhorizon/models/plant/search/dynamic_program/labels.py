"""A dynamic program over which units run and the level of one store, compiled.

A label is one history of switching, with what it has cost as a convex curve over the store's
level. Each step extends every label by the patterns that it allows. A label is then cut back to the
levels at which it can still beat the cutoff, and at which no label as free to switch is as cheap.
If more than `width` are left, the most promising go on, and the others limit the bound.
"""

from typing import NamedTuple

import numpy as np

from flexhorizon.models.arrays import ZERO, Floats, Indices, compiled_in_place, compiled_part
from flexhorizon.models.plant.search.dynamic_program.cost_to_go import CostToGo, held
from flexhorizon.models.plant.search.dynamic_program.curves import (
    MOST_POINTS,
    SAME_KWH,
    add,
    below,
    clip,
    convolve,
    new_work,
    piece_at,
    simplify,
    value_on,
)
from flexhorizon.models.plant.search.dynamic_program.step_cost import (
    EMPTY,
    FIRST,
    FULL,
    LAST,
    OFF,
    RETENTION,
    Steps,
    charge_for_level,
    step_cost,
)
from flexhorizon.models.plant.search.dynamic_program.switching import (
    Switches,
    broken_interlocks,
    may_start,
    remember,
    warm_until,
)

_MOST_PATTERNS = 64  # That one label is extended by.
_NOW, _LATER, _TOTAL, _UNTIL = range(4)  # Of a move: its costs, and when the unit is free again.
_LOW_BITS = 0x5555555555555555
_CHILDREN = 4  # That there is room for, for each label.
_CACHED = 61  # Step costs. A prime, so that patterns which differ in a high bit do not collide.


class Labels(NamedTuple):
    curves: Floats
    points: Indices
    pattern: Indices  # In the latest step.
    memory: Indices
    parent: Indices
    least: Floats  # Of the curve and the node's cost to go.
    bound: Floats  # With the units' cost to go.


class _Room(NamedTuple):
    """All else that a sweep writes to."""

    trail: Indices  # For every label so far, its parent's place in here, and its pattern.
    costs: Floats  # Of steps, cached.
    cached: Indices  # The step, pattern and number of points of each.
    moves: Floats
    patterns: Indices
    bounds: Floats  # Of those patterns.
    order: Indices  # The places of the children in use, and then the free ones.
    last: Indices  # The latest label with each hash of a state, and the one before each label.
    earlier: Indices
    work: Floats


def sweep(
    steps: Steps,
    switches: Switches,
    to_go: CostToGo,
    rent: Floats,
    level_kwh: float,
    width: int,
    band: float,
    cutoff: float,
    tolerance: float,
) -> tuple[float, float, Indices]:
    """The least cost found, a bound on it, and each step's pattern of running units.

    Labels further than `band` above the best are left out, unless that would leave none near it.
    The cost is infinite if nothing beat the cutoff. Each step may lose `tolerance` of the bound.
    """
    count, units = rent.shape

    def wholes(*shape: int) -> Indices:
        return np.zeros(shape, np.int64)

    def new_labels(n: int) -> Labels:
        curves = np.empty((n, MOST_POINTS, 2))
        (least, bound), memory = np.zeros((2, n)), np.tile(switches.memory, (n, 1))
        return Labels(curves, wholes(n), wholes(n), memory, wholes(n), least, bound)

    labels, children = new_labels(width), new_labels(_CHILDREN * width)
    labels.curves[0, 0], labels.points[0] = (level_kwh, 0.0), 1
    labels.least[0] = np.interp(level_kwh, *to_go.curves[0, : to_go.points[0]].T)
    room = _Room(
        wholes(count * width, 2),
        np.empty((_CACHED, MOST_POINTS, 2)),
        wholes(_CACHED, 3) - 1,
        np.empty((units, 4, 4)),
        wholes(2, _MOST_PATTERNS + 1),
        np.empty((2, _MOST_PATTERNS + 1)),
        np.arange(_CHILDREN * width),
        wholes(_CACHED),
        wholes(width),
        new_work(),
    )
    patterns = wholes(count)
    cost, bound = _sweep(
        steps,
        switches,
        to_go,
        rent,
        labels,
        children,
        float(band),
        float(cutoff),
        tolerance,
        room,
        patterns,
    )
    return cost, bound - count * tolerance, patterns


@compiled_in_place
def _sweep(
    steps: Steps,
    switches: Switches,
    to_go: CostToGo,
    rent: Floats,
    labels: Labels,
    children: Labels,
    band: float,
    cutoff: float,
    tolerance: float,
    room: _Room,
    patterns: Indices,
) -> tuple[float, float]:
    live, first, floor, trail = ZERO + 1, -1, cutoff, room.trail
    for t in range(patterns.size):
        born, best = ZERO, labels.bound[0] if t else cutoff
        for limit in (min(best + band, cutoff), cutoff):
            born, lost = _extend(
                steps, switches, to_go, rent, t, labels, live, children, limit, tolerance, room
            )
            if limit == cutoff or (born and children.bound[room.order[0]] < best + band / 2):
                break
        floor = min(floor, lost)
        after = first + live
        live, lost = _select(children, born, switches.remembered, tolerance, labels, room)
        floor = min(floor, lost)
        if not live:
            return np.inf, floor
        for i in range(live):
            trail[after + i, 0], trail[after + i, 1] = first + labels.parent[i], labels.pattern[i]
        first = after
    for t in range(patterns.size - 1, -1, -1):
        patterns[t], first = trail[first, 1], trail[first, 0]
    return labels.bound[0], min(labels.bound[0], floor)


@compiled_part
def _extend(
    steps: Steps,
    switches: Switches,
    to_go: CostToGo,
    rent: Floats,
    t: int,
    labels: Labels,
    live: int,
    children: Labels,
    limit: float,
    tolerance: float,
    room: _Room,
) -> tuple[int, float]:
    """Take the labels through a step. Returns how many places of `children` are in use, and the
    bound above which some were left out."""
    store, units, order = steps.store[t], switches.before.size, room.order
    curve, total, costs, cached = room.work[2], room.work[3], room.costs, room.cached
    ahead, known = to_go.curves[t + 1], to_go.points[t + 1]
    moves, patterns, bounds = room.moves, room.patterns, room.bounds
    born, lost = ZERO, np.inf
    for parent in range(live):
        before, memory = labels.pattern[parent], labels.memory[parent]
        _moves(switches, to_go, rent, t, before, memory, moves)
        options, skipped = _patterns(moves, labels.least[parent], limit, patterns, bounds)
        lost = min(lost, skipped)
        for option in range(options):
            if bounds[0, option] > limit:
                break
            pattern, place = patterns[0, option], patterns[0, option] % _CACHED
            if cached[place, 0] != t or cached[place, 1] != pattern:
                cached[place, 0], cached[place, 1] = t, pattern
                cached[place, 2] = step_cost(steps, t, pattern, room.work, costs[place])
            if not cached[place, 2]:
                continue
            past, n = labels.curves[parent], labels.points[parent]
            n = convolve(past, n, store[RETENTION], costs[place], cached[place, 2], curve)
            n = clip(curve, n, store[EMPTY], store[FULL], curve)
            if not n:
                continue
            paid = to_pay = 0.0
            for u in range(units):
                paid += moves[u, pattern >> 2 * u & 3, _NOW]
                to_pay += moves[u, pattern >> 2 * u & 3, _LATER]
            paid += broken_interlocks(switches, t, pattern)
            n = charge_for_level(curve, n, store)
            for i in range(n):
                curve[i, 1] += paid
            m = add(curve, n, 1.0, ahead, known, total)
            least, low, high = below(total, m, limit - to_pay)
            if low > high or to_pay == np.inf:
                continue
            n = simplify(curve, clip(curve, n, low, high, curve), tolerance / 100)
            child, born = order[born], born + 1
            children.points[child] = clip(curve, n, low, high, children.curves[child])
            children.pattern[child], children.parent[child] = pattern, parent
            children.least[child], children.bound[child] = least, least + to_pay
            for u in range(units):
                children.memory[child, u] = moves[u, pattern >> 2 * u & 3, _UNTIL]
            if memory.size > units:
                remember(switches, t, before, pattern, memory, children.memory[child])
            if born == order.size:  # The better half stays, and the next is the one to beat.
                _sort(order, born, children.bound)
                born //= 2
                limit = children.bound[order[born]]
    _sort(order, born, children.bound)
    return born, min(limit, lost)


@compiled_part
def _moves(
    switches: Switches,
    to_go: CostToGo,
    rent: Floats,
    t: int,
    pattern: int,
    memory: Indices,
    moves: Floats,
) -> None:
    """What each unit can do in a step, after a label's history."""
    staying, entering, capped = switches.staying, switches.entering, switches.capped
    for u in range(switches.before.size):
        was = pattern >> 2 * u & 3 if t else switches.before[u]
        cold_at, has_starts = warm_until(switches, memory, u), may_start(switches, memory, t, u)
        for on in range(2):
            now, until, mode = staying[t, u, on], max(memory[u], t + 1), on
            if was >= 0 and on != (was != OFF):
                now += entering[t, u, on] if memory[u] <= t and (has_starts or not on) else np.inf
                until, mode = switches.free_at[t, u, on], FIRST * on if capped[t, u, 1] else on
                if on:
                    now += switches.cold_extra[t, u] * (t >= cold_at)
                else:
                    until = until if has_starts else max(until, switches.day_ends_at[t, u])
                    cold_at = switches.cold_at[t, u]
            if was == LAST if on else t and was % 2 and capped[t - 1, u, 0]:
                now = np.inf  # A stop that a ramp leads up to comes after a LAST step, and must.
            moves[u, on + 2, _TOTAL] = moves[u, on, _TOTAL] = np.inf
            later = held(to_go, t + 1, until, u, on, cold_at)
            _note(moves[u, mode], now, later, on * rent[t, u], until)
        if capped[t, u, 0] and until == t + 1:
            off_until, cold_at = switches.free_at[t + 1, u, 0], switches.cold_at[t + 1, u]
            later = entering[t + 1, u, 0] + held(to_go, t + 1, off_until, u, OFF, cold_at)
            _note(moves[u, LAST], now, later, rent[t, u], until)


@compiled_part
def _note(move: Floats, now: float, later: float, rent: float, until: int) -> None:
    move[_NOW], move[_LATER], move[_TOTAL], move[_UNTIL] = now, later, now + later + rent, until


@compiled_part
def _patterns(
    moves: Floats, least: float, limit: float, patterns: Indices, bounds: Floats
) -> tuple[int, float]:
    """The patterns whose bound is within the limit, best first, in the first row of both tables.

    Returns their number, and the bound of the best that was left out.
    """
    count, skipped = 1, np.inf
    patterns[0, 0], bounds[0, 0] = 0, least
    for u in range(moves.shape[0]):
        best = 0
        for mode in range(1, 4):
            best = mode if moves[u, mode, _TOTAL] < moves[u, best, _TOTAL] else best
        patterns[0, 0] |= best << 2 * u
        bounds[0, 0] += moves[u, best, _TOTAL]
    if bounds[0, 0] > limit or bounds[0, 0] == np.inf:
        return 0, bounds[0, 0]
    for u in range(moves.shape[0]):  # Vary this unit in each pattern so far.
        best, earlier = patterns[0, 0] >> 2 * u & 3, count
        for i in range(earlier):
            patterns[1, i], bounds[1, i] = patterns[0, i], bounds[0, i]
        for mode in range(4):
            regret = moves[u, mode, _TOTAL] - moves[u, best, _TOTAL]
            for i in range(earlier if mode != best and regret < np.inf else 0):
                bound, place = bounds[1, i] + regret, count
                if bound > limit:
                    skipped = min(skipped, bound)
                    break
                while bounds[0, place - 1] > bound:
                    patterns[0, place] = patterns[0, place - 1]
                    bounds[0, place] = bounds[0, place - 1]
                    place -= 1
                patterns[0, place] = patterns[1, i] ^ (best ^ mode) << 2 * u
                bounds[0, place] = bound
                if count < _MOST_PATTERNS:
                    count += 1
                else:
                    skipped = min(skipped, bounds[0, count])
    return count, skipped


@compiled_part
def _select(
    children: Labels, born: int, remembered: int, tolerance: float, labels: Labels, room: _Room
) -> tuple[int, float]:
    """Make labels of the children, best first, at the levels where no earlier one dominates.

    Returns their number, and the bound of the best child that there was no room for.
    """
    width, slots = labels.memory.shape
    last, previous, work, live = room.last, room.earlier, room.work[0], ZERO
    for i in range(_CACHED):
        last[i] = -1
    for i in range(born):
        child = room.order[i]
        curve, n = children.curves[child], children.points[child]
        key = _state(children.pattern[child]) & remembered
        for _ in range(3):  # Once an end has moved, a label that did not cover it may do so.
            other, span = last[key % _CACHED], curve[n - 1, 0] - curve[0, 0]
            while other >= 0 and n:
                as_free = _state(labels.pattern[other]) & remembered == key
                for k in range(slots):
                    as_free &= labels.memory[other, k] <= children.memory[child, k]
                if as_free:
                    n = _trim(curve, n, labels.curves[other], labels.points[other], tolerance, work)
                other = previous[other]
            if not n or curve[n - 1, 0] - curve[0, 0] > 0.999 * span - SAME_KWH:
                break
        if not n:
            continue
        if live == width:
            return live, children.bound[child]
        labels.points[live] = clip(curve, n, -np.inf, np.inf, labels.curves[live])
        labels.pattern[live], labels.parent[live] = children.pattern[child], children.parent[child]
        labels.least[live], labels.bound[live] = children.least[child], children.bound[child]
        for k in range(slots):
            labels.memory[live, k] = children.memory[child, k]
        previous[live], last[key % _CACHED] = last[key % _CACHED], live
        live += 1
    return live, np.inf


@compiled_part
def _state(pattern: int) -> int:
    """Once it is over, a FIRST step is like any other that a unit was ON in."""
    return pattern & ~((pattern & _LOW_BITS) << 1)


@compiled_part
def _sort(order: Indices, count: int, keys: Floats) -> None:
    """Shell's sort of the first places. numba's own takes seconds to compile."""
    stride = 1
    while stride < count // 3:
        stride = 3 * stride + 1
    while stride:
        for i in range(stride, count):
            place, j = order[i], i
            while j >= stride and keys[order[j - stride]] > keys[place]:
                order[j], j = order[j - stride], j - stride
            order[j] = place
        stride //= 3


@compiled_part
def _trim(curve: Floats, n: int, other: Floats, m: int, tolerance: float, work: Floats) -> int:
    """Cut off either end of a curve, as far as another is no dearer."""
    low, high = curve[0, 0], curve[n - 1, 0]
    left = _covers(other, m, low, curve[0, 1] + tolerance)
    right = _covers(other, m, high, curve[n - 1, 1] + tolerance)
    if not (left or right):
        return n
    k = add(curve, n, -1.0, other, m, work)
    _, first, last = below(work, k, -tolerance)
    if first > last:  # It is nowhere cheaper.
        first, last = work[k - 1, 0], work[0, 0]
    low, high = first if left else low, last if right else high
    if high - low <= SAME_KWH:
        return 0
    return clip(curve, n, low, high, curve)


@compiled_part
def _covers(curve: Floats, n: int, x: float, y: float) -> bool:
    if not curve[0, 0] - SAME_KWH <= x <= curve[n - 1, 0] + SAME_KWH:
        return False
    return value_on(curve, n, piece_at(curve, n, x), x) <= y
