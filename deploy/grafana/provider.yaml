apiVersion: 1
providers:
  - {name: flexhorizon, type: file, options: {path: /etc/grafana/dashboards}}
