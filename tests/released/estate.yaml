# The site of format-1-summed.sqlite and of the exported cycle. Its data is generated.
site: estate
timezone: Europe/Copenhagen
step: 1h
cycle: 1h
horizon: 12h
feeds:
  spot: {kind: price, topic: prices, unit: EUR/MWh}
  heat: {kind: power, topic: meters/heat/+, unit: MW}
  pumps: {kind: energy, topic: meters/pumps/+, unit: kWh}
  school: {kind: power, topic: meters/school, unit: kW}
  level: {kind: level, topic: meters/tank, unit: MWh}
grid: {price: spot, import_tariff: 5 EUR/MWh, peak_charge: {price: 1 EUR/kW}}
units:
  chp: {heat: 4 MW, cost: 64 EUR/MWh, power_per_heat: 0.8, min_load: 1 MW, min_up: 3 h, ramp: 3 MW/h}
  boiler: {heat: 6 MW, cost: 47 EUR/MWh}
stores:
  tank: {capacity: 10 MWh, loss: 0.1 %/h, meter: level}
pipes:
  main: {from: heat, to: east, loss: 2 %, limit: 1 MW}
demands:
  town:
    meter: heat
    response: {peak: 6 MW, capacity: 1.84 h, k: 1.32, alpha: [0.5, 0.28, -0.28, 1.0]}
    tariff: {low: 40 EUR/MWh, high: 80 EUR/MWh}
  school: {meter: school, node: east}
categories:
  pumps: {meter: pumps, window: 2 h, max_load: 50 kW}
members:
  pumps:
    north: {topic: pumps/north, power: 25 kW}
    south: {topic: pumps/south, power: 25 kW}
