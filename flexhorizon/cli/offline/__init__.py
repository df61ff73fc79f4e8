"""The commands that plan from files."""
