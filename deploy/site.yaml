# The site that compose.yaml runs. Replace the plant with yours; keep the first four keys.
mqtt: {host: mosquitto, username: flexhorizon, password: {file: /run/secrets/mqtt_password}}
http: {host: 0.0.0.0, port: 8080, token: {file: /run/secrets/page_token}}
state: /var/lib/flexhorizon/state.db
site: town

timezone: Europe/Copenhagen
feeds:
  spot: {kind: price, topic: prices/spot, unit: EUR/MWh}
  heat: {kind: power, topic: meters/heat, unit: MW}
grid: {price: spot}
units:
  chp: {heat: 4 MW, cost: 65 EUR/MWh, power_per_heat: 0.8}
  boiler: {heat: 6.5 MW, cost: 47 EUR/MWh}
demands:
  town:
    meter: heat
    response: {peak: 6 MW, capacity: 1.5 h, k: 1.3, alpha: [0.5, 0.28, -0.28, 1.0]}
