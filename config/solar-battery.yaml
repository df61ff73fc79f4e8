# A factory with solar panels and a battery behind one connection. The numbers are examples.
# Every key is described in docs/site-file.md. Check a file with: flexhorizon check FILE
site: works
timezone: Europe/Berlin
step: 15min
horizon: 36h
http: {host: 127.0.0.1, port: 8080}

feeds:
  spot: {kind: price, topic: prices/de-lu, unit: EUR/MWh}
  load: {kind: power, topic: meters/works, unit: kW}       # Without the panels and the battery.
  solar: {kind: power, topic: meters/roof, unit: kW}
  charge: {kind: ratio, topic: meters/battery, unit: "%"}

grid:
  price: spot
  import_tariff: 60 EUR/MWh
  import_limit: 400 kW
  export_limit: 150 kW

generators:
  # Forecast from its meter, and better with a feed of kind irradiance.
  roof: {power: 500 kW, meter: solar}

stores:
  battery:
    node: grid
    capacity: 600 kWh
    charge_limit: 250 kW
    discharge_limit: 250 kW
    charge_efficiency: 95 %
    discharge_efficiency: 95 %
    wear_cost: 25 EUR/MWh
    meter: charge
    level: 300 kWh                                         # Until the meter speaks.
    min_level: 60 kWh
    due: [{level: 300 kWh, daily: "06:00"}]                # For the early shift.

demands:
  works: {meter: load, node: grid}

outputs:
  inverter: {follows: roof, topic: inverter/limit, unit: W, decimals: 0, safe: 150 kW}
  converter: {follows: battery, topic: battery/power, safe: 0 kW}
