"""Where the solving happens: in processes that can be killed at a deadline."""
