"""Storing and serving study documents and certificates."""

import hashlib
import io
import zipfile
from dataclasses import dataclass

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.http import FileResponse

from accounts.models import User
from audit.attribution import record_event
from participants.documents import MAX_DOCUMENT_BYTES, TYPES
from studies.access import access_of
from studies.models import Study
from team.models import StoredFile
from vcflow.common.refusals import Refusal, clean_text

_OFFICE = "application/vnd.openxmlformats-officedocument"
OFFICE_TYPES = {
    "word/document.xml": f"{_OFFICE}.wordprocessingml.document",
    "ppt/presentation.xml": f"{_OFFICE}.presentationml.presentation",
    "xl/workbook.xml": f"{_OFFICE}.spreadsheetml.sheet",
}
ENDINGS = {
    "application/pdf": (".pdf",),
    "image/png": (".png",),
    "image/jpeg": (".jpg", ".jpeg"),
    **dict(zip(OFFICE_TYPES.values(), ((".docx",), (".pptx",), (".xlsx",)), strict=True)),
}
LIMITS = f"PDF, Word, PowerPoint, Excel, PNG or JPEG, up to {MAX_DOCUMENT_BYTES // 2**20} MB."


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def store_file(study: Study, upload: Upload, *, field: str) -> StoredFile:
    """A step of another write, which has checked the permission."""
    name = clean_text(upload.name, field=field, missing="The file has no name.", limit=255)
    if len(upload.content) > MAX_DOCUMENT_BYTES:
        raise Refusal(f"{name} is larger than the limit of {MAX_DOCUMENT_BYTES // 2**20} MB.", field=field)
    content_type = _type_of(upload.content)
    if content_type is None:
        raise Refusal(
            f"{name} is not a PDF, PNG or JPEG file, or an Office file without macros.", field=field
        )
    # The reader's computer goes by the name, so the name must agree with the content.
    if not name.lower().endswith(ENDINGS[content_type]):
        name += ENDINGS[content_type][0]
    path = default_storage.save(f"studies/{study.pk}/{upload.sha256}", ContentFile(upload.content))
    return StoredFile.objects.create(
        study=study,
        name=name,
        content_type=content_type,
        file=path,
        size=len(upload.content),
        sha256=upload.sha256,
    )


def download(stored: StoredFile, *, event: str, actor: User, **details: str) -> FileResponse:
    """Record the download and serve the file, once it is seen to be the one that was stored."""
    try:
        with stored.file.open("rb") as source:
            content = source.read()
    except FileNotFoundError:
        raise Refusal("The file is missing from the document store. Tell your administrator.") from None
    if hashlib.sha256(content).hexdigest() != stored.sha256:
        raise Refusal("The file has changed since it was stored. Tell your administrator.")
    record_download(event, stored.study_id, actor, **details)
    return FileResponse(
        io.BytesIO(content), as_attachment=True, filename=stored.name, content_type=stored.content_type
    )


def record_download(event: str, study_id: int, actor: User, **details: str) -> None:
    role = access_of(actor).role_names(study_id)
    record_event(
        event, actor=actor, role=role, study_id=study_id, participant_id=None, visit_id=None, **details
    )


def _type_of(content: bytes) -> str | None:
    if not content.startswith(b"PK"):
        return next((found for start, found in TYPES.items() if content.startswith(start)), None)
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    if any(part.lower().endswith("vbaproject.bin") for part in parts):
        return None
    return next((found for part, found in OFFICE_TYPES.items() if part in parts), None)
