from safety.deviation_review import log_deviation, rule_on_deviation
from safety.events import Details, add_follow_up, record_adverse_event
from safety.reports import record_submission, report_to_sponsor
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import (
    INVESTIGATOR,
    READERS,
    REVIEWERS,
    SAFETY_REVIEWER,
    SITE_STAFF,
    STUDY_READERS,
    form,
    page,
)
from vcflow.common import clock

EVENT = "/adverse-events/{event.pk}"


def furnish(world):
    participant, actor = world.participant, world.investigator
    details = Details(
        SCRIPT,
        world.today,
        "severe",
        "recovering",
        "",
        ["hospital"],
        "possible",
        "interrupted",
        SCRIPT,
        clock.now(),
    )
    world.event = record_adverse_event(participant=participant, details=details, actor=actor)
    report_to_sponsor(event=world.event, actor=actor)
    record_submission(
        event=world.event, recipient=SCRIPT, reference=SCRIPT, seen=1, actor=world.safety_reviewer
    )
    add_follow_up(event=world.event, text=SCRIPT, actor=actor)
    world.deviation = log_deviation(
        participant=participant,
        category="other",
        occurred_on=participant.today(),
        comment=SCRIPT,
        severity="minor",
        actor=actor,
    )
    rule_on_deviation(deviation=world.deviation, classification="minor", comment=SCRIPT, actor=actor)


ROUTES = [
    page("{S}/adverse-events/", STUDY_READERS),
    page("{P}/adverse-events/", READERS),
    form("{P}/adverse-events/new/", SITE_STAFF),
    page(f"{EVENT}/", READERS),
    *(form(f"{EVENT}/{step}/", SITE_STAFF) for step in ("change", "follow-up", "to-sponsor")),
    *(form(f"{EVENT}/{step}/", SAFETY_REVIEWER) for step in ("assess", "submit")),
    page(f"{EVENT}/report/", READERS),
    page("{S}/deviations/", STUDY_READERS),
    form("/deviations/{deviation.pk}/rule/", INVESTIGATOR | SAFETY_REVIEWER),
    form("{V}/deviations/new/", SITE_STAFF | REVIEWERS),
]
