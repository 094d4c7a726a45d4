"""Results that a lock or freeze keeps out. They wait in the queue, and are delivered again once it is lifted.

Nothing about a locked participant can be written, so a parked report is no part of their record. It only says whom
it is meant for, so that their page can warn of it.
"""

import hashlib
from collections import defaultdict
from dataclasses import replace
from functools import cached_property

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db.models import QuerySet

from labs.models import Report, Result
from labs.readings import Attachment, Reading
from labs.versions import is_repeat, same_test
from participants.models import Participant
from studies.models import Study
from vcflow.common.copying import unsaved
from vcflow.common.digests import digest
from vcflow.common.discovery import contributions

DETAILS = ("kind", "title", "status", "conclusion", "imaging_study", "imaging_url")


class Holds:
    """The study's locks and freezes on sites, participants and whole visits."""

    def __init__(self, study: Study) -> None:
        self._why = {
            place: why for offer in contributions("holds", "held_places") for place, why in offer(study)
        }

    def on(self, participant: Participant | None, visit_id: int | None = None) -> str:
        """What holds this participant or visit, in words; blank if nothing does."""
        if not (self._why and participant):
            return ""
        places = (("site", participant.site_id), ("participant", participant.pk), ("visit", visit_id))
        return next(filter(None, map(self._why.get, places)), "")


class Parking:
    """The unsaved reports and results that one delivery parks."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.reports: dict[str, Report] = {}
        self.results: list[tuple[Result, Report]] = []

    def park(self, result: Result, reading: Reading, meant: Report, why: str) -> None:
        key = self._key(reading)
        result.participant_id = result.visit_id = None
        result.reference, result.hold = reading.reference, ""
        if not any(_is_twin(result, waiting) for waiting in self._waiting[key]):
            self._waiting[key].append(result)
            self.results.append((result, self._report(key, reading, meant, why, visit_named=reading.visit)))

    def has_other_value(self, result: Result, reading: Reading) -> bool:
        """If so, a repeat of the stored value is news: the laboratory may be going back to it."""
        return any(
            same_test(result, waiting)
            and not is_repeat(result, waiting)
            and waiting.reference == reading.reference
            for waiting in self._waiting.get(self._key(reading), ())
        )

    def _key(self, reading: Reading) -> str:
        return digest([self.study.code, reading.identifiers, reading.collected, reading.visit])

    def park_attachment(self, attachment: Attachment, meant: Report, why: str, *, dry_run: bool) -> None:
        key = digest(
            [self.study.code, repr(replace(attachment, place="", pdf=b"")), _checksum(attachment.pdf)]
        )
        if key in self.reports or parked_in(self.study).filter(subject_key=key).exists():
            return
        about = {name: getattr(attachment, name) for name in DETAILS}
        report = self._report(key, attachment, meant, why, reference=attachment.reference, **about)
        if attachment.pdf and not dry_run:
            report.waiting_file = default_storage.save(f"lab-queue/{key}", ContentFile(attachment.pdf))

    def _report(self, key: str, item: Reading | Attachment, meant: Report, why: str, **more: str) -> Report:
        if key not in self.reports:
            self.reports[key] = unsaved(
                Report,
                study_id=self.study.pk,
                site_id=meant.site_id,
                subject_key=key,
                identifiers=list(item.identifiers),
                collected=item.collected,
                collected_on=meant.collected_on,
                is_parked=True,
                parked_for_id=meant.participant_id,
                waiting_for=f"{why}. This is filed once that is lifted.",
                **more,
            )
        return self.reports[key]

    @cached_property
    def _waiting(self) -> dict[str, list[Result]]:
        found = defaultdict(list)
        for result in Result.objects.filter(report__in=parked_in(self.study)).select_related("report"):
            found[result.report.subject_key].append(result)
        return found


def parked_in(study: Study) -> QuerySet[Report]:
    return study.lab_reports.filter(visit=None, is_parked=True, replaced_by=None)


def as_delivered(report: Report, results: list[Result]) -> tuple[list[Reading], list[Attachment]]:
    about = ("A waiting report", tuple(report.identifiers), report.collected)
    if results:
        return [_reading(about, result, report.visit_named) for result in results], []
    pdf = b""
    if report.waiting_file:
        with default_storage.open(report.waiting_file) as file:
            pdf = file.read()
    details = {name: getattr(report, name) for name in DETAILS}
    return [], [Attachment(*about, reference=report.reference, pdf=pdf, **details)]


def _reading(about: tuple[str, tuple[str, ...], str], result: Result, visit: str) -> Reading:
    same = (
        "name",
        "value",
        "comparator",
        "number",
        "unit",
        "status",
        "issued_at",
        "lab",
        "reference",
        "specimen",
        "body_site",
        "comment",
    )
    return Reading(
        *about,
        codes=tuple(filter(None, [result.code, result.test])),
        range=result.range_sent,
        flag=result.flag_sent,
        visit=visit,
        **{name: getattr(result, name) for name in same},
    )


def _is_twin(one: Result, other: Result) -> bool:
    is_same_version = (one.reference, one.issued_at) == (other.reference, other.issued_at)
    return is_same_version and same_test(one, other) and is_repeat(one, other)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
