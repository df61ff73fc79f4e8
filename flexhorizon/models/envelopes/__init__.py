"""Devices under direct control (Kleinhans): a category's envelope, and its devices' shares."""
