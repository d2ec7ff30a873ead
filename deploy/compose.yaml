# The whole stack on one host: two replicas behind nginx, MariaDB, Trillian and a witness.
# README.md says how to start it, and what to change for production.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-replica: &replica
  <<: *confined
  build: {context: .., dockerfile: deploy/Dockerfile, target: pinlog}
  environment:
    PINLOG_DB: &dsn "pinlog:${PINLOG_PASSWORD:?set it in .env}@tcp(database:3306)/pinlog"
    PINLOG_TRILLIAN: trillian-server:8090
  stop_grace_period: 30s
  depends_on:
    setup: {condition: service_completed_successfully}

x-trillian: &trillian
  <<: *confined
  build: {context: .., dockerfile: deploy/Dockerfile, target: trillian}
  depends_on:
    database: {condition: service_healthy}

services:
  database:
    build: {context: .., dockerfile: deploy/Dockerfile, target: database}
    command: [--max-allowed-packet=64M]
    environment:
      MARIADB_RANDOM_ROOT_PASSWORD: "1"
      MARIADB_DATABASE: pinlog
      MARIADB_USER: pinlog
      MARIADB_PASSWORD: "${PINLOG_PASSWORD:?set it in .env}"
      TRILLIAN_PASSWORD: "${TRILLIAN_PASSWORD:?set it in .env}"
    healthcheck:
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]
      interval: 2s
      retries: 60
    volumes: ["database:/var/lib/mysql"]
    restart: unless-stopped

  trillian-server:
    <<: *trillian
    command:
      - /usr/local/bin/trillian_log_server
      - &trillian-dsn "--mysql_uri=trillian:${TRILLIAN_PASSWORD}@tcp(database:3306)/trillian?interpolateParams=true"
      - --storage_system=mysql
      - --mysql_max_conns=32
      - --mysql_max_idle_conns=32
      - --quota_system=noop
      - --rpc_endpoint=:8090
      - --http_endpoint=

  trillian-signer:
    <<: *trillian
    command:
      - /usr/local/bin/trillian_log_signer
      - *trillian-dsn
      - --storage_system=mysql
      - --mysql_max_conns=8
      - --quota_system=noop
      - --force_master
      - --sequencer_interval=10ms
      - --http_endpoint=

  setup:
    <<: *confined
    build: {context: .., dockerfile: deploy/Dockerfile, target: setup}
    restart: "no"
    environment:
      PINLOG_DB: *dsn
      PINLOG_URL: http://127.0.0.1:8962
      INNER_URL: http://balancer:8962
      WITNESS_URL: http://witness:8963
    volumes: ["log1:/state/log1", "log2:/state/log2", "witness:/state/witness"]
    depends_on:
      database: {condition: service_healthy}

  witness:
    <<: *replica
    entrypoint: [/usr/local/bin/pinlog-witness]
    command: [serve, --data=/data, --logs=/data/logs, "--listen=:8963", --audit]
    environment: {}
    volumes: ["witness:/data"]

  log1:
    <<: *replica
    volumes: ["log1:/data"]

  log2:
    <<: *replica
    volumes: ["log2:/data"]

  balancer:
    <<: *confined
    image: nginx:stable
    user: nginx
    entrypoint: [nginx, -e, stderr, -g, "daemon off;"]
    tmpfs: [/tmp]
    volumes: ["./compose/balancer.conf:/etc/nginx/nginx.conf:ro"]
    ports: ["127.0.0.1:8962:8962"]
    depends_on: [log1, log2]

volumes:
  database:
  log1:
  log2:
  witness:
