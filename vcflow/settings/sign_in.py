"""Accounts and sessions."""

from vcflow.runtime.home import is_demo

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = [
    "accounts.backends.AccountBackend",
    "guardian.backends.ObjectPermissionBackend",
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "accounts.passwords.LengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
]
ANONYMOUS_USER_NAME = None
LOGIN_URL = LOGOUT_REDIRECT_URL = "accounts:login"
LOGIN_REDIRECT_URL = "home"
# Cookies ignore ports, so the demo and a real installation on one machine need different names.
SESSION_COOKIE_NAME = "vcflow_demo_session" if is_demo() else "vcflow_session"
SESSION_COOKIE_AGE = 12 * 60 * 60
