#!/bin/sh
# Makes the random secrets that compose.yaml needs, and keeps any that exist.
# The containers run as several users, so the folder is private and the files in it are readable.
set -eu
cd "$(dirname "$0")"
mkdir -p secrets
chmod 700 secrets
for name in mqtt_password meters_password devices_password operator_password page_token grafana_password; do
  [ -e "secrets/$name" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"secrets/$name"
  chmod 644 "secrets/$name"
done
