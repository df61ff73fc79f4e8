"""Live price signals and dispatch for district heating plants and aggregator fleets.

The public surface is the command line, the site file, the MQTT topics and the metrics. The
packages below this one are internal.
"""

__version__ = "0.1.0"
