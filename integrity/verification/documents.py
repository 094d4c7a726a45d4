"""Stored files against the checksums in their rows, which the trail vouches for in turn."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from django.apps import apps
from django.core.exceptions import SuspiciousOperation
from django.core.files.storage import default_storage
from django.db import models

from integrity.verification.report import Report

ROWS_AT_A_TIME = 1000


class Stored(NamedTuple):
    record: str
    name: str
    sha256: str


def stored_documents() -> Iterator[Stored]:
    """Of every model that has a `file` and its `sha256`."""
    for model in apps.get_models():
        fields = {field.name: field for field in model._meta.concrete_fields}
        if isinstance(fields.get("file"), models.FileField) and "sha256" in fields and not model._meta.proxy:
            rows = model._base_manager.filter(file__gt="").order_by("pk").values_list("pk", "file", "sha256")
            for pk, name, checksum in rows.iterator(ROWS_AT_A_TIME):
                yield Stored(f"{model._meta.db_table} {pk}", name, checksum)


def check_documents(report: Report) -> None:
    for document in stored_documents():
        report.checked["documents"] += 1
        place = f"Document {document.name} ({document.record})"
        try:
            if checksum_of(document.name) != document.sha256:
                report.add("document", place, "has been altered.")
        except FileNotFoundError:
            report.add("document", place, "is missing.")
        except (OSError, SuspiciousOperation) as error:
            report.add("document", place, f"cannot be read: {error}")


def checksum_of(name: str) -> str:
    checksum = hashlib.sha256()
    with default_storage.open(name) as file:
        for chunk in file.chunks():
            checksum.update(chunk)
    return checksum.hexdigest()
