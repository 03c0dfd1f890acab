# Scrapes one of each service, at its default address on this machine. List every
# replica as a target. The rules and the dashboard go by these job names.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

# Alerts reach people through an Alertmanager. Route on the label severity, which
# is page or ticket.
#
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]

scrape_configs:
  # Caddy's admin endpoint can also change the configuration, so keep it on
  # loopback. docs/monitoring.md shows how to scrape from another machine.
  - job_name: gatepost-gateway
    static_configs:
      - targets: ["127.0.0.1:2019"]

  - job_name: gatepost-relay
    static_configs:
      - targets: ["127.0.0.1:9464"]

  - job_name: gatepost-admin
    static_configs:
      - targets: ["127.0.0.1:9465"]
