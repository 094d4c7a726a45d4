FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /app \
    && /app/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[s3]"

FROM python:3.11-slim-bookworm
RUN apt-get update \
    && apt-get install -y --no-install-recommends libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0 \
        fonts-noto-core fonts-noto-cjk \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 vcflow \
    && install -d -o vcflow -g vcflow -m 700 /data
COPY --from=build /app /app
ENV PATH=/app/bin:$PATH VCFLOW_HOME=/data VCFLOW_LOG_FORMAT=json
USER vcflow
WORKDIR /data
EXPOSE 8000
CMD ["vcflow", "web", "--host", "0.0.0.0", "--port", "8000"]
