"""A simulated site that answers the controller, for the demo and for tests."""
