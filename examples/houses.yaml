# A site whose customers follow the model in houses.py, in plans and live alike.
site: houses
feeds:
  spot: {kind: price, topic: prices/spot, unit: EUR/MWh}
  heat: {kind: power, topic: meters/town, unit: MW}
grid: {price: spot}
units:
  chp: {heat: 4 MW, cost: 65 EUR/MWh, power_per_heat: 0.8}
  boiler: {heat: 6 MW, cost: 47 EUR/MWh}
demands:
  town:
    meter: heat
    custom_response: {model: "houses.py:Houses", settings: {capacity_kwh: 9000, lag_h: 2}}
