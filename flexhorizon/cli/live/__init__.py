"""The commands that set a site up, run it and look after it."""
