apiVersion: 1
providers:
  - name: Gatepost
    type: file
    options:
      # The directory that holds dashboard.json.
      path: /var/lib/grafana/dashboards
