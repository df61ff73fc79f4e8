"""The outside: MQTT, files, metrics, HTTP, worker processes and simulated customers."""
