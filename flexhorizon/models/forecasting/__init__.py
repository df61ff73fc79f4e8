"""Forecasts of load, solar yield and prices."""
