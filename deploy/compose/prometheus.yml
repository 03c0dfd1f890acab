# ../prometheus/prometheus.yml, with the names of Compose's services as targets.
global: {scrape_interval: 15s, evaluation_interval: 15s}
rule_files: [rules.yml]
scrape_configs:
  - job_name: gatepost-gateway
    static_configs: [{targets: ["gateway:9466"]}]
  - job_name: gatepost-relay
    static_configs: [{targets: ["relay:9464"]}]
  - job_name: gatepost-admin
    static_configs: [{targets: ["admin:9465"]}]
