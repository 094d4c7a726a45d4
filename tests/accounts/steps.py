"""What a person does at the sign-in pages."""

import base64
import hmac
import re
import time

from django.test import Client

from audit.models import Entry
from tests.studies import PASSWORD

HTMX = {"HX-Request": "true"}
SECOND_STEP = "/accounts/login/second-factor/"


def sign_in(username, password=PASSWORD, code=None):
    client = Client()
    client.last = client.post("/accounts/login/", {"username": username, "password": password})
    if code:
        client.last = client.post(SECOND_STEP, {"code": code})
    return client


def is_signed_in(client):
    return client.get("/accounts/session/").json()["user"] is not None


def app_code(key, steps_ahead=0):
    """RFC 6238, apart from the library that the product uses."""
    step = int(time.time()) // 30 + steps_ahead
    digest = hmac.digest(base64.b32decode(key.replace(" ", "")), step.to_bytes(8), "sha1")
    return f"{(int.from_bytes(digest[digest[-1] & 15 :][:4]) & 0x7FFFFFFF) % 10**6:06}"


def add_app(client, password=PASSWORD):
    """Returns the app's key and the recovery codes."""
    key = client.get("/accounts/me/app/", headers=HTMX).context["key"]
    added = client.post("/accounts/me/app/", {"code": app_code(key), "password": password}, headers=HTMX)
    return key, added.context["codes"]


def link_in(text):
    return re.search(r"/accounts/password/choose/\?token=[\w-]+", text)[0]


def twice(password):
    return {"new_password": password, "again": password}


def events():
    return list(Entry.objects.filter(action="event").order_by("id").values_list("subject", flat=True))


def assert_not_in_trail(*secrets):
    trail = str(list(Entry.objects.values()))
    assert [secret for secret in secrets if secret in trail] == []
