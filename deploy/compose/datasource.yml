# Grafana's data source inside Compose.
apiVersion: 1
datasources:
  - {name: Prometheus, uid: gatepost-prometheus, type: prometheus, access: proxy, url: "http://prometheus:9090", isDefault: true}
