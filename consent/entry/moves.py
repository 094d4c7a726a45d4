"""Re-screening, transfer between sites, and completing the study."""

from datetime import date

from accounts.models import User
from capture.selectors import completed_forms, form_progress_of
from consent.deviations import reconcile_lapses
from consent.policy import ensure_in_study
from consent.selectors import last_collection
from consent.signing import close_waiting
from journeys.rescheduling import rescheduling
from journeys.standing import standing_of
from journeys.visit_state import Flag
from participants.dates import ensure_has_happened
from participants.enrolment import enrol, ensure_site_is_active
from participants.models import Participant, State
from participants.permissions import ENROL
from participants.writing import writing
from studies.access import require
from studies.models import Site
from studies.selectors import design_in_force
from studies.writing import writing_study
from vcflow.common import wording
from vcflow.common.refusals import Refusal, clean_text

DEFAULT_RESCREENINGS = 1


def ensure_can_rescreen(participant: Participant) -> None:
    if participant.state != State.SCREEN_FAILURE or participant.randomised_on:
        raise Refusal("Only someone who failed screening, and was never randomised, can be screened again.")
    if later := Participant.objects.filter(rescreening_of=participant).first():
        raise Refusal(f"{participant} is already being screened again, as {later}.")
    allowed = participant.design_version.document.get("eligibility", {}).get(
        "rescreenings", DEFAULT_RESCREENINGS
    )
    used, earlier = 0, participant.rescreening_of
    while earlier:
        used, earlier = used + 1, earlier.rescreening_of
    if used >= allowed:
        raise Refusal(f"The protocol allows {wording.count(allowed, 're-screening')}.")


def rescreen(*, participant: Participant, day: date, reason: str, code: str = "", actor: User) -> Participant:
    """Screen again under a new ID, with new forms and a new consent. The failed attempt stays as it is."""
    reason = clean_text(reason, field="reason", missing="Say why the participant is being screened again.")
    with writing_study(participant.study, actor=actor), writing(participant, actor=actor, reason=reason):
        require(actor, ENROL, participant.site)
        ensure_can_rescreen(participant)
        ensure_has_happened(day, participant.site, field="day")
        if participant.ended_on and day < participant.ended_on:
            raise Refusal(
                f"That is before the screen failure, on {wording.day(participant.ended_on)}.", field="day"
            )
        again = enrol(site=participant.site, enrolled_on=day, code=code, actor=actor)
        with writing(again, actor=actor):
            again.rescreening_of = participant
            again.save(update_fields=["rescreening_of"])
        return again


def transfer(*, participant: Participant, site: Site, reason: str, actor: User) -> None:
    """Hand a participant and all their records to another site, from today. Their ID and arm stay."""
    reason = clean_text(reason, field="reason", missing="Say why the participant is moving.")
    with writing(participant, actor=actor, reason=reason):
        require(actor, ENROL, participant.site)
        ensure_in_study(participant)
        if site.study_id != participant.study_id or site.pk == participant.site_id:
            raise Refusal("Choose another site of this study.", field="site")
        ensure_site_is_active(site)
        design = design_in_force(site)
        if design is None or design.number < participant.design_version.number:
            raise Refusal(
                f"Site {site.code} has not adopted version {participant.design_version.number} of the design, "
                f"which {participant} follows.",
                field="site",
            )
        reconcile_lapses(participant)
        close_waiting(participant, None, "The participant moved to another site.")
        with rescheduling(participant, confirmed=True):
            participant.transferred_on, participant.site = participant.today(), site
            participant.save(update_fields=["site", "transferred_on"])


def ensure_can_complete(participant: Participant) -> None:
    ensure_in_study(participant)
    if participant.completed_on:
        raise Refusal(f"{participant} completed the study on {wording.day(participant.completed_on)}.")
    if participant.state_reached == State.SCREENING:
        raise Refusal(f"{participant} is still in screening.")
    forms = completed_forms(form_progress_of([participant.pk]))
    standing = standing_of(participant, progress={pk: {"completed": done} for pk, done in forms.items()})
    left = [
        visit.name
        for visit in standing.journey.visits
        if visit.on_schedule and not visit.complete and visit.flag != Flag.MISSED
    ]
    if left:
        raise Refusal(f"Still to be completed or marked as not done: {wording.listing(left)}.")


def complete_study(*, participant: Participant, day: date, actor: User) -> None:
    with writing(participant, actor=actor):
        require(actor, ENROL, participant.site)
        if participant.completed_on == day:
            return
        ensure_can_complete(participant)
        ensure_has_happened(day, participant.site, field="day")
        if day < (last := last_collection(participant)):
            raise Refusal(f"There is data from {wording.day(last)}, which is later.", field="day")
        participant.completed_on = day
        participant.state = participant.state_reached
        participant.save(update_fields=["completed_on", "state"])


def reopen_study(*, participant: Participant, reason: str, actor: User) -> None:
    """Take back a completion that was recorded in error."""
    reason = clean_text(reason, field="reason", missing="Say why the completion is being taken back.")
    with writing(participant, actor=actor, reason=reason):
        require(actor, ENROL, participant.site)
        ensure_in_study(participant)
        participant.completed_on = None
        participant.state = participant.state_reached
        participant.save(update_fields=["completed_on", "state"])
