# A trial on one machine: `docker compose up --build`, then open http://localhost:3000.
# It has default passwords, so its ports are open to this machine only.
name: quayplan

x-quayplan: &quayplan
  build: .
  environment:
    QUAYPLAN_AMQP_URL: amqp://guest:guest@rabbitmq:5672/
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  rabbitmq:
    image: rabbitmq:4.4.1-management
    hostname: rabbitmq # RabbitMQ files its data under the host's name.
    ports: ["127.0.0.1:5672:5672", "127.0.0.1:15672:15672"]
    volumes: ["rabbitmq:/var/lib/rabbitmq"]

  quayplan:
    <<: *quayplan
    depends_on: [rabbitmq]
    restart: unless-stopped
    stop_grace_period: 150s
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["quayplan:/var/lib/quayplan"]

  example:
    <<: *quayplan
    command: [send, /examples/paper-table1.json, --wait]
    depends_on:
      quayplan: {condition: service_healthy}
      prometheus: {condition: service_started}
    healthcheck: {disable: true}
    volumes: ["./examples:/examples:ro"]

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/quayplan/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: grafana/grafana:12.1.1
    depends_on: [prometheus]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/quayplan.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./helm/quayplan/files/dashboard.json:/etc/grafana/dashboards/quayplan.json:ro

volumes:
  quayplan:
  rabbitmq:
