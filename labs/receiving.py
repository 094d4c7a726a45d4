"""The one write by which results from outside enter a study: by upload, command, API or pull."""

import hashlib
from collections import Counter
from dataclasses import dataclass, fields
from operator import attrgetter

from django.db import transaction

from accounts.models import User
from labs.filing import Filing
from labs.models import Delivery, Source
from labs.notices import notify_of_critical
from labs.permissions import LOAD_LABS
from labs.readings import Attachment, Contents, Reading
from labs.releasing import release_parked
from studies.access import access_of
from studies.models import Study
from studies.writing import writing_study
from vcflow.common import wording
from vcflow.common.refusals import NotPermitted, Refusal

# Each result counts under exactly one of the first six. The rest say more about some of them.
COUNTS = {
    "new": "new",
    "corrected": "corrected",
    "unchanged": "already known",
    "outdated": "older than what is stored",
    "in_doubt": "in conflict with another value",
    "locked": "waiting for a lock to be lifted",
    "unmatched": "waiting to be matched",
    "locked_documents": "of the documents waiting for a lock to be lifted",
    "reassigned": "taken from another participant",
    "left_under_lock": "still shown for another participant too, who is locked",
    "held": "held for a unit or value check",
    "abnormal": "abnormal",
}
OTHER_COUNTS = {"headings": "panel heading", "documents": "report document"}
MAX_ERROR_LENGTH = 2000


@dataclass(frozen=True)
class Receipt:
    counts: dict[str, int]
    delivery: Delivery | None
    """None after a dry run."""
    is_repeat: bool = False

    def __str__(self) -> str:
        return describe_counts(self.counts) + (" This was delivered before." if self.is_repeat else "")


def describe_counts(counts: dict[str, int]) -> str:
    read = [wording.count(counts.get("results", 0), "result")]
    read += [wording.count(counts[key], noun) for key, noun in OTHER_COUNTS.items() if counts.get(key)]
    outcomes = ", ".join(f"{counts[key]:,} {words}" for key, words in COUNTS.items() if counts.get(key))
    if counts.get("observations", 0) not in (0, counts.get("results")):
        read[0] = f"{wording.count(counts['observations'], 'observation')}, giving {read[0]}"
    return f"{wording.listing(read)}{': ' if outcomes else ''}{outcomes}."


def ensure_may_deliver(study: Study, source: Source | None, actor: User) -> None:
    if not access_of(actor).allows(LOAD_LABS, study):
        raise NotPermitted(f"Your role in {study.code} does not allow you to {LOAD_LABS.action}.")
    if source and (source.study_id != study.pk or not source.is_active):
        raise Refusal(f"The source “{source}” is not in use in {study.code}.", field="source")


def receive(
    *,
    study: Study,
    contents: Contents,
    channel: str,
    source: Source | None = None,
    dry_run: bool = False,
    actor: User,
) -> Receipt:
    """File everything or nothing. What cannot be matched waits in the queue."""
    with writing_study(study, actor=actor):
        ensure_may_deliver(study, source, actor)
        if not dry_run:
            # What arrived under a lock is older, so it goes in first.
            release_parked(study, actor)
        for reading in contents.readings:
            reading.lab = (source.lab if source else "") or reading.lab
        counts = Counter(dict.fromkeys(COUNTS, 0))
        counts.update(
            results=len(contents.readings), headings=contents.headings, documents=len(contents.attachments)
        )
        counts.update(observations=contents.observations, reports=contents.reports)
        digest = _digest(contents)
        filing = Filing(study, contents, actor=actor, dry_run=dry_run, source=source)
        if earlier := study.lab_deliveries.filter(digest=digest).first():
            return Receipt({**counts, "unchanged": counts["results"]}, None if dry_run else earlier, True)
        counts.update(filing.plan())
        if dry_run:
            transaction.set_rollback(True)
            return Receipt(dict(counts), None)
        delivery = Delivery.objects.create(
            study=study,
            site_id=filing.home_site_id,
            source=source,
            channel=channel,
            format=contents.format,
            digest=digest,
            counts=dict(counts),
            received_by=actor,
        )
        filing.save(delivery)
        notify_of_critical(study)
        return Receipt(dict(counts), delivery)


def record_failure(*, study: Study, channel: str, source: Source | None, error: str, actor: User) -> None:
    """Keep a refused delivery's cause for the Integrations page."""
    with writing_study(study, actor=actor):
        Delivery.objects.create(
            study=study, source=source, channel=channel, error=error[:MAX_ERROR_LENGTH], received_by=actor
        )


def _digest(contents: Contents) -> str:
    digest = hashlib.sha256()
    for kind, items in ((Reading, contents.readings), (Attachment, contents.attachments)):
        parts = attrgetter(*(field.name for field in fields(kind) if field.name != "place"))
        for item in items:
            digest.update("\x1f".join(map(str, parts(item))).encode() + b"\x1e")
    return digest.hexdigest()
