"""Keys, hosts and limits."""

import os

from vcflow.runtime.home import generated_key

DEBUG = os.environ.get("VCFLOW_DEBUG") == "1"
SECRET_KEY = os.environ.get("VCFLOW_SECRET_KEY") or generated_key("secret-key")
REGISTER_KEY = os.environ.get("VCFLOW_REGISTER_KEY") or generated_key("register-key")
ALLOWED_HOSTS = os.environ.get("VCFLOW_HOSTS", "localhost,127.0.0.1,[::1]").replace(" ", "").split(",")
if os.environ.get("VCFLOW_HTTPS") == "1":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True

DATA_UPLOAD_MAX_MEMORY_SIZE = 10 * 1024 * 1024
