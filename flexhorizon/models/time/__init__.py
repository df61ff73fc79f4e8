"""Values over time, the step grid, local time, and a stopwatch."""
