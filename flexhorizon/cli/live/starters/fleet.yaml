# A fleet of devices under direct control. Replace the numbers with yours.
site: {name}                  # Its topics are flexhorizon/{name}/...
timezone: Europe/Berlin
step: 15min
horizon: 24h
cycle: 1min                   # How often to plan again. New prices and jobs do not wait for it.
state: {name}.db              # Keeps history and promises across restarts.
shadow: true                  # Plan and report only. Remove this line to go live.

# Your broker. Without this block, flexhorizon starts its own on 127.0.0.1:1883.
# mqtt: {host: 127.0.0.1, port: 1883, username: flexhorizon, password: {env: MQTT_PASSWORD}}

feeds:
  # `unit` is that of the messages, and of any file given with --series.
  spot: {kind: price, topic: prices/spot, unit: EUR/MWh}
  # A topic such as meters/pumps/+ adds up one meter for each device.
  pumps: {kind: power, topic: meters/pumps, unit: kW}

# Jobs share the limit with the categories.
grid: {price: spot, import_limit: 200 kW}

categories:
  # Their load may come up to `window` early or late, and together they draw at most `max_load`.
  heat_pumps: {meter: pumps, window: 2.5 h, max_load: 150 kW}
