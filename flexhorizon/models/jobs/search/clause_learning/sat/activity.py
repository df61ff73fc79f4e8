"""Which variable to decide next: the one that was most involved in recent conflicts."""

from flexhorizon.models.arrays import Flags, Floats, compiled
from flexhorizon.models.jobs.search.clause_learning.sat.state import (
    END,
    Activity,
    Naturals,
    unsigned,
)

DECAY = 0.95


@compiled
def bump_activity(order: Activity, variables: Naturals) -> None:
    """Raise these variables' activity. Rather than decay all others, make the next bump larger."""
    _, heap, slot, activity, bump, _ = order
    for variable in variables:
        activity[variable] += bump[0]
        if slot[variable] != END:
            _sift_up(heap, slot, activity, variable, int(slot[variable]))
    bump[0] /= DECAY
    if bump[0] > 1e100:
        for variable in range(activity.size):
            activity[variable] /= bump[0]
        bump[0] = 1.0


@compiled
def reinsert(order: Activity, literals: Naturals) -> None:
    """Put the variables of these literals back into the heap, now that they are unassigned."""
    total, heap, slot, activity, _, _ = order
    for literal in literals:
        variable = unsigned(literal >> 1)
        if slot[variable] == END:
            _sift_up(heap, slot, activity, variable, total[0])
            total[0] += 1


@compiled
def next_decision(order: Activity, holds: Flags) -> int:
    """The literal to try for the topmost variable that has no value yet."""
    total, heap, slot, activity, _, phase = order
    while True:
        top, at = heap[0], 0
        total[0] -= 1
        while 2 * at + 1 < total[0]:  # The gap sinks to the bottom, and the last one fills it.
            child = 2 * at + 1
            if child + 1 < total[0]:
                child += activity[heap[unsigned(child + 1)]] > activity[heap[unsigned(child)]]
            heap[unsigned(at)] = heap[unsigned(child)]
            slot[heap[unsigned(at)]], at = at, child
        _sift_up(heap, slot, activity, heap[total[0]], at)
        slot[top] = END
        if not (holds[2 * top] or holds[2 * top + 1]):
            return int(phase[top])


@compiled
def _sift_up(heap: Naturals, slot: Naturals, activity: Floats, variable: unsigned, at: int) -> None:
    while at and activity[heap[unsigned((at - 1) >> 1)]] < activity[variable]:
        heap[unsigned(at)] = heap[unsigned((at - 1) >> 1)]
        slot[heap[unsigned(at)]], at = at, (at - 1) >> 1
    heap[unsigned(at)], slot[variable] = variable, at
