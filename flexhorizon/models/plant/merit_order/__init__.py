"""Serving load from the cheapest sources first: as a cost curve, and step by step."""
