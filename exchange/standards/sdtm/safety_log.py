"""AE and DV from the adverse event log and the deviations."""

from collections import Counter

from exchange.standards.sdtm.qualifiers import qualify
from exchange.standards.sdtm.rows import Subjects
from exchange.standards.tables import Record
from journeys.models import Deviation
from review.coding.selectors import fold
from safety.models import AdverseEvent, Criterion, Ruling

IN_BOTH = (
    "Adverse events that a form and the log both hold, with the same term, start and seriousness, stand once."
)
DISAGREEING = (
    "Adverse events stand twice, because a form and the log have the same term and start but not the same "
    "seriousness. Reconcile them."
)
OVERRULED = "Where a form and the log disagree on {} of one event, AE holds the log's. Reconcile them."
STILL_OPEN = "Adverse events are still open in the log, though a form says how they ended. AE holds the form's outcome."
_ENDED = ("RECOVERED/RESOLVED", "RECOVERED/RESOLVED WITH SEQUELAE", "FATAL")
_CRITERIA = {
    Criterion.DEATH: "AESDTH",
    Criterion.LIFE_THREATENING: "AESLIFE",
    Criterion.HOSPITAL: "AESHOSP",
    Criterion.DISABILITY: "AESDISAB",
    Criterion.CONGENITAL: "AESCONG",
    Criterion.IMPORTANT: "AESMIE",
}
_CAUSALITIES = {
    "not_related": "NOT RELATED",
    "unlikely": "UNLIKELY RELATED",
    "possible": "POSSIBLY RELATED",
    "probable": "PROBABLY RELATED",
    "definite": "RELATED",
}
_ACTIONS = {
    "not_changed": "DOSE NOT CHANGED",
    "reduced": "DOSE REDUCED",
    "interrupted": "DRUG INTERRUPTED",
    "withdrawn": "DRUG WITHDRAWN",
    "not_applicable": "NOT APPLICABLE",
}
_OUTCOMES = {
    "ongoing": "NOT RECOVERED/NOT RESOLVED",
    "recovering": "RECOVERING/RESOLVING",
    "recovered": "RECOVERED/RESOLVED",
    "sequelae": "RECOVERED/RESOLVED WITH SEQUELAE",
    "fatal": "FATAL",
    "unknown": "UNKNOWN",
}


def add_logged_events(subjects: Subjects, notices: Counter[str]) -> None:
    for event in AdverseEvent.objects.filter(participant__in=subjects).defer("narrative"):
        subject, record = subjects[event.participant_id], _logged(event)
        of_forms = [one for one in subject.rows["AE"] if "_logged" not in one]
        twins = (one for one in of_forms if _identity(one) == _identity(record))
        if twin := next(twins, None):
            _merge(twin, record, notices)
        else:
            if any(_identity(one)[:2] == _identity(record)[:2] for one in of_forms):
                notices[DISAGREEING] += 1
            subject.add("AE", record)
        if event.expectedness:
            qualify(twin or record, "AEEXPECT", "Expectedness", event.expectedness.upper())


def _merge(twin: Record, logged: Record, notices: Counter[str]) -> None:
    """The log is kept up to date by follow-ups, so it prevails. But an ending is later news than the lack of one."""
    notices[IN_BOTH] += 1
    stated = {name: value for name, value in logged.items() if value and not _refines(twin, name, value)}
    has_ended = twin.get("AEOUT") in _ENDED or twin.get("AEENDTC")
    if has_ended and logged["AEOUT"] not in _ENDED and not logged["AEENDTC"]:
        notices[STILL_OPEN] += 1
        stated = {name: value for name, value in stated.items() if name not in ("AEOUT", "AEONGO", "AESDTH")}
    elif logged["AEOUT"] != _OUTCOMES["unknown"]:
        twin["AEONGO"] = logged["AEONGO"]
    for name, value in stated.items():
        if name not in ("AESPID", "AETERM") and not str(value).startswith(twin.get(name) or ""):
            notices[OVERRULED.format(name)] += 1
    twin |= stated


def _refines(record: Record, name: str, value: str) -> bool:
    """The log has no times, and a form's time can decide whether an event came before the first dose."""
    return name.endswith("DTC") and (record.get(name) or "").startswith(value)


def _identity(record: Record) -> tuple[object, ...]:
    return fold(record.get("AETERM") or ""), (record.get("AESTDTC") or "")[:10], record.get("AESER")


def _logged(event: AdverseEvent) -> Record:
    reasons = {name: "Y" if criterion in event.criteria else "N" for criterion, name in _CRITERIA.items()}
    return {
        "_logged": True,
        "AESPID": f"LOG-{event.number}",
        "AETERM": event.term,
        "AESEV": event.severity.upper(),
        "AESER": "Y" if event.is_serious else "N",
        "AEACN": _ACTIONS.get(event.action_taken),
        "AEREL": _CAUSALITIES.get(event.causality),
        "AEOUT": _OUTCOMES[event.outcome],
        "AESTDTC": event.started,
        "AEENDTC": event.ended,
        "AEONGO": "Y" if not event.ended and event.outcome in ("ongoing", "recovering") else None,
        **(reasons if event.is_serious else {}),
    }


def add_deviations(subjects: Subjects) -> None:
    ruled = dict(Ruling.objects.filter(participant__in=subjects).values_list("deviation", "classification"))
    kinds = dict(Deviation.Kind.choices)
    for subject in subjects.values():
        visits: dict[int | None, str] = {visit.pk: visit.name for visit in subject.case.visits}
        for one in subject.case.deviations:
            if one.superseded_at:
                continue
            day = one.occurred_on or one.window_closes
            what = ", ".join(filter(None, [kinds[one.kind], visits.get(one.visit_id)]))
            record = {
                "_deviation": one.pk,
                "DVREFID": str(one.pk),
                "DVTERM": ": ".join(filter(None, [what, one.reason, one.comment])),
                "DVDECOD": kinds[one.kind].upper(),
                "DVCAT": ruled.get(one.pk, one.severity).upper(),
                "DVSTDTC": day and day.isoformat(),
            }
            subject.add("DV", record, one.visit_id)
