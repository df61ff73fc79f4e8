"""Running sites: wiring, the cycle's schedule, failover, supervision, metrics and the page."""
