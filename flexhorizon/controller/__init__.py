"""A site's state and its cycle. No network, files or wall clock: those come in through `ports`."""
