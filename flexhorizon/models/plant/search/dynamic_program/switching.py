"""The units' rules of switching as tables, and what a history of switching has to remember.

A history's memory holds, for each unit, the step from which it may switch again. A unit with cold
starts or a limit on starts has a further slot for each. In every slot, less means freer.
"""

from typing import NamedTuple

from flexhorizon.models.arrays import Flags, Floats, Indices, compiled_part
from flexhorizon.models.plant.search.dynamic_program.step_cost import OFF

# Of `Switches.slots`: less the step from which a start is cold, and the day's starts so far.
COLD, STARTS = range(2)


class Switches(NamedTuple):
    """The units that are to be switched. Tables are by step, unit, and off (0) or on (1)."""

    staying: Floats  # The cost of a step in that state; infinite where it is not allowed.
    entering: Floats  # Of switching to it; infinite if it cannot be kept for its minimum time.
    free_at: Indices  # The step in which a unit that switched may do so again.
    capped: Flags  # Whether a ramp caps the last step of a run (0), and the first.
    before: Indices  # Each unit's state before the first step, or -1 if it is unknown.
    remembered: int  # A pattern's bits for the units whose past matters to their future.
    interlocks: Indices  # Each a unit, another, and the state that is barred to the other.
    breaking: Floats  # By step and interlock, what it costs to break it.
    cold_extra: Floats  # What a cold start costs more.
    cold_at: Indices  # After a stop, the step from which a start is cold.
    day_starts: Indices  # The most starts on the step's day.
    day_ends_at: Indices
    slots: Indices  # By unit, where its further slots are in a memory, or -1.
    memory: Indices  # Before the first step.


@compiled_part
def warm_until(switches: Switches, memory: Indices, u: int) -> int:
    slot = switches.slots[u, COLD]
    return -memory[slot] if slot >= 0 else 0


@compiled_part
def may_start(switches: Switches, memory: Indices, t: int, u: int) -> bool:
    slot = switches.slots[u, STARTS]
    return bool(slot < 0 or memory[slot] < switches.day_starts[t, u])


@compiled_part
def remember(
    switches: Switches, t: int, before: int, pattern: int, memory: Indices, out: Indices
) -> None:
    """Fill the further slots after a step, given the pattern before it and its own."""
    for u in range(switches.before.size):
        was, on = before >> 2 * u & 3 if t else switches.before[u], pattern >> 2 * u & 3 != OFF
        cold, starts = switches.slots[u, COLD], switches.slots[u, STARTS]
        if cold >= 0:
            until = 0 if on else switches.cold_at[t, u] if was > OFF else -memory[cold]
            out[cold] = -max(until, t + 1)
        if starts >= 0:
            is_same_day = t + 1 < switches.day_ends_at[t, u]
            out[starts] = (memory[starts] + (on and was == OFF)) * is_same_day


@compiled_part
def broken_interlocks(switches: Switches, t: int, pattern: int) -> float:
    """What it costs that a pattern breaks any."""
    cost, table = 0.0, switches.interlocks
    for k in range(table.shape[0]):
        runs = pattern >> 2 * table[k, 0] & 3 != OFF
        other_runs = pattern >> 2 * table[k, 1] & 3 != OFF
        cost += switches.breaking[t, k] * (runs and other_runs == table[k, 2])
    return cost
