"""Convex piecewise linear functions of a store's level, compiled.

A curve is the first `n` rows of an array of (x, y) points, by rising x. Outside them it is not
defined, and with one point it is defined there alone. Functions return the `n` of their result.
"""

import numpy as np

from flexhorizon.models.arrays import Floats, compiled_part

MOST_POINTS = 96  # That `simplify` leaves.
SAME_KWH = 1e-7


def new_work() -> Floats:
    """Four arrays for kernels to work in, each with room for the sum of any three curves."""
    return np.empty((4, 3 * MOST_POINTS, 2))


@compiled_part
def convolve(a: Floats, n: int, stretch: float, b: Floats, m: int, out: Floats) -> int:
    """The least a(x) + b(y) for each stretch * x + y: the two curves' pieces, merged by slope."""
    i = j = 0
    for k in range(n + m - 1):
        out[k, 0], out[k, 1] = stretch * a[i, 0] + b[j, 0], a[i, 1] + b[j, 1]
        if j == m - 1:
            i += 1
        elif i == n - 1:
            j += 1
        else:
            rise_a = (a[i + 1, 1] - a[i, 1]) * (b[j + 1, 0] - b[j, 0])
            rise_b = (b[j + 1, 1] - b[j, 1]) * (a[i + 1, 0] - a[i, 0]) * stretch
            i, j = (i + 1, j) if rise_a <= rise_b else (i, j + 1)
    return n + m - 1


@compiled_part
def piece_at(a: Floats, n: int, x: float) -> int:
    """The last point at or before x that a piece begins with."""
    low, high = 0, n - 2
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if a[middle, 0] <= x else (low, middle - 1)
    return low


@compiled_part
def value_on(a: Floats, n: int, i: int, x: float) -> float:
    """The value at x, which lies on the piece from point i."""
    if x <= a[i, 0] or n == 1:
        return float(a[i, 1])
    if x >= a[i + 1, 0]:
        return float(a[i + 1, 1])
    return float(a[i, 1] + (a[i + 1, 1] - a[i, 1]) * (x - a[i, 0]) / (a[i + 1, 0] - a[i, 0]))


@compiled_part
def clip(a: Floats, n: int, low: float, high: float, out: Floats) -> int:
    """The part between two levels. `out` may be `a`."""
    start, end = max(low, a[0, 0]), min(high, a[n - 1, 0])
    if start > end + SAME_KWH:
        return 0
    first, last = piece_at(a, n, start), piece_at(a, n, end)
    at_start, at_end = value_on(a, n, first, start), value_on(a, n, last, end)
    if end <= start:
        out[0, 0], out[0, 1] = min(start, high), at_start
        return 1
    out[0, 0], out[0, 1], count = start, at_start, 1
    for i in range(first + 1, last + 1):
        if out[count - 1, 0] < a[i, 0] < end:
            out[count, 0], out[count, 1] = a[i, 0], a[i, 1]
            count += 1
    out[count, 0], out[count, 1] = end, at_end
    return count + 1


@compiled_part
def with_corner(a: Floats, n: int, x: float) -> int:
    """Give the curve a point at x, if that lies inside one of its pieces."""
    if not a[0, 0] < x < a[n - 1, 0]:
        return n
    piece = piece_at(a, n, x)
    if a[piece, 0] == x:
        return n
    y = value_on(a, n, piece, x)
    for i in range(n, piece + 1, -1):
        a[i, 0], a[i, 1] = a[i - 1, 0], a[i - 1, 1]
    a[piece + 1, 0], a[piece + 1, 1] = x, y
    return n + 1


@compiled_part
def add(a: Floats, n: int, sign: float, b: Floats, m: int, out: Floats) -> int:
    """a + sign * b, where both are defined. A difference need not be convex."""
    x, end = max(a[0, 0], b[0, 0]), min(a[n - 1, 0], b[m - 1, 0])
    if x > end + SAME_KWH:
        return 0
    i, j, count = piece_at(a, n, x), piece_at(b, m, x), 0
    while True:
        out[count, 0], out[count, 1] = x, value_on(a, n, i, x) + sign * value_on(b, m, j, x)
        count += 1
        if x >= end:
            return count
        x = min(a[i + 1, 0], b[j + 1, 0])
        i += int(a[i + 1, 0] <= x and i < n - 2)
        j += int(b[j + 1, 0] <= x and j < m - 2)


@compiled_part
def crossing(a: Floats, i: int, j: int, y: float) -> float:
    """Where the piece between two points has the value y."""
    return float(a[i, 0] + (a[j, 0] - a[i, 0]) * (y - a[i, 1]) / (a[j, 1] - a[i, 1]))


@compiled_part
def below(a: Floats, n: int, y: float) -> tuple[float, float, float]:
    """The least value, and the first and last level at which the curve is no higher than y."""
    least, first, last = np.inf, n, -1
    for i in range(n):
        least = min(least, a[i, 1])
        if a[i, 1] <= y:
            first, last = min(first, i), i
    if last < 0:
        return least, np.inf, -np.inf
    low = crossing(a, first, first - 1, y) if first > 0 else a[0, 0]
    return least, low, crossing(a, last, last + 1, y) if last < n - 1 else a[last, 0]


@compiled_part
def simplify(a: Floats, n: int, tolerance: float) -> int:
    """Drop points that barely matter, and more if there are too many. The curve never rises."""
    while True:
        count, error, keep = 1, 0.0, False
        for i in range(1, n - 1):
            if not keep:
                width = a[i + 1, 0] - a[count - 1, 0]
                rise = (a[i + 1, 1] - a[count - 1, 1]) * (a[i, 0] - a[count - 1, 0])
                sag = rise - (a[i, 1] - a[count - 1, 1]) * width
                if sag <= tolerance * width:
                    error, keep = max(error, sag / width), True  # The next one stays.
                    continue
            a[count, 0], a[count, 1] = a[i, 0], a[i, 1]
            count, keep = count + 1, False
        if n > 1:
            a[count, 0], a[count, 1] = a[n - 1, 0], a[n - 1, 1]
            n = count + 1
        for i in range(n if error else 0):
            a[i, 1] -= error
        if n <= MOST_POINTS:
            return n
        tolerance = 4 * tolerance + 1e-9
