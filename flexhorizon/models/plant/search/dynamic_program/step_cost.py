"""What one step costs at a heat node, as a curve over the change of its store's level."""

from typing import NamedTuple

from flexhorizon.models.arrays import Floats, compiled_part
from flexhorizon.models.plant.search.dynamic_program.curves import clip, piece_at, value_on

MOST_SOURCES = 40  # Each adds up to two corners to a curve.

# What a unit does in a step. A pattern has these two bits for each. Ramps cap a run's two ends.
OFF, ON, LAST, FIRST = range(4)
# The last axis of `Steps.sources`: the least kW; the most when ON, LAST and FIRST; and the cost,
# heat and electricity of one.
LOWEST, HIGHEST, COST, HEAT, POWER = 0, ON, 4, 5, 6
# Of `Steps.grid`: what a kW costs when sold, bought and beyond a limit; and those limits.
SELLING, BUYING, OVERLOAD, EXPORT_LIMIT, IMPORT_LIMIT = range(5)
# Of `Steps.store`: its power's range and cost, and the kWh that a kW in and a kW out stand for;
# then the share of its level that lasts, and that level's range and cost at the step's end.
LEAST_KW, MOST_KW, FLOW_COST, GAIN, DRAIN, RETENTION, EMPTY, FULL, LEVEL_COST = range(9)


class Steps(NamedTuple):
    """A heat node and its grid connection. The first axis of each table is the step."""

    sources: Floats  # Whatever adds to the node's balance or the grid's, except the store.
    units: int  # How many of them, the first, a pattern switches.
    grid: Floats
    store: Floats


@compiled_part
def step_cost(steps: Steps, t: int, pattern: int, work: Floats, out: Floats) -> int:
    """The curve for a pattern of running units. It spoils the first two of `work`.

    Where the truth is not convex, as with a lossy store at negative prices, this is its hull.
    """
    store, n = steps.store[t], _heat_cost(steps, t, pattern, work, out)
    n = clip(out, n, store[LEAST_KW], store[MOST_KW], out)
    if n > 1 and store[GAIN] != store[DRAIN] and out[0, 0] < 0 < out[n - 1, 0]:
        piece = piece_at(out, n, 0.0)
        idle = value_on(out, n, piece, 0.0)
        for i in range(n, piece + 1, -1):
            out[i, 0], out[i, 1] = out[i - 1, 0], out[i - 1, 1]
        out[piece + 1, 0], out[piece + 1, 1], n = 0.0, idle, n + 1
    count = 0
    for i in range(n):
        charging_kw = out[i, 0]
        x = charging_kw * store[GAIN if charging_kw > 0 else DRAIN]
        y = out[i, 1] + charging_kw * store[FLOW_COST]
        while count > 1 and (y - out[count - 1, 1]) * (out[count - 1, 0] - out[count - 2, 0]) <= (
            out[count - 1, 1] - out[count - 2, 1]
        ) * (x - out[count - 1, 0]):
            count -= 1
        if count == 0 or x > out[count - 1, 0]:
            out[count, 0], out[count, 1], count = x, y, count + 1
    return count


