"""Whatever touches the outside: MQTT, formats, files, SQLite, reports and worker processes."""
