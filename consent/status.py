"""Whether a participant's consent holds: (the site's documents, what was signed, a date) → status. Pure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from django.db import models

from consent.documents import ConsentDocument


class Stage(models.TextChoices):
    """How far one signing has come."""

    WAITING = "waiting", "Waiting for signatures"
    COMPLETE = "complete"
    DECLINED = "declined"
    WITHDRAWN = "withdrawn"
    CANCELLED = "cancelled"


class Status(models.TextChoices):
    """Where a participant stands with one document, from the most pressing to the least."""

    WITHDRAWN = "withdrawn", "Withdrawn"
    DECLINED = "declined", "Declined"
    MISSING = "missing", "Not started"
    DUE = "due", "Re-consent due"
    WAITING = "waiting", "Waiting for a signature"
    COMPLETE = "complete", "Complete"


URGENCY = {status: rank for rank, status in enumerate(Status)}
# Reading a member off its enum is slow enough to show when a whole study is judged.
_WAITING, _DECLINED, _WITHDRAWN = "waiting", "declined", "withdrawn"


class Record(NamedTuple):
    """What the rules need of one signing that was not cancelled."""

    id: int
    document: str
    version: str
    design_number: int
    language: str
    text_digest: str
    stage: str
    waiting: str
    """The roles that have yet to sign, with commas."""
    completed_on: date | None
    ended_on: date | None
    majority_on: date | None

    @property
    def waiting_for(self) -> list[str]:
        return self.waiting.split(",") if self.waiting else []


class DocumentStatus(NamedTuple):
    document: ConsentDocument
    status: Status
    signed: Record | None
    """The consent that was completed last."""
    pending: Record | None
    """A signing that can still take a signature."""
    why_due: str

    @property
    def is_valid(self) -> bool:
        return self.signed is not None and self.signed.stage != _WITHDRAWN and not self.why_due


@dataclass
class SiteDocuments:
    """The documents that one site has used over time."""

    site: str
    adoptions: Sequence[tuple[date, Mapping[str, ConsentDocument]]]
    """In the order of the design's versions."""
    _by_day: dict[date, dict[str, ConsentDocument]] = field(default_factory=dict)

    def on(self, day: date) -> dict[str, ConsentDocument]:
        """A version takes over once the site has adopted its design and its ethics approval is effective.

        The site's first design holds from the start, since enrolment can be dated before it was loaded.
        """
        if day not in self._by_day:
            current: dict[str, ConsentDocument] = {}
            for index, (adopted_on, documents) in enumerate(self.adoptions):
                if index == 0 or adopted_on <= day:
                    current = {
                        key: document if index == 0 or document.is_effective(self.site, day) else current[key]
                        for key, document in documents.items()
                        if document.is_used_at(self.site)
                        and (index == 0 or key in current or document.is_effective(self.site, day))
                    }
            self._by_day[day] = current
        return self._by_day[day]

    def versions_of(self, document: str, today: date) -> dict[str, ConsentDocument]:
        """Those that the site has adopted by today, by their label."""
        return {
            documents[document].version: documents[document]
            for index, (adopted_on, documents) in enumerate(self.adoptions)
            if document in documents and (index == 0 or adopted_on <= today)
        }


class History(NamedTuple):
    """One participant's signings, oldest first, with what they are judged against."""

    documents: SiteDocuments
    records: Sequence[Record]
    anchors: Mapping[str, date]

    def statuses(self, today: date) -> list[DocumentStatus]:
        return [self._status(document, today) for document in self.documents.on(today).values()]

    def overall(self, today: date) -> DocumentStatus | None:
        """The most pressing of the required documents."""
        worst = None
        for document in self.documents.on(today).values():
            if document.required:
                found = self._status(document, today)
                if worst is None or URGENCY[found.status] < URGENCY[worst.status]:
                    worst = found
        return worst

    def covers(self, day: date) -> bool:
        """Whether data could be collected that day. The days of signing and of withdrawal both count."""
        for document in self.documents.on(day).values():
            if document.required:
                signed = self._signed_by(document.id, day)
                if signed is None or (signed.ended_on and signed.ended_on < day):
                    return False
                graced = day - timedelta(document.grace_days)
                if self._why_due(signed, self.documents.on(graced).get(document.id, document), graced):
                    return False
        return True

    def surely_covers(self, first: date, last: date) -> bool:
        """True only if every day between them is covered: nothing was signed or replaced in the meantime."""
        return (
            not any(record.completed_on and first < record.completed_on <= last for record in self.records)
            and self.documents.on(first) == self.documents.on(last)
            and self.covers(first)
            and self.covers(last)
        )

    def _signed_by(self, document: str, day: date) -> Record | None:
        last, last_day = None, date.min
        for record in self.records:
            if record.document == document and record.completed_on and last_day <= record.completed_on <= day:
                last, last_day = record, record.completed_on
        return last

    def _status(self, document: ConsentDocument, today: date) -> DocumentStatus:
        # After a transfer westwards, a signing can be dated the new site's tomorrow.
        signed = self._signed_by(document.id, date.max)
        last = None
        for record in self.records:
            if record.document == document.id:
                last = record
        why_due = self._why_due(signed, document, today) if signed else ""
        pending = last if last and last.stage == _WAITING and is_same_text(last, document) else None
        if pending:
            status = Status.WAITING
        elif signed and signed.stage == _WITHDRAWN:
            status = Status.WITHDRAWN
        elif signed and not why_due:
            status, pending = Status.COMPLETE, signed if signed.waiting else None
        elif last and last.stage == _DECLINED:
            status = Status.DECLINED
        else:
            status = Status.DUE if signed else Status.MISSING
        return DocumentStatus(document, status, signed, pending, why_due)

    def _why_due(self, signed: Record, document: ConsentDocument, day: date) -> str:
        if not (
            signed.design_number >= document.design_number
            or signed.version in document.accepts
            or is_same_text(signed, document)
        ):
            if signed.version == document.version:
                return f"The text of version {signed.version} has been amended."
            return f"Version {document.version} has replaced version {signed.version}."
        if signed.majority_on and signed.majority_on <= day:
            return "The participant has come of age."
        for milestone in document.milestones:
            start = self.anchors.get(milestone.anchor)
            if (
                start
                and signed.completed_on
                and signed.completed_on < start + timedelta(milestone.days) <= day
            ):
                return f"The study asks for consent again at this point: {milestone.name}."
        return ""


def is_same_text(record: Record, document: ConsentDocument) -> bool:
    wording = document.wordings.get(record.language)
    return record.version == document.version and wording is not None and wording.digest == record.text_digest


def birthday(born: date, age: int) -> date:
    """Someone born on 29 February comes of age on 1 March in a year that lacks it."""
    return date(born.year + age, born.month, 1) + timedelta(born.day - 1)
