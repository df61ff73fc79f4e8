"""A simulated site that answers the controller, for backtests, the demo and tests."""
