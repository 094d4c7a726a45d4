"""Loading a vocabulary: at once from the command line, or by a worker after an upload."""

import hashlib
import logging
import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import connection, transaction

from accounts.actors import system_actor
from accounts.models import User
from audit.attribution import attributed
from exchange import background
from exchange.permissions import LOAD_VOCABULARY
from exchange.standards.omop.download import Download, could_be_download, open_download
from exchange.standards.omop.models import Concept, Vocabulary
from studies.access import access_of, require
from studies.models import Study
from vcflow.common import clock
from vcflow.common.refusals import Refusal

Status = Vocabulary.Status

MAX_UPLOAD_BYTES = 2 * 2**30
MAX_ATTEMPTS = 3
RESEND_AFTER = timedelta(minutes=1)
_JOB_LOCKS, _STUDY_LOCKS = 0x564F4341, 0x564F4353

logger = logging.getLogger(__name__)


def load_vocabulary(
    *, study: Study, path: Path, actor: User, progress: Callable[[int, int], None] = lambda done, total: None
) -> Vocabulary:
    """All or nothing. It replaces the study's earlier one, unless it holds the same."""
    return _load(Vocabulary(study=study, loaded_by=actor, name=path.name), path, progress)


def upload_vocabulary(*, study: Study, file: UploadedFile, actor: User) -> Vocabulary:
    require(actor, LOAD_VOCABULARY, study)
    if (file.size or 0) > MAX_UPLOAD_BYTES:
        raise Refusal(
            f"The file is larger than the limit of {MAX_UPLOAD_BYTES // 2**30} GB. Download fewer vocabularies, or "
            "ask your administrator to load it with the command load_vocabulary.",
            field="file",
        )
    if not could_be_download(next(iter(file.chunks()), b"")[:65536]):
        raise Refusal("This is neither Athena's zip nor its CONCEPT.csv.", field="file")
    if study.vocabularies.filter(status=Status.WAITING).exists():
        raise Refusal("A vocabulary is being loaded for this study. Wait until it is done.")
    job = Vocabulary(study=study, loaded_by=actor, name=file.name or "file")
    job.folder.mkdir(parents=True, mode=0o700)
    with (job.folder / "upload").open("wb") as copy:
        copy.writelines(file.chunks())
    with _writing(job, actor):
        job.save()
        transaction.on_commit(lambda: _send(job))
    return job


def run_upload(pk: int) -> None:
    """Safe to call twice, and again after a worker has died."""
    with background.only_runner(_JOB_LOCKS, pk) as is_ours:
        job = Vocabulary.objects.select_related("study", "loaded_by").get(pk=pk)
        if not is_ours or job.status != Status.WAITING:
            return
        try:
            if job.attempts >= MAX_ATTEMPTS:
                raise Refusal("The worker stopped each time it tried this file.")
            _update(job, attempts=job.attempts + 1)
            if _load(job, job.folder / "upload", partial(background.note_progress, job.folder)) != job:
                raise Refusal("It holds the same concepts as the vocabulary in use, so nothing changed.")
        except Refusal as refusal:
            _update(job, status=Status.FAILED, problem=str(refusal))
        except Exception:
            logger.exception("Vocabulary %s failed.", pk)
            _update(
                job,
                status=Status.FAILED,
                problem="Something went wrong on the server. Its log has the cause.",
            )
        shutil.rmtree(job.folder, ignore_errors=True)


def tidy_vocabularies() -> None:
    for job in Vocabulary.objects.filter(status=Status.WAITING, requested_at__lt=clock.now() - RESEND_AFTER):
        _send(job)


def _load(job: Vocabulary, path: Path, progress: Callable[[int, int], None]) -> Vocabulary:
    require(job.loaded_by, LOAD_VOCABULARY, job.study)
    with (
        open_download(path, job.name, progress) as download,
        _writing(job, job.loaded_by),
        connection.cursor() as cursor,
    ):
        cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", [_STUDY_LOCKS, job.study_id])
        _stage(job, download, cursor)
        earlier = job.study.vocabularies.filter(status=Status.IN_USE).first()
        if earlier and earlier.sha256 == job.sha256:
            job = earlier
        else:
            _replace(earlier, job, cursor)
        cursor.execute("DROP TABLE staged_concept, staged_mapping")
    return job


def _stage(job: Vocabulary, download: Download, cursor: Any) -> None:
    """Into temporary tables, so that the whole download is known to be sound before anything changes."""
    job.version = download.version()
    checksum = hashlib.sha256(job.version.encode())
    cursor.execute(
        "CREATE TEMPORARY TABLE staged_concept "
        "(concept_id integer, name text, domain text, system text, code text, is_standard boolean);"
        "CREATE TEMPORARY TABLE staged_mapping (concept_id integer, target integer)"
    )
    counts = []
    for table, rows in (("staged_concept", download.concepts()), ("staged_mapping", download.mappings())):
        counts.append(0)
        with cursor.copy(f"COPY {table} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
                checksum.update(("\t".join(map(str, row)) + "\n").encode())
                counts[-1] += 1
    job.sha256, (job.concept_count, job.mapping_count) = checksum.hexdigest(), counts
    if not job.concept_count:
        raise Refusal(f"{job.name} holds no concepts.")
    cursor.execute("ANALYZE staged_concept, staged_mapping")
    cursor.execute("SELECT concept_id FROM staged_concept GROUP BY 1 HAVING count(*) > 1 ORDER BY 1 LIMIT 1")
    if twice := cursor.fetchone():
        raise Refusal(f"{job.name} has the concept {twice[0]} in more than one row.")


def _replace(earlier: Vocabulary | None, job: Vocabulary, cursor: Any) -> None:
    if earlier:
        Concept.objects.filter(vocabulary=earlier).delete()
    cursor.execute("SELECT nextval(pg_get_serial_sequence('exchange_vocabulary', 'id'))")
    job.pk = job.pk or cursor.fetchone()[0]
    cursor.execute(
        "INSERT INTO exchange_concept (vocabulary_id, concept_id, name, domain, system, code, is_standard, maps_to) "
        "SELECT %s, concept_id, name, domain, system, code, is_standard, targets FROM staged_concept LEFT JOIN "
        "(SELECT concept_id, array_agg(DISTINCT target) AS targets FROM staged_mapping GROUP BY 1) AS mapped "
        "USING (concept_id)",
        [job.pk],
    )
    cursor.execute("ANALYZE exchange_concept")
    # The audited writes come last, so that no entry of the trail waits uncommitted through the long part.
    if earlier:
        Vocabulary.objects.filter(pk=earlier.pk).update(status=Status.REPLACED)
    job.status = Status.IN_USE
    job.save()


def _writing(job: Vocabulary, actor: User) -> AbstractContextManager[None]:
    return attributed(actor, role=access_of(actor).role_names(job.study_id), study_id=job.study_id)


def _update(job: Vocabulary, **columns: Any) -> None:
    with _writing(job, system_actor()):
        Vocabulary.objects.filter(pk=job.pk).update(**columns)


def _send(job: Vocabulary) -> None:
    from exchange.tasks import load_uploaded_vocabulary

    background.send(load_uploaded_vocabulary, job.pk)
