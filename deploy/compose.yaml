# Gatepost with Redis, Prometheus and Grafana on one host. It reads your Caddyfile
# and profile.json from ./config, and passwords from ./secrets. docs/deploy.md
# shows how to make both.
name: gatepost

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 45s

x-health: &health
  interval: 5s
  start_period: 1m

services:
  gateway:
    <<: *confined
    image: gatepost:local
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [gatepost-caddy, run, --adapter, caddyfile, --config, /etc/gatepost/deploy/container.Caddyfile]
    env_file: [secrets/gateway.env]
    environment:
      GATEPOST_PROFILE: /etc/gatepost/config/profile.json
      GATEPOST_CADDYFILE: /etc/gatepost/config/Caddyfile
      GATEPOST_SITE: ":8080"
      GATEPOST_UPSTREAM: ${GATEPOST_UPSTREAM:?set it to the host:port of your app}
      GATEPOST_ADMIN_UPSTREAM: admin:9465
    ports: ["127.0.0.1:8080:8080"]
    networks:
      default: {ipv4_address: 172.30.94.10}
    volumes: ["./config:/etc/gatepost/config:ro", "gateway:/data"]
    depends_on: [redis]
    healthcheck:
      <<: *health
      test: [CMD, healthcheck, "http://127.0.0.1:9466/healthz"]

  relay:
    <<: *confined
    image: gatepost:local
    pull_policy: never
    command: [gatepost, relay, --listen, ":9464", --log-format, json]
    env_file: [secrets/relay.env]
    environment:
      GATEPOST_PROFILE: /etc/gatepost/config/profile.json
      GATEPOST_ALLOW_CIDR: ${GATEPOST_ALLOW_CIDR:-}
      GATEPOST_ALLOW_HTTP: ${GATEPOST_ALLOW_HTTP:-}
    volumes: ["./config:/etc/gatepost/config:ro"]
    depends_on: [redis]
    healthcheck:
      <<: *health
      test: [CMD, healthcheck, "http://127.0.0.1:9464/readyz"]

  admin:
    <<: *confined
    image: gatepost:local
    pull_policy: never
    command: [gatepost, admin, --listen, ":9465", --log-format, json]
    env_file: [secrets/admin.env]
    environment:
      GATEPOST_PROFILE: /etc/gatepost/config/profile.json
      GATEPOST_PUBLIC_URL: ${GATEPOST_PUBLIC_URL:-http://127.0.0.1:9465}
      GATEPOST_GATEWAY_URL: ${GATEPOST_GATEWAY_URL:-http://127.0.0.1:8080}
      GATEPOST_TRUSTED_PROXIES: 172.30.94.10 # the gateway
      GATEPOST_ALLOW_CIDR: ${GATEPOST_ALLOW_CIDR:-}
      GATEPOST_ALLOW_HTTP: ${GATEPOST_ALLOW_HTTP:-}
    ports: ["127.0.0.1:9465:9465"]
    # The command line runs here, and keeps temporary files in /data.
    volumes: ["./config:/etc/gatepost/config:ro", "admin:/data"]
    depends_on: [redis]
    healthcheck:
      <<: *health
      test: [CMD, healthcheck, "http://127.0.0.1:9465/readyz"]

  redis:
    <<: *confined
    image: redis:7.4-alpine
    user: redis
    command: [redis-server, /etc/redis/redis.conf, --bind, 0.0.0.0, --dir, /data]
    ports: ["127.0.0.1:6379:6379"]
    volumes:
      - ./redis/redis.conf:/etc/redis/redis.conf:ro
      - ./secrets/users.acl:/etc/redis/users.acl:ro
      - redis:/data

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    env_file: [secrets/grafana.env]
    ports: ["127.0.0.1:3000:3000"]
    tmpfs: [/tmp]
    volumes:
      - ./compose/datasource.yml:/etc/grafana/provisioning/datasources/gatepost.yml:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboard.json:/var/lib/grafana/dashboards/gatepost.json:ro
      - grafana:/var/lib/grafana

networks:
  default:
    ipam:
      config: [{subnet: 172.30.94.0/24, ip_range: 172.30.94.128/25}]

volumes:
  gateway:
  admin:
  redis:
  prometheus:
  grafana:
