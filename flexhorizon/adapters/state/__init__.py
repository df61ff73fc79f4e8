"""The state file: what survives a restart, and the record of past cycles."""