@compiled_part
def _heat_cost(steps: Steps, t: int, pattern: int, work: Floats, out: Floats) -> int:
    """The cost of each kW of heat left over for the store.

    Each corner is the best dispatch at some price of heat. Between two known corners, the slope of
    their chord is a price that finds another if there is one (Eisner and Severance).
    """
    sources, grid, dearest = steps.sources[t], steps.grid[t], 1.0
    for j in range(sources.shape[0]):
        electricity = abs(grid[SELLING]) + abs(grid[BUYING]) + grid[OVERLOAD]
        dearest += 2 * (abs(sources[j, COST]) + abs(sources[j, POWER]) * electricity)
    offers, ahead = work[0], work[1]
    out[0, 0], out[0, 1] = _dispatch(sources, steps.units, pattern, grid, -dearest, offers)
    ahead[0, 0], ahead[0, 1] = _dispatch(sources, steps.units, pattern, grid, dearest, offers)
    n, waiting = 1, int(ahead[0, 0] > out[0, 0])
    while waiting:
        from_kw, from_cost = out[n - 1, 0], out[n - 1, 1]
        to_kw, to_cost = ahead[waiting - 1, 0], ahead[waiting - 1, 1]
        price = (to_cost - from_cost) / (to_kw - from_kw)
        kw, cost = _dispatch(sources, steps.units, pattern, grid, price, offers)
        sag = from_cost + price * (kw - from_kw) - cost
        if from_kw < kw < to_kw and sag > 1e-12 * (abs(from_cost) + abs(to_cost)):
            ahead[waiting, 0], ahead[waiting, 1], waiting = kw, cost, waiting + 1
        else:
            out[n, 0], out[n, 1], n, waiting = to_kw, to_cost, n + 1, waiting - 1
    return n


@compiled_part
def _dispatch(
    sources: Floats, units: int, pattern: int, grid: Floats, price: float, offers: Floats
) -> tuple[float, float]:
    """The heat left over, and its cost, if heat is worth `price`."""
    selling, buying = grid[SELLING], grid[BUYING]
    if selling <= buying:
        return _cleared(sources, units, pattern, grid, price, selling, buying, offers)
    # A grid that pays more than it charges is the cheaper of two that do both at one price.
    sells = _cleared(sources, units, pattern, grid, price, selling, selling, offers)
    buys = _cleared(sources, units, pattern, grid, price, buying, buying, offers)
    return sells if sells[1] - price * sells[0] < buys[1] - price * buys[0] else buys


@compiled_part
def _cleared(
    sources: Floats,
    units: int,
    pattern: int,
    grid: Floats,
    price: float,
    selling: float,
    buying: float,
    offers: Floats,
) -> tuple[float, float]:
    """Start from the highest import, and take offers to lower it while they beat the grid."""
    heat_kw = cost = import_kw = 0.0
    count, over = 0, grid[OVERLOAD]
    for j in range(sources.shape[0]):
        mode = pattern >> 2 * j & 3 if j < units else ON
        if mode == OFF:
            continue
        net, power = sources[j, COST] - price * sources[j, HEAT], sources[j, POWER]
        high = power < 0
        if net < power * (selling - over) and net < power * (buying + over):
            high = True
        elif net >= power * (selling - over) and net >= power * (buying + over):
            high = False
        else:
            i, count = count, count + 1
            while i > 0 and offers[i - 1, 0] > net / power:
                offers[i, 0], offers[i, 1], i = offers[i - 1, 0], offers[i - 1, 1], i - 1
            offers[i, 0], offers[i, 1] = net / power, j
        kw = sources[j, mode if high else LOWEST]
        heat_kw, cost = heat_kw + kw * sources[j, HEAT], cost + kw * sources[j, COST]
        import_kw -= kw * power
    for i in range(count):
        asked, j = offers[i, 0], int(offers[i, 1])
        floor_kw = grid[IMPORT_LIMIT] if asked >= buying else 0.0
        floor_kw = -grid[EXPORT_LIMIT] if asked < selling else floor_kw
        mode = pattern >> 2 * j & 3 if j < units else ON
        most_kw = (sources[j, mode] - sources[j, LOWEST]) * abs(sources[j, POWER])
        saved_kw = min(max(import_kw - floor_kw, 0.0), most_kw)
        kw, import_kw = saved_kw / sources[j, POWER], import_kw - saved_kw
        heat_kw, cost = heat_kw + kw * sources[j, HEAT], cost + kw * sources[j, COST]
    beyond_kw = max(import_kw - grid[IMPORT_LIMIT], -import_kw - grid[EXPORT_LIMIT], 0.0)
    return heat_kw, cost + import_kw * (buying if import_kw > 0 else selling) + over * beyond_kw
