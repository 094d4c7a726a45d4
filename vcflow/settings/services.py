"""The database, documents, mail, the queue and logs."""

import os
from typing import Any

import dj_database_url

from vcflow.runtime.database import RESOLVED_URL
from vcflow.runtime.home import data_folder, is_demo

WEB_THREADS = int(os.environ.get("VCFLOW_WEB_THREADS", "4"))

DATABASES: dict[str, Any] = {
    "default": dj_database_url.parse(
        os.environ.get(RESOLVED_URL) or os.environ.get("DATABASE_URL") or "postgresql:///vcflow",
        conn_health_checks=True,
    )
}
DATABASES["default"].setdefault("OPTIONS", {}).update(
    pool={"min_size": 1, "max_size": 2 * WEB_THREADS + 2, "timeout": 10}
)
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
PGTRIGGER_INSTALL_ON_MIGRATE = False

MEDIA_ROOT = data_folder() / "documents"
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o700

# The address that links in e-mail begin with. Without it, an invitation keeps the one it was issued at.
PUBLIC_URL = os.environ.get("VCFLOW_PUBLIC_URL", "").rstrip("/")
EMAIL_HOST = os.environ.get("VCFLOW_MAIL_HOST", "")
SENDS_MAIL = bool(EMAIL_HOST) and not is_demo()
EMAIL_BACKEND = f"django.core.mail.backends.{'smtp' if SENDS_MAIL else 'dummy'}.EmailBackend"
EMAIL_PORT = int(os.environ.get("VCFLOW_MAIL_PORT", "587"))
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
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"
if REDIS_URL:
    CELERY_BROKER_URL = REDIS_URL
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.redis.RedisCache",
            "LOCATION": REDIS_URL,
            "KEY_PREFIX": CELERY_TASK_DEFAULT_QUEUE,
        }
    }
else:
    CELERY_BROKER_URL = "filesystem://localhost//"
    CELERY_BROKER_TRANSPORT_OPTIONS = {
        "data_folder_in": str(QUEUE_FOLDER),
        "data_folder_out": str(QUEUE_FOLDER),
        "control_folder": str(data_folder() / "queue-control"),
    }

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "handlers": {"stderr": {"class": "logging.StreamHandler"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"django.request": {"level": "ERROR"}},
}
