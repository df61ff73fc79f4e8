"""Customers who see only a price (Frigg): their response, its pricing, and learning it."""
