"""A coarse look beyond the horizon, which tells what the state at its end is worth.

Each node runs by merit order, with its stores as one and no unit tied by a minimum load.
"""
