# The site that `flexhorizon demo` runs: a small town's heat plant, and a fleet of devices.
site: demo
timezone: Europe/Copenhagen
step: 1h
horizon: 48h
cycle: 1h
feeds:
  spot: {kind: price, topic: demo/prices, unit: EUR/MWh}
  heat: {kind: power, topic: demo/meters/town, unit: MW}
  pumps: {kind: power, topic: demo/meters/heat_pumps, unit: kW}
  water: {kind: power, topic: demo/meters/water_heaters, unit: kW}
grid: {price: spot}
units:
  chp: {heat: 4.2 MW, cost: 64 EUR/MWh, power_per_heat: 0.78}
  boiler: {heat: 6.5 MW, cost: 47 EUR/MWh}
demands:
  town:
    meter: heat
    response: {peak: 6 MW, capacity: 1.84 h, k: 1.32, alpha: [0.5, 0.28, -0.28, 1.0]}
    tariff: {low: 40 EUR/MWh, high: 80 EUR/MWh}
categories:
  heat_pumps: {meter: pumps, window: 2.5 h, max_load: 900 kW}
  water_heaters: {meter: water, window: 6 h, max_load: 400 kW}
