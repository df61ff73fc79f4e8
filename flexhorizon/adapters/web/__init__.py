"""HTTP: health checks, metrics and status."""
