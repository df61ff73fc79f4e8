"""The two processes that solve a job problem, and their coordinator."""
