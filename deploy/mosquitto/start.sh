#!/bin/sh
# Builds Mosquitto's password file from the secrets, and starts it.
set -eu
passwords=/mosquitto/data/passwords
rm -f "$passwords"
umask 077
echo "flexhorizon:$(cat /run/secrets/mqtt_password)" >"$passwords"
for user in meters devices operator; do
  echo "$user:$(cat "/run/secrets/${user}_password")" >>"$passwords"
done
mosquitto_passwd -U "$passwords"
chown -R mosquitto:mosquitto /mosquitto/data
exec mosquitto -c /etc/mosquitto/mosquitto.conf
