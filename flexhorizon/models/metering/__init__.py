"""From meter readings to load."""
