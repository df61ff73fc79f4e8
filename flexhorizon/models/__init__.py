"""The mathematics: arrays and frozen data in, the same out.

Power is in kW, energy in kWh and prices per kWh. Instants are seconds since 1970 in UTC. Any other
time says its unit in its name.
"""
