import atexit
import os
import shutil
import tempfile

if "VCFLOW_TEST_HOME" not in os.environ:
    os.environ["VCFLOW_TEST_HOME"] = tempfile.mkdtemp(prefix="vcflow-test-")
    atexit.register(shutil.rmtree, os.environ["VCFLOW_TEST_HOME"], ignore_errors=True)
os.environ["VCFLOW_HOME"] = os.environ["VCFLOW_TEST_HOME"]
# A developer's own servers and demo are never touched by the tests.
for name in ("DATABASE_URL", "REDIS_URL", "VCFLOW_DEMO", "VCFLOW_RESOLVED_DATABASE_URL"):
    os.environ.pop(name, None)
for name in ("VCFLOW_MAIL_HOST", "VCFLOW_S3_BUCKET"):
    os.environ.pop(name, None)

from vcflow.settings import *  # noqa: E402, F403
from vcflow.settings import DATABASES  # noqa: E402

DATABASES["default"]["OPTIONS"].pop("pool")
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
ALLOWED_HOSTS = ["testserver", "localhost", "127.0.0.1"]
STARTER_FORMS = False
CACHES = {"default": {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}}
