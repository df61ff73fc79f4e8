"""Clause learning, which finds tight fits and proves that there is none tighter."""
