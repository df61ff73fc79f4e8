# A wood-chip turbine that can trade heat for electricity, with a tank. The numbers are examples.
# Every key is described in docs/site-file.md. Check a file with: flexhorizon check FILE
site: riverside
timezone: Europe/Copenhagen
step: 1h
horizon: 48h
http: {host: 127.0.0.1, port: 8080}

feeds:
  spot: {kind: price, topic: prices/dk1, unit: EUR/MWh}
  heat: {kind: power, topic: meters/town, unit: MW}
  outside: {kind: temperature, topic: forecasts/temperature, unit: degC}
  tank_top: {kind: temperature, topic: meters/tank/top, unit: degC}
  tank_middle: {kind: temperature, topic: meters/tank/middle, unit: degC}
  tank_bottom: {kind: temperature, topic: meters/tank/bottom, unit: degC}

grid: {price: spot, import_tariff: 12 EUR/MWh}
emission_price: 80 EUR/t

units:
  turbine:
    # The corners of its P-Q diagram. While on, it may run anywhere between them.
    points:
      - {heat: 0 MW, power: 10 MW, fuel: 30 MW}     # Full fuel, all steam to the condenser.
      - {heat: 18 MW, power: 7.3 MW, fuel: 30 MW}   # Full fuel and full extraction.
      - {heat: 7 MW, power: 2.6 MW, fuel: 12 MW}    # The least fuel, with full extraction.
      - {heat: 0 MW, power: 3.6 MW, fuel: 12 MW}
    fuel_price: 28 EUR/MWh
    power_cost: 3 EUR/MWh                           # Upkeep, for each MWh of electricity.
    running_cost: 40 EUR/h
    start_cost: 900 EUR
    cold_start: {after: 24 h, cost: 2500 EUR}
    max_starts: 1
    min_up: 8 h
    min_down: 4 h
    initially: "on"
    outages: [{from: "2027-07-05", to: "2027-07-25"}]
  flue_gas_condenser: {heat: 1.5 MW, cost: 2 EUR/MWh, needs: turbine}
  heat_pump:
    heat: 4 MW
    cop: {feed: outside, curve: {-10 degC: 2.2, 5 degC: 3.0, 20 degC: 3.8}}
    available: {feed: outside, curve: {-10 degC: 2.4 MW, 10 degC: 4 MW}}
  biogas_boiler:
    heat: 3 MW
    fuel_price: 24 EUR/MWh
    efficiency: 92 %
    quota: {fuel: 600 MWh, period: month}
  gas_boiler: {heat: 25 MW, fuel_price: 55 EUR/MWh, efficiency: 95 %, emissions: 210 kg/MWh}

coolers:
  fans: {heat: 3 MW, cost: 1.5 EUR/MWh}

stores:
  tank:
    volume: 3000 m3
    hot: 90 degC
    cold: 40 degC
    sensors: [tank_top, tank_middle, tank_bottom]
    level: 80 MWh                                   # Until the sensors speak.
    min_level: 20 MWh                               # In case the turbine trips.
    loss: 0.02 %/h

demands:
  town: {meter: heat}
