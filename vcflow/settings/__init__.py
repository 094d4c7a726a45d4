"""Settings. Everything an operator may change comes from the environment; see docs/operations.md."""

import gc
import os
from pathlib import Path

from vcflow.runtime.home import data_folder, is_demo
from vcflow.settings.security import *  # noqa: F403
from vcflow.settings.services import *  # noqa: F403
from vcflow.settings.services import STORAGES
from vcflow.settings.sign_in import *  # noqa: F403
from vcflow.settings.trail import *  # noqa: F403

# At its default, the collector walks the live objects so often that batches and start-up lose a tenth of their time.
gc.set_threshold(50_000, 10, 10)

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries templates and static files inside the package; a checkout has them at its top.
ASSETS = PACKAGE if (PACKAGE / "templates").is_dir() else PACKAGE.parent
DATA_FOLDER = data_folder()
DEMO = is_demo()
STARTER_FORMS = os.environ.get("VCFLOW_STARTER_FORMS") != "0"

# From the top layer down, so that a higher app's command or template overrides a lower one's.
VCFLOW_APPS = [
    "vcflow",
    "integrity",
    "exchange",
    "team",
    "casebook",
    "designs",
    "safety",
    "consent",
    "labs",
    "register",
    "review",
    "epro",
    "capture",
    "queries",
    "journeys",
    "participants",
    "forms_library",
    "studies",
    "accounts",
    "audit",
]
INSTALLED_APPS = [
    *VCFLOW_APPS,
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.postgres",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "django_htmx",
    "guardian",
    "ninja",
    "pgtrigger",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "vcflow.common.security.headers.ContentPolicyMiddleware",
    "vcflow.runtime.static_files.StaticFilesMiddleware",
    "vcflow.runtime.middleware.RequestLogMiddleware",
    "vcflow.runtime.middleware.CompressionMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "vcflow.common.security.uploads.UploadLimitMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "accounts.middleware.SignInRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "studies.second_factor.SecondFactorMiddleware",
    "studies.current.CurrentStudyMiddleware",
    "vcflow.shell.middleware.RefusalMiddleware",
]
ROOT_URLCONF = "vcflow.urls"
CSRF_FAILURE_VIEW = "vcflow.shell.views.stale_page"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["django.templatetags.static", "vcflow.common.components"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "vcflow.shell.context.shell",
            ],
        },
    }
]
FORM_RENDERER = "vcflow.common.forms.Renderer"

STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS / "static"]
STORAGES["staticfiles"] = {"BACKEND": "vcflow.runtime.static_files.VersionedStorage"}
WHITENOISE_USE_FINDERS = True

LANGUAGE_CODE = "en-gb"
TIME_ZONE = "UTC"
USE_TZ = True
