"""Keys, hosts and limits. docs/security.md gives the reasons."""

import os

from vcflow.runtime.home import generated_key

DEBUG = os.environ.get("VCFLOW_DEBUG") == "1"
SECRET_KEY = os.environ.get("VCFLOW_SECRET_KEY") or generated_key("secret-key")
REGISTER_KEY = os.environ.get("VCFLOW_REGISTER_KEY") or generated_key("register-key")
ALLOWED_HOSTS = os.environ.get("VCFLOW_HOSTS", "localhost,127.0.0.1,[::1]").replace(" ", "").split(",")
if os.environ.get("VCFLOW_HTTPS") == "1":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_SSL_REDIRECT = True
    # Health checks come straight to the server, not through the proxy.
    SECURE_REDIRECT_EXEMPT = [r"^healthz", r"^readyz"]
    SECURE_HSTS_SECONDS = int(os.environ.get("VCFLOW_HSTS_SECONDS", 365 * 24 * 60 * 60))
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

DATA_UPLOAD_MAX_MEMORY_SIZE = 10 * 1024 * 1024
# By the route's name. Any other route takes no more than one document.
USUAL_UPLOAD_MEGABYTES = 25
UPLOAD_MEGABYTES = {
    "designs:import_terminology": 100,
    "labs:upload": 100,
    "exchange:imports": 500,
    "exchange:import_study": 500,
    "review:dictionary": 500,
    "exchange:vocabulary": 2048,
}
