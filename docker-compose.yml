# Needs POSTGRES_PASSWORD and PITCAST_API_KEY, in the environment or in .env: see docs/deployment.md.
name: pitcast

x-environment: &environment
  PITCAST_DATABASE_URL: postgresql://pitcast@postgres/pitcast
  PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a long random text}
  PITCAST_BROKER_URL: redis://redis:6379/0
  PITCAST_RETENTION_DAYS: ${PITCAST_RETENTION_DAYS:-0}

x-pitcast: &pitcast
  build:
    context: .
    dockerfile: infra/Dockerfile
  environment: *environment
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *pitcast
  restart: unless-stopped
  # Long enough for a running task or request to finish.
  stop_grace_period: 60s
  depends_on:
    first-key:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-worker: &worker
  <<: *service
  healthcheck:
    test: [CMD, pitcast, worker, --check]
    interval: 60s
    timeout: 30s
    start_period: 30s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: pitcast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a long random text}
    command: [postgres, -c, max_connections=300, -c, max_wal_size=4GB]
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, pitcast]
      interval: 5s
      retries: 20

  # It carries only task ids, which the database can give again, so it keeps nothing on disk.
  redis:
    image: redis:7
    restart: unless-stopped
    user: redis
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      retries: 20

  migrate:
    <<: *pitcast
    command: [migrate]
    depends_on:
      postgres:
        condition: service_healthy

  first-key:
    <<: *pitcast
    command: [keys, create, --from-environment, --name, first]
    environment:
      <<: *environment
      PITCAST_API_KEY: ${PITCAST_API_KEY:?Set PITCAST_API_KEY to at least 32 random letters and digits}
    depends_on:
      migrate:
        condition: service_completed_successfully

  gateway:
    <<: *service
    command: [gateway, --host, 0.0.0.0]
    # It is not published, so only the proxy below reaches it from these networks.
    environment:
      <<: *environment
      PITCAST_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 15s
      timeout: 10s
      start_period: 20s

  # One fixed address, however many gateways run and however often they restart.
  proxy:
    image: nginxinc/nginx-unprivileged:stable-alpine
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    volumes:
      - ./infra/nginx/compose.conf:/etc/nginx/conf.d/default.conf:ro
    ports:
      - ${PITCAST_PORTS:-127.0.0.1:8000}:8080
    depends_on: [gateway]
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "8080"]
      interval: 15s

  ingest:
    <<: *worker
    command: [worker, ingest]

  classification:
    <<: *worker
    command: [worker, classification]

  growth:
    <<: *worker
    command: [worker, growth]

  markov:
    <<: *worker
    command: [worker, markov]

  entropy:
    <<: *worker
    command: [worker, entropy]

  integrity:
    <<: *worker
    command: [worker, integrity]

  report:
    <<: *worker
    command: [worker, report]

volumes:
  database:
