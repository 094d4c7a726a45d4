"""Exports asked for in the browser and made in the background."""

import logging
import shutil
from dataclasses import asdict
from datetime import timedelta
from functools import partial
from typing import Any, BinaryIO

from django.db import transaction

from accounts.actors import system_actor
from accounts.models import User
from audit.attribution import attributed, record_event
from exchange import background
from exchange.exports.models import Export
from exchange.exports.options import Options
from exchange.exports.scope import sites_in
from exchange.exports.writing import write_export
from studies.access import access_of
from studies.models import Study
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted, Refusal

KEPT_DAYS = 7
MAX_WAITING = 5
MAX_ATTEMPTS = 3
RESEND_AFTER = timedelta(minutes=1)
_LOCK_SPACE = 0x45585054

logger = logging.getLogger(__name__)


def request_export(*, study: Study, options: Options, actor: User) -> Export:
    """Asking again for one that is still waiting gives the same export."""
    with attributed(actor, role=access_of(actor).role_names(study.pk), study_id=study.pk):
        sites_in(study, options, actor)
        waiting = Export.objects.filter(requested_by=actor, status=Export.Status.WAITING)
        if twin := waiting.filter(study=study, request=asdict(options)).first():
            return twin
        if waiting.count() >= MAX_WAITING:
            raise Refusal(f"You have {MAX_WAITING} exports under way. Wait until one of them is ready.")
        export = Export.objects.create(study=study, requested_by=actor, request=asdict(options))
        transaction.on_commit(lambda: _send(export))
        return export


def run_export(pk: int) -> None:
    """Safe to call twice, and again after a worker has died."""
    with background.only_runner(_LOCK_SPACE, pk) as is_ours:
        export = Export.objects.select_related("study", "requested_by").get(pk=pk)
        if not is_ours or export.status != Export.Status.WAITING:
            return
        shutil.rmtree(export.folder, ignore_errors=True)
        if export.attempts >= MAX_ATTEMPTS:
            _update(
                export,
                status=Export.Status.FAILED,
                problem="The worker stopped each time it tried this export.",
            )
            return
        _update(export, attempts=export.attempts + 1)
        try:
            export.folder.mkdir(parents=True, mode=0o700)
            manifest = write_export(
                study=export.study,
                actor=export.requested_by,
                options=export.options,
                path=export.file,
                progress=partial(background.note_progress, export.folder),
            )
        except Refusal as refusal:
            _update(export, status=Export.Status.FAILED, problem=str(refusal))
        except Exception:
            logger.exception("Export %s failed.", pk)
            problem = "Something went wrong on the server. Your administrator will find the cause in its log."
            _update(export, status=Export.Status.FAILED, problem=problem)
        else:
            size = export.file.stat().st_size
            _update(export, status=Export.Status.READY, manifest=manifest, size=size, finished_at=clock.now())


def progress_of(export: Export) -> tuple[int, int] | None:
    """Done and total, or None before a worker has begun."""
    return background.progress_in(export.folder)


def open_download(*, export: Export, actor: User) -> BinaryIO:
    """Only for the person who asked, and only while they could still make the same export."""
    if export.requested_by_id != actor.pk:
        raise NotPermitted("Only the person who asked for an export can download it.")
    if export.status != Export.Status.READY:
        raise Refusal("This export has no file to download. Make it again.")
    if not {site.code for site in sites_in(export.study, export.options, actor)} >= set(
        export.manifest["sites"]
    ):
        raise NotPermitted("This export holds a site that you no longer have access to.")
    try:
        file = export.file.open("rb")
    except FileNotFoundError:
        raise Refusal("The export's file is no longer on the server. Make it again.") from None
    record_event(
        "export_download",
        actor=actor,
        role=access_of(actor).role_names(export.study_id),
        study_id=export.study_id,
        format=export.options.format,
        sha256=export.manifest["sha256"],
    )
    return file


def tidy_exports() -> None:
    """Send again what a broker or worker lost, and remove the files whose time is up."""
    now = clock.now()
    for export in Export.objects.filter(status=Export.Status.WAITING, requested_at__lt=now - RESEND_AFTER):
        _send(export)
    for export in Export.objects.filter(
        status=Export.Status.READY, finished_at__lt=now - timedelta(KEPT_DAYS)
    ):
        shutil.rmtree(export.folder, ignore_errors=True)
        _update(export, status=Export.Status.EXPIRED)


def _send(export: Export) -> None:
    from exchange.tasks import make_export

    background.send(make_export, export.pk)


def _update(export: Export, **columns: Any) -> None:
    with attributed(system_actor(), study_id=export.study_id):
        Export.objects.filter(pk=export.pk).update(**columns)
