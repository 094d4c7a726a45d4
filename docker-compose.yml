# Put POSTGRES_PASSWORD and VCFLOW_ROLE_PASSWORD (long, of letters and digits) in a file named .env, and vcflow's
# own settings in one named vcflow.env. They are apart so that the application never sees the owner's password.
# docs/deployment.md has the steps.
x-settings: &settings
  DATABASE_URL: postgresql://vcflow_app:${VCFLOW_ROLE_PASSWORD:?Set it in .env}@postgres:5432/vcflow
  REDIS_URL: redis://redis:6379/0
  VCFLOW_LOG_FORMAT: json
  VCFLOW_LOG_LEVEL: ${VCFLOW_LOG_LEVEL:-info}

x-logging: &logging
  driver: local

x-check: &check
  interval: 30s
  timeout: 20s
  start_period: 60s

x-vcflow: &vcflow
  build: .
  init: true
  restart: unless-stopped
  env_file: vcflow.env
  environment: *settings
  logging: *logging
  volumes: ["data:/data"]
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  web:
    <<: *vcflow
    command: vcflow web --host 0.0.0.0 --port 8000
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      <<: *check
      test: [CMD, vcflow, health, web, --port, "8000"]
  worker:
    <<: *vcflow
    command: vcflow worker
    # A process's own priority counts only inside its container.
    cpu_shares: 128
    stop_grace_period: 60s
    healthcheck:
      <<: *check
      test: [CMD, vcflow, health, worker]
  beat:
    <<: *vcflow
    command: vcflow beat
    healthcheck:
      <<: *check
      test: [CMD, vcflow, health, beat]
  migrate:
    <<: *vcflow
    command: sh -c "vcflow migrate && vcflow restrict_role vcflow_app"
    restart: "no"
    environment:
      <<: *settings
      DATABASE_URL: postgresql://vcflow:${POSTGRES_PASSWORD:?Set it in .env}@postgres:5432/vcflow
      VCFLOW_ROLE_PASSWORD: ${VCFLOW_ROLE_PASSWORD}
    depends_on:
      postgres: {condition: service_healthy}
  postgres:
    image: postgres:17
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: vcflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    # By default a failed statement is logged with its values, which may be a participant's.
    command: postgres -c max_connections=200 -c log_min_error_statement=panic -c log_error_verbosity=terse
    logging: *logging
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, vcflow]
      interval: 2s
      retries: 30
  redis:
    image: redis:7
    restart: unless-stopped
    # Nothing in Redis needs to outlive it: waiting work is in the database, and is queued again.
    command: redis-server --save "" --appendonly no
    logging: *logging
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]

volumes:
  data:
  postgres:
