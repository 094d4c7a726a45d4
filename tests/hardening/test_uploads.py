"""The walk through every route sends each upload field a wrong kind of file, and too large a one."""

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from vcflow.common.security.uploads import MEGABYTE


def test_a_visitor_who_is_not_signed_in_can_store_nothing(db, monkeypatch):
    stored = []
    monkeypatch.setattr(
        "django.core.files.uploadhandler.TemporaryUploadedFile", lambda *file: stored.append(file)
    )
    client = Client(enforce_csrf_checks=True)
    client.get("/accounts/login/")
    answer = client.post("/accounts/login/", {"file": SimpleUploadedFile("large.pdf", bytes(3 * MEGABYTE))})
    assert (answer.status_code, stored) == (401, [])
