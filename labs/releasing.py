"""Filing the reports that a lock kept out, once it is lifted."""

from contextlib import suppress

from django.core.files.storage import default_storage
from django.db import transaction

from accounts.models import User
from labs.filing import Filing
from labs.matching import Directory
from labs.models import Format, Report, Result
from labs.parking import Holds, as_delivered, parked_in
from labs.permissions import LOAD_LABS
from labs.readings import Contents
from studies.access import access_of
from studies.models import Study
from studies.writing import writing_study
from vcflow.common.refusals import Refusal


def release_parked(study: Study, actor: User) -> int:
    """A step of a write to the study. Gives the number filed, of those at the actor's sites."""
    parked = list(parked_in(study).filter(access_of(actor).scope(LOAD_LABS)).order_by("pk"))
    if not parked:
        return 0
    directory, holds, filed = Directory(study), Holds(study), 0
    for report in parked:
        if not any(map(holds.on, directory.named(report.identifiers))):
            with suppress(Refusal), writing_study(study, actor=actor, reason="Filed after a lock was lifted"):
                filed += _release(study, directory, report, actor)
    return filed


def _release(study: Study, directory: Directory, report: Report, actor: User) -> int:
    """Deliver a parked report again, so that a correction in it supersedes what it corrects."""
    results = list(report.results.select_related("delivery").order_by("pk"))
    delivery = results[0].delivery if results else None
    contents = Contents(delivery.format if delivery else Format.FHIR, *as_delivered(report, results))
    filing = Filing(study, contents, actor=actor, dry_run=False, directory=directory)
    counts = filing.plan()
    if counts["locked"] or counts["locked_documents"]:
        raise Refusal("It is still locked.")
    filing.save(delivery)
    report.results.update(state=Result.State.SUPERSEDED)
    if path := report.waiting_file:
        transaction.on_commit(lambda: default_storage.delete(path))
    report.replaced_by = filing.filed_in if filing.filed_in and filing.filed_in.pk else report
    report.identifiers, report.waiting_file, report.waiting_for = [], "", ""
    report.save()
    return 1
