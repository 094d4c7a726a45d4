"""The database, documents, mail, the queue and logs."""

import os
from importlib.util import find_spec
from typing import Any

import dj_database_url

from vcflow.runtime.database import RESOLVED_URL
from vcflow.runtime.environment import cores, needed, one_of, whole_number
from vcflow.runtime.home import data_folder, is_demo

WEB_PROCESSES = whole_number("VCFLOW_WEB_PROCESSES", min(cores(), 8), most=256)
WEB_THREADS = whole_number("VCFLOW_WEB_THREADS", 4, most=256)
WORKER_THREADS = whole_number("VCFLOW_WORKER_THREADS", 4, most=256)

DATABASES: dict[str, Any] = {
    "default": dj_database_url.parse(
        os.environ.get(RESOLVED_URL) or os.environ.get("DATABASE_URL") or "postgresql:///vcflow",
        conn_health_checks=True,
    )
}
DATABASES["default"]["OPTIONS"] = {
    "connect_timeout": 10,
    # A connection to a machine that has gone is given up after half a minute.
    **{"keepalives_idle": 15, "keepalives_interval": 5, "keepalives_count": 3},
    **DATABASES["default"].get("OPTIONS", {}),
    "pool": {
        "min_size": 1,
        "max_size": 2 * max(WEB_THREADS, WORKER_THREADS) + 2,
        "timeout": 5,
        # The pool doubles its wait between tries, which could outlast an outage, so it keeps starting afresh.
        "reconnect_timeout": 2,
        "reconnect_failed": lambda pool: pool.check(),
    },
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
PGTRIGGER_INSTALL_ON_MIGRATE = False

MEDIA_ROOT = data_folder() / "documents"
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o700
STORAGES: dict[str, dict[str, Any]] = {
    "default": {"BACKEND": "vcflow.runtime.folder_storage.FolderStorage"},
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
if os.environ.get("VCFLOW_S3_BUCKET") and not is_demo():
    if not find_spec("storages"):
        raise SystemExit("VCFLOW_S3_BUCKET is set, but its library is missing. Install vcflow[s3].")
    STORAGES["default"] = {
        "BACKEND": "vcflow.runtime.bucket_storage.BucketStorage",
        "OPTIONS": {
            "bucket_name": os.environ["VCFLOW_S3_BUCKET"],
            "endpoint_url": os.environ.get("VCFLOW_S3_ENDPOINT") or None,
            "region_name": os.environ.get("VCFLOW_S3_REGION") or "us-east-1",
            # Without keys the library would look for some at addresses that no administrator has set.
            "access_key": needed("VCFLOW_S3_ACCESS_KEY", by="VCFLOW_S3_BUCKET"),
            "secret_key": needed("VCFLOW_S3_SECRET_KEY", by="VCFLOW_S3_BUCKET"),
        },
    }

# The address that links in e-mail begin with. Without it, an invitation keeps the one it was issued at.
PUBLIC_URL = os.environ.get("VCFLOW_PUBLIC_URL", "").rstrip("/")
EMAIL_HOST = os.environ.get("VCFLOW_MAIL_HOST", "")
SENDS_MAIL = bool(EMAIL_HOST) and not is_demo()
EMAIL_BACKEND = f"django.core.mail.backends.{'smtp' if SENDS_MAIL else 'dummy'}.EmailBackend"
EMAIL_PORT = whole_number("VCFLOW_MAIL_PORT", 587, most=65535)
EMAIL_HOST_USER = os.environ.get("VCFLOW_MAIL_USER", "")
EMAIL_HOST_PASSWORD = os.environ.get("VCFLOW_MAIL_PASSWORD", "")
EMAIL_USE_SSL = EMAIL_PORT == 465
EMAIL_USE_TLS = not EMAIL_USE_SSL and os.environ.get("VCFLOW_MAIL_TLS") != "0"
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = os.environ.get("VCFLOW_MAIL_FROM", EMAIL_HOST_USER)

REDIS_URL = os.environ.get("REDIS_URL")
QUEUE_FOLDER = data_folder() / "queue"
CELERY_TASK_DEFAULT_QUEUE = "vcflow-demo" if is_demo() else "vcflow"
CELERY_TASK_IGNORE_RESULT = True
CELERY_TASK_ACKS_LATE = True
CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BEAT_SCHEDULER = "vcflow.runtime.background:Scheduler"
# A task that waits behind a long export could be taken by another worker.
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_TASK_PUBLISH_RETRY_POLICY = {"max_retries": 1, "interval_start": 0}
CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any]
CACHES: dict[str, dict[str, Any]]
if REDIS_URL:
    CELERY_BROKER_URL = REDIS_URL
    # No request waits long for Redis. What it fails to queue is sent again later.
    CELERY_BROKER_TRANSPORT_OPTIONS = {"socket_connect_timeout": 1, "socket_timeout": 2, "max_retries": 0}
    CACHES = {
        "default": {
            "BACKEND": "vcflow.runtime.cache.RedisOrFolderCache",
            "FOLDER": str(data_folder() / "cache"),
            "OPTIONS": {"socket_connect_timeout": 0.5, "socket_timeout": 0.5},
            "LOCATION": REDIS_URL,
            "KEY_PREFIX": CELERY_TASK_DEFAULT_QUEUE,
        }
    }
else:
    CACHES = {
        "default": {"BACKEND": "vcflow.runtime.cache.FolderCache", "LOCATION": str(data_folder() / "cache")}
    }
    CELERY_BROKER_URL = "filesystem://localhost//"
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "data_folder_in": str(QUEUE_FOLDER),
        "data_folder_out": str(QUEUE_FOLDER),
        "control_folder": str(data_folder() / "queue-control"),
    }

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "text": {"()": "vcflow.runtime.logs.TextFormatter"},
        "json": {"()": "vcflow.runtime.logs.JsonFormatter"},
    },
    "filters": {"privacy": {"()": "vcflow.common.security.logs.PrivacyFilter"}},
    "handlers": {
        "stderr": {
            "class": "logging.StreamHandler",
            "filters": ["privacy"],
            "formatter": one_of("VCFLOW_LOG_FORMAT", "text", "json"),
        }
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        # Without the handlers that Django gives it, which have no filter.
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        "psycopg.pool": {"level": "ERROR"},
        # Only vcflow's own: what libraries say at this level may hold addresses and values.
        "vcflow": {"level": one_of("VCFLOW_LOG_LEVEL", "warning", "info", "error").upper()},
    },
}
