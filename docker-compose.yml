# docker compose up --build --scale worker=3
#
# Needs Docker Compose 2.24 or later, for an env_file that may be absent.
# Only the API is published, and only on 127.0.0.1. docs/deploy.md says how to open it to others.

x-counterplay: &counterplay
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  env_file:
    - path: .env # any COUNTERPLAY_* setting
      required: false
  environment:
    COUNTERPLAY_DATABASE_URL: postgresql://counterplay:${POSTGRES_PASSWORD:-counterplay}@postgres:5432/counterplay
    COUNTERPLAY_BROKER_URL: redis://redis:6379/0
    COUNTERPLAY_BLOB_URL: /blobs
    COUNTERPLAY_API_KEYS: ${COUNTERPLAY_API_KEYS:-}
  volumes:
    - blobs:/blobs
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *counterplay
    command: [counterplay, serve, --host, 0.0.0.0, --port, "8000"]
    networks: [default, storage]
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *counterplay
    command: [counterplay, worker, --workers, "2", --metrics-host, 0.0.0.0, --metrics-port, "9100"]
    networks: [storage]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; assert b'counterplay_database_up 1' in r.urlopen('http://127.0.0.1:9100/metrics').read()
      interval: 10s
      timeout: 5s
      start_period: 30s

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    networks: [storage]
    environment:
      POSTGRES_USER: counterplay
      POSTGRES_DB: counterplay
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-counterplay}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, counterplay]
      interval: 2s
      retries: 30

  redis:
    image: redis:7-bookworm
    restart: unless-stopped
    networks: [storage]
    # The database holds the queue. Redis only wakes workers, so it saves nothing.
    command: [redis-server, --port, "6379", --save, ""]
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 2s
      retries: 30

networks:
  default: {}
  storage:
    internal: true

volumes:
  blobs:
  postgres:
