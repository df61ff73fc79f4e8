# A district heating plant whose customers answer a price signal. The numbers are examples.
# Every key is described in docs/site-file.md. Check a file with: flexhorizon check FILE
site: northtown               # Its topics are flexhorizon/northtown/...
timezone: Europe/Copenhagen
step: 1h                      # The plan's resolution, and how long a signal holds.
horizon: 48h
cycle: 5min                   # How often to plan again. New prices and jobs do not wait for it.

# Without an mqtt block, flexhorizon starts a broker of its own on 127.0.0.1:1883.
# mqtt: {host: 127.0.0.1, port: 1883}
http: {host: 127.0.0.1, port: 8080}

feeds:
  spot: {kind: price, topic: prices/dk1, unit: EUR/MWh}
  heat: {kind: energy, topic: meters/town, unit: MWh}        # A counter; `power` for MW.
  tank_level: {kind: level, topic: meters/tank, unit: MWh}
  sun: {kind: forecast, topic: forecasts/solar, unit: MW}

grid:
  price: spot
  import_limit: 1 MW
  export_limit: 3.5 MW

units:
  # Costs are for each MWh of heat, without electricity: that is bought and sold at the grid's price.
  chp: {heat: 4 MW, cost: 65 EUR/MWh, power_per_heat: 0.8}
  boiler: {heat: 6.5 MW, cost: 47 EUR/MWh}
  heat_pump: {heat: 1.5 MW, cost: 2 EUR/MWh, power_per_heat: -0.33}   # A COP of 3.
  solar: {heat: 2 MW, available: sun}

stores:
  tank: {capacity: 20 MWh, loss: 0.01 %/h, meter: tank_level}

demands:
  town:
    meter: heat
    # The buildings and pipes hold as much heat as 1.8 hours at the peak.
    response: {peak: 6 MW, capacity: 1.8 h, k: 1.32, alpha: [0.5, 0.28, -0.28, 1.0]}
    # Customers pay `low` when they should use most, and `high` when least.
    tariff: {low: 40 EUR/MWh, high: 80 EUR/MWh}
