# Two replicas behind a load balancer, with PostgreSQL, Prometheus and Grafana.
# Run ./make-env once, then `docker compose up --build`. Ports are published on this host alone.
name: moonyard

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-replica: &replica
  <<: *confined
  build: ../..
  environment:
    MOONYARD_DATABASE_URL: postgres://moonyard:${POSTGRES_PASSWORD:?run ./make-env}@postgres/moonyard
    MOONYARD_ADMIN_TOKEN: ${MOONYARD_ADMIN_TOKEN:?run ./make-env}
    MOONYARD_API_KEY: ${MOONYARD_API_KEY:?run ./make-env}
    MOONYARD_SECRETS_KEY: ${MOONYARD_SECRETS_KEY:?run ./make-env}
    MOONYARD_METRICS_LISTEN: 0.0.0.0:7701
  mem_limit: 2g
  stop_grace_period: 30s
  networks: [service, database]
  depends_on:
    postgres:
      condition: service_healthy

services:
  moonyard-1: *replica
  moonyard-2: *replica

  balancer:
    <<: *confined
    image: docker.io/library/haproxy:3.2-alpine
    ports: ["127.0.0.1:7700:7700"]
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    networks: [service]
    depends_on: [moonyard-1, moonyard-2]

  postgres:
    image: docker.io/library/postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: moonyard
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run ./make-env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      # Over TCP, which the temporary server of the first start does not listen on.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, moonyard]
      interval: 2s
      retries: 30

  prometheus:
    <<: *confined
    image: docker.io/prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../monitoring/alerts.yml:/etc/monitoring/alerts.yml:ro
      - prometheus:/prometheus
    networks: [service]

  grafana:
    image: docker.io/grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run ./make-env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/moonyard.json
    volumes:
      - ./grafana-datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./grafana-dashboards.yml:/etc/grafana/provisioning/dashboards/moonyard.yml:ro
      - ../monitoring/dashboard.json:/etc/grafana/dashboards/moonyard.json:ro
      - grafana:/var/lib/grafana
    networks: [service]

networks:
  service: {}
  database:
    internal: true

volumes:
  postgres: {}
  prometheus: {}
  grafana: {}
