from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

from django.db.models import F

from review.coding.selectors import codings_for, fold
from safety.models import AdverseEvent, Criterion, FollowUp, Ruling, Submission
from studies.models import Study
from vcflow.common import wording
from vcflow.common.datasets import Column, Dataset, Printed

CODED = ("severity", "causality", "expectedness", "action_taken", "outcome")
MEDDRA = {
    "llt_code": "MedDRA lowest level term code",
    "pt": "MedDRA preferred term",
    "soc": "MedDRA system organ class",
}


def datasets(study: Study) -> Iterator[Dataset]:
    def events(participant_ids: Sequence[int]) -> Iterator[dict[str, Any]]:
        rows = list(AdverseEvent.objects.filter(participant__in=participant_ids).values())
        codings = codings_for(study, "meddra", [row["term"] for row in rows])
        for row in rows:
            coding = codings.get(fold(row["term"]))
            coded = (
                {"llt_code": coding.term.code, "pt": coding.term.preferred, "soc": coding.term.group}
                if coding
                else {}
            )
            yield {**row, **coded, "serious": bool(row["criteria"]), "criteria": " ".join(row["criteria"])}

    if AdverseEvent.objects.filter(participant__study=study).exists():
        columns = [
            Column("number", "Number", "integer"),
            Column("term", "Term"),
            Column("started", "Started"),
            Column("ended", "Ended"),
            Column("serious", "Serious", "boolean"),
            Column("criteria", "Seriousness criteria"),
            *(_coded_column(name) for name in CODED),
            Column("narrative", "Narrative"),
            *(Column(name, label) for name, label in MEDDRA.items()),
            Column("after_lock", "Reported after a lock", "boolean"),
            Column("site_knew_at", "When the site knew it was serious", "datetime"),
            Column("sponsor_knew_on", "When the sponsor first knew it was serious", "date"),
            Column("critical_since", "Known to be fatal or life-threatening since", "date"),
        ]
        yield Dataset("adverse_event_log", "Adverse event log", columns, events, printed=_PRINTED_EVENTS)
    if FollowUp.objects.filter(participant__study=study).exists():
        yield _FOLLOW_UPS
    if Submission.objects.filter(participant__study=study).exists():
        yield _REPORTS
    if Ruling.objects.filter(participant__study=study).exists():
        texts = ("visit", "kind", "classification", "excludes_from", "comment", "ruled_by")
        columns = [Column(name, name.replace("_", " ").capitalize()) for name in texts]
        yield Dataset("deviation_rulings", "Deviation rulings", columns, _rulings)


def _coded_column(name: str) -> Column:
    field: Any = AdverseEvent._meta.get_field(name)
    return Column(name, name.replace("_", " ").capitalize(), choices=dict(field.choices))


def _rulings(participant_ids: Sequence[int]) -> Iterator[dict[str, Any]]:
    rulings = Ruling.objects.filter(participant__in=participant_ids, deviation__superseded_at=None).order_by(
        "id"
    )
    for ruling in rulings.select_related("deviation__visit"):
        visit = ruling.deviation.visit
        about = {"visit": visit and visit.key, "kind": ruling.deviation.kind}
        yield {**vars(ruling), **about, "excludes_from": " ".join(ruling.excludes_from)}


def _follow_ups(participant_ids: Sequence[int]) -> Iterable[Mapping[str, Any]]:
    return (
        FollowUp.objects.filter(participant__in=participant_ids).values().annotate(number=F("event__number"))
    )


def _reports(participant_ids: Sequence[int]) -> Iterator[dict[str, Any]]:
    sent = Submission.objects.filter(participant__in=participant_ids).select_related("event", "submitted_by")
    for report in sent:
        yield {**vars(report), "number": report.event.number, "submitted_by": report.submitted_by.name}


def _event_cells(row: Mapping[str, str]) -> list[str]:
    dates = (wording.partial_day(row[name]) if row[name] else "" for name in ("started", "ended"))
    return [row["number"], row["term"], *dates, row["severity"], row["causality"], row["outcome"]]


def _event_remark(row: Mapping[str, str]) -> str:
    criteria = "; ".join(Criterion(code).label for code in row["criteria"].split())
    facts = [f"Serious: {criteria}" if criteria else "Not serious", row["expectedness"], row["action_taken"]]
    return "\n".join(filter(None, [" · ".join(filter(None, facts)), row["narrative"]]))


_EVENT = Column("number", "The adverse event's number", "integer")
_PRINTED_EVENTS = Printed(
    {"No.": 5, "Event": 25, "Started": 14, "Ended": 14, "Severity": 11, "Causality": 16, "Outcome": 15},
    _event_cells,
    _event_remark,
)
_FOLLOW_UPS = Dataset(
    "adverse_event_follow_ups",
    "Adverse event follow-ups",
    [
        _EVENT,
        Column("text", "Follow-up"),
        Column("author_name", "Written by"),
        Column("written_at", "Written at", "datetime"),
    ],
    _follow_ups,
    printed=Printed(
        {"Event no.": 12, "Written": 33, "By": 55},
        itemgetter("number", "written_at", "author_name"),
        itemgetter("text"),
    ),
)
_REPORTS = Dataset(
    "safety_reports",
    "Safety reports",
    [
        _EVENT,
        Column("kind", "Kind", choices=dict(Submission.Kind.choices)),
        Column("recipient", "Recipient"),
        Column("reference", "Reference"),
        Column("said_critical", "Reported as fatal or life-threatening", "boolean"),
        Column("submitted_by", "Sent by"),
        Column("submitted_at", "Sent at", "datetime"),
    ],
    _reports,
    printed=Printed(
        {"Event no.": 12, "Report": 26, "Sent": 27, "To": 20, "Reference": 15},
        itemgetter("number", "kind", "submitted_at", "recipient", "reference"),
    ),
)
