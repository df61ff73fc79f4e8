"""Units in order of their cost."""
