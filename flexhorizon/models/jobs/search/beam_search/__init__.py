"""Beam search through time, for tight packings under a peak."""
