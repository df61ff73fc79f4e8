"""The time-indexed MILP of a workload."""
