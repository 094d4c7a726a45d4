"""Imports begun in the browser. A worker previews each, and stores it after its owner has confirmed."""

import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import timedelta
from functools import partial
from itertools import islice
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from accounts.actors import system_actor
from accounts.models import User
from audit.attribution import attributed
from exchange import background
from exchange.imports import running
from exchange.imports.models import Import
from exchange.imports.odm.parsing import looks_like_xml
from exchange.imports.options import ImportOptions
from exchange.imports.report import Report
from exchange.imports.tables.data import open_table
from exchange.imports.tables.mapping import map_columns
from exchange.imports.targets import layouts_of
from studies.access import access_of
from studies.models import Study
from vcflow.common import clock
from vcflow.common.digests import digest
from vcflow.common.refusals import NotPermitted, Outdated, Refusal, clean_text

Status = Import.Status

MAX_UPLOAD_BYTES = 500 * 2**20
MAX_OPEN = 10
MAX_ATTEMPTS = 3
KEPT_DAYS = 7
RESEND_AFTER = timedelta(minutes=1)
_LOCK_SPACE = 0x494D5054
_COMMAND_LINE_HINT = re.compile(r" \((?:--|import_)[^)]*\)")

logger = logging.getLogger(__name__)


def upload(
    *, file: UploadedFile, study: Study | None = None, code: str = "", options: ImportOptions, actor: User
) -> Import:
    """Data for `study`, or the design of a new study with this `code`."""
    if study:
        running.ensure_may_import_data(study, actor)
    else:
        running.ensure_may_create_study(actor)
        running.ensure_usable_code(code)
        if Study.objects.filter(code__iexact=code).exists():
            raise Refusal(f"There is already a study {code}.", field="code")
    if (file.size or 0) > MAX_UPLOAD_BYTES:
        raise Refusal(f"The file is larger than the limit of {MAX_UPLOAD_BYTES // 2**20} MB.", field="file")
    if (
        Import.objects.filter(uploaded_by=actor).exclude(status__in=(Status.STORED, Status.DISCARDED)).count()
        >= MAX_OPEN
    ):
        raise Refusal(f"You have {MAX_OPEN} unfinished imports. Finish or discard one first.")
    job = Import(
        study=study, new_study=code, uploaded_by=actor, name=file.name or "file", options=asdict(options)
    )
    job.folder.mkdir(parents=True, mode=0o700)
    with job.source.path.open("wb") as copy:
        copy.writelines(file.chunks())
    with _writing(job, actor):
        job.save()
        transaction.on_commit(lambda: _send(job))
    return job


def preview_again(*, job: Import, options: ImportOptions, actor: User) -> None:
    with _deciding(job, actor):
        _queue(job, status=Status.READING, options=asdict(options), report=None)


def confirm(*, job: Import, seen: str, reason: str = "", actor: User) -> None:
    """`seen` is the digest of the preview that was shown. Replacing stored values needs the reason."""
    with _deciding(job, actor):
        if job.status != Status.PREVIEWED or seen != digest_of_preview(job):
            raise Outdated("This is no longer the preview that you saw. Nothing was stored; check it again.")
        outcome = Report.from_json(job.report).outcome
        missing = "Say why stored values are being replaced." if outcome and outcome.replaces else None
        _queue(job, status=Status.STORING, reason=clean_text(reason, field="reason", missing=missing))


def discard(*, job: Import, actor: User) -> None:
    with _deciding(job, actor):
        _close(job, Status.DISCARDED, report=None)


def digest_of_preview(job: Import) -> str:
    return digest([job.options, job.report])


def run_import(pk: int) -> None:
    """Safe to call twice, and again after a worker has died."""
    with background.only_runner(_LOCK_SPACE, pk) as is_ours:
        job = Import.objects.select_related("study", "uploaded_by").get(pk=pk)
        if not is_ours or not job.is_busy:
            return
        try:
            if job.attempts >= MAX_ATTEMPTS:
                raise Refusal("The worker stopped each time it tried this file. Nothing was stored.")
            _update(job, attempts=job.attempts + 1)
            if job.study and not looks_like_xml(job.source.path):
                _update(job, columns=_columns_of(job, job.study))
            _run(job)
        except Refusal as refusal:
            _update(job, status=Status.STOPPED, report=None, problem=_COMMAND_LINE_HINT.sub("", str(refusal)))
        except Exception:
            logger.exception("Import %s failed.", pk)
            problem = "Something went wrong on the server, and nothing was stored. Its log has the cause."
            _update(job, status=Status.STOPPED, report=None, problem=problem)


