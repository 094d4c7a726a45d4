"""Adverse events, verification, coding and a lock in PILOT-001"""

from datetime import timedelta

from participants.models import Participant
from review.coding.actions import code_term, load_dictionary
from review.coding.models import Term
from review.locks.actions import place_lock
from review.locks.models import Lock
from review.locks.scope import Scope
from review.verification.actions import set_verification_plan, verify_values
from safety.deviation_review import rule_on_deviation
from safety.events import Details, add_follow_up, record_adverse_event
from safety.reports import report_to_sponsor
from studies.models import Study
from studies.sites import set_site_status
from vcflow.common import clock
from vcflow.demo import invented_dictionaries as invented
from vcflow.demo.staff import Staff

# Last, because it ends with a lock.
ORDER = 90
EVENTS = [
    ("101-002", "Headache", 20, "mild", "recovered"),
    ("101-002", "Felt sick after the morning dose", 9, "mild", "ongoing"),
    ("101-004", "Swollen knee", 12, "moderate", "recovering"),
    ("102-001", "Dizziness", 60, "mild", "recovered"),
    ("103-001", "Bad head ache", 30, "moderate", "recovered"),
]
# The terms that match nothing in the dictionary exactly.
CHOSEN_TERMS = {"Felt sick after the morning dose": "Feeling sick", "Bad head ache": "Headache"}


def seed(staff: Staff) -> None:
    study = Study.objects.get(code="PILOT-001")
    participants = {one.code: one for one in study.participants.select_related("site", "design_version")}
    for site, target in zip(study.sites.all(), (20, 15, 15), strict=True):
        set_site_status(site=site, is_active=True, enrolment_target=target, actor=staff.admin)
    for code, term, days_ago, severity, outcome in EVENTS:
        started = participants[code].today() - timedelta(days_ago)
        ended = (started + timedelta(2)).isoformat() if outcome == "recovered" else ""
        details = Details(
            term,
            started.isoformat(),
            severity,
            outcome,
            ended,
            causality="possible",
            action_taken="not_changed",
        )
        record_adverse_event(participant=participants[code], details=details, actor=staff.coordinator)
    _serious_event(staff, participants["102-002"])

    for files in (invented.event_files(), invented.drug_files()):
        load_dictionary(
            study=study, content=invented.zipped(files), version=invented.VERSION, actor=staff.datamanager
        )
    for verbatim, name in CHOSEN_TERMS.items():
        chosen = Term.objects.get(dictionary__study=study, name=name)
        code_term(study=study, verbatim=verbatim, term=chosen, actor=staff.datamanager)
    set_verification_plan(study=study, fields="key", percent=100, actor=staff.datamanager)
    finished = participants["102-001"]
    for participant in (finished, participants["101-002"]):
        for response in participant.responses.filter(status="complete").exclude(
            visit__key="week4", participant__code="101-002"
        ):
            verify_values(response=response, revision=response.revision, actor=staff.monitor)
    for deviation in finished.deviations.filter(superseded_at=None):
        rule_on_deviation(deviation=deviation, classification="minor", actor=staff.investigator)
    place_lock(
        scope=Scope(study, participant=finished),
        level=Lock.Level.FROZEN,
        password=staff.password,
        actor=staff.datamanager,
    )


def _serious_event(staff: Staff, participant: Participant) -> None:
    with clock.pretending(clock.now() - timedelta(days=3)):
        details = Details(
            "Stomach bleed",
            (participant.today() - timedelta(1)).isoformat(),
            "severe",
            "recovering",
            criteria=["hospital"],
            causality="possible",
            action_taken="interrupted",
            narrative="Admitted overnight with black stools. Endoscopy showed a small ulcer. This case is invented.",
            site_knew_at=clock.now() - timedelta(hours=5),
        )
        event = record_adverse_event(participant=participant, details=details, actor=staff.investigator)
        report_to_sponsor(event=event, actor=staff.investigator)
    add_follow_up(event=event, text="Discharged. Haemoglobin is stable.", actor=staff.investigator)
