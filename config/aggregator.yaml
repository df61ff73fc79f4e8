# An aggregator's fleet under direct control. The numbers are examples.
# Every key is described in docs/site-file.md. Check a file with: flexhorizon check FILE
site: portfolio               # Its topics are flexhorizon/portfolio/...
timezone: Europe/Berlin
step: 15min
horizon: 24h
cycle: 1min

# Without an mqtt block, flexhorizon starts a broker of its own on 127.0.0.1:1883.
# mqtt: {host: 127.0.0.1, port: 1883}
http: {host: 127.0.0.1, port: 8080}

feeds:
  spot: {kind: price, topic: prices/spot, unit: EUR/MWh}
  pumps: {kind: power, topic: meters/heat_pumps, unit: kW}
  chargers: {kind: energy, topic: meters/chargers, unit: kWh}             # A counter.
  plugged_in: {kind: forecast, topic: forecasts/chargers/capacity, unit: kW}
  mill: {kind: power, topic: meters/mill, unit: kW}
  mill_plan: {kind: forecast, topic: forecasts/mill, unit: kW}

# Jobs sent to flexhorizon/portfolio/jobs/submit share this limit with the categories.
grid: {price: spot, import_limit: 900 kW}

categories:
  # Their load may come up to 2.5 hours early or late. It is forecast from the meter.
  heat_pumps: {meter: pumps, window: 2.5 h, max_load: 400 kW}
  # What they can draw depends on how many cars are there.
  cars: {meter: chargers, window: 6 h, max_load: plugged_in}
  # The mill says what it means to draw, and drops load for good if that earns 400 EUR/MWh.
  grinding:
    meter: mill
    baseline: mill_plan
    window: 1 h
    max_load: 300 kW
    curtail_price: 400 EUR/MWh