def progress_of(job: Import) -> tuple[int, int] | None:
    """Participants done and in all, or None while the file is still being read."""
    return background.progress_in(job.folder)


def tidy_imports() -> None:
    """Send again what a broker or worker lost, and remove the files that nobody came back to."""
    now = clock.now()
    for job in Import.objects.filter(
        status__in=(Status.READING, Status.STORING), queued_at__lt=now - RESEND_AFTER
    ):
        _send(job)
    abandoned = Import.objects.filter(
        status__in=(Status.STOPPED, Status.PREVIEWED), queued_at__lt=now - timedelta(KEPT_DAYS)
    )
    for job in abandoned:
        with _writing(job, system_actor()):
            _close(job, Status.DISCARDED, report=None)


def _run(job: Import) -> None:
    is_preview = job.status == Status.READING
    shared: dict[str, Any] = {
        "source": job.source,
        "options": ImportOptions(**job.options),
        "progress": partial(background.note_progress, job.folder),
        "actor": job.uploaded_by,
    }
    with transaction.atomic():
        if job.study:
            outcome = None if is_preview else Report.from_json(job.report).outcome
            decision = running.Decision(
                is_preview, bool(job.reason), job.reason, outcome.digest if outcome else None
            )
            report = running.import_data(study=job.study, decision=decision, **shared)
        else:
            # A REDCap import reads both dictionaries and ODM files.
            report = running.import_study(format="redcap", code=job.new_study, dry_run=is_preview, **shared)
        report.notes = [_COMMAND_LINE_HINT.sub("", note) for note in report.notes]
        with _writing(job, system_actor()):
            if is_preview:
                _update(job, status=Status.PREVIEWED, report=report.as_json())
            else:
                _close(job, Status.STORED, report=report.as_json())


def _columns_of(job: Import, study: Study) -> list[dict[str, str]]:
    layouts, options = layouts_of(study), ImportOptions(**job.options)
    table = open_table(job.source, layouts, options)
    mapping, rows = map_columns(table, layouts, options), list(islice(table.rows(), 20))
    return [
        {
            "heading": column,
            "example": next((row[column][:60] for row in rows if row[column]), ""),
            "meaning": mapping.meanings.get(column, ""),
            "doubt": mapping.doubts.get(column, ""),
        }
        for column in table.columns
    ]


@contextmanager
def _writing(job: Import, actor: User) -> Iterator[None]:
    role = access_of(actor).role_names(job.study_id) if job.study_id else ""
    with attributed(actor, role=role, study_id=job.study_id):
        yield


@contextmanager
def _deciding(job: Import, actor: User) -> Iterator[None]:
    if job.uploaded_by_id != actor.pk:
        raise NotPermitted("Only the person who uploaded a file can decide on it.")
    with _writing(job, actor):
        job.refresh_from_db(from_queryset=Import.objects.select_for_update())
        if not job.is_waiting_for_owner:
            raise Outdated("This import is no longer waiting for you.")
        yield


def _queue(job: Import, **columns: Any) -> None:
    (job.folder / "progress").unlink(missing_ok=True)
    Import.objects.filter(pk=job.pk).update(
        **{"reason": "", **columns}, problem="", attempts=0, queued_at=clock.now()
    )
    transaction.on_commit(lambda: _send(job))


def _close(job: Import, status: str, **columns: Any) -> None:
    Import.objects.filter(pk=job.pk).update(status=status, columns=[], problem="", **columns)
    transaction.on_commit(lambda: shutil.rmtree(job.folder, ignore_errors=True))


def _update(job: Import, **columns: Any) -> None:
    with _writing(job, system_actor()):
        Import.objects.filter(pk=job.pk).update(**columns)


def _send(job: Import) -> None:
    from exchange.tasks import run_import as task

    background.send(task, job.pk)
