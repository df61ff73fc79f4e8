"""HTTP: the operator's page and its data, health checks and metrics."""
