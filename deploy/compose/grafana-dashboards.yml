apiVersion: 1
providers:
  - name: Moonyard
    type: file
    options:
      path: /etc/grafana/dashboards
