"""Local search that moves one job at a time."""
