"""Which variable to decide next: the one that was most involved in recent conflicts."""

from flexhorizon.models.arrays import Flags, Floats, compiled
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    END,
    Activity,
    Naturals,
    unsigned,
)

FADING = 0.95


@compiled
def favour(order: Activity, variables: Naturals) -> None:
    """Raise those variables. In place of lowering all others, the next raise is larger."""
    _, heap, slot, activity, bump, _ = order
    for variable in variables:
        activity[variable] += bump[0]
        if slot[variable] != END:
            _rise(heap, slot, activity, variable, int(slot[variable]))
    bump[0] /= FADING
    if bump[0] > 1e100:
        for variable in range(activity.size):
            activity[variable] /= bump[0]
        bump[0] = 1.0


@compiled
def reopen(order: Activity, literals: Naturals) -> None:
    total, heap, slot, activity, _, _ = order
    for literal in literals:
        variable = unsigned(literal >> 1)
        if slot[variable] == END:
            _rise(heap, slot, activity, variable, total[0])
            total[0] += 1


@compiled
def next_guess(order: Activity, holds: Flags) -> int:
    """The literal to try for the topmost variable that has no value yet."""
    total, heap, slot, activity, _, guess = order
    while True:
        top, at = heap[0], 0
        total[0] -= 1
        while 2 * at + 1 < total[0]:  # The gap sinks to the bottom, and the last one fills it.
            child = 2 * at + 1
            if child + 1 < total[0]:
                child += activity[heap[unsigned(child + 1)]] > activity[heap[unsigned(child)]]
            heap[unsigned(at)] = heap[unsigned(child)]
            slot[heap[unsigned(at)]], at = at, child
        _rise(heap, slot, activity, heap[total[0]], at)
        slot[top] = END
        if not (holds[2 * top] or holds[2 * top + 1]):
            return int(guess[top])


@compiled
def _rise(heap: Naturals, slot: Naturals, activity: Floats, variable: unsigned, at: int) -> None:
    while at and activity[heap[unsigned((at - 1) >> 1)]] < activity[variable]:
        heap[unsigned(at)] = heap[unsigned((at - 1) >> 1)]
        slot[heap[unsigned(at)]], at = at, (at - 1) >> 1
    heap[unsigned(at)], slot[variable] = variable, at
