from datetime import date
from typing import Any

from django.http import HttpRequest
from ninja import Field, Router
from ninja import Query as Parameters

from capture.visit_dates import add_visit
from casebook.facts import full_standing
from exchange.api.access import needs, participant_of, participants_of, study_of, token_of
from exchange.api.idempotency import Key, once
from exchange.api.models import Scope
from exchange.api.shapes import Confirmable, Day, Input, Output, Page, Paging, ensure_is_among, page_after_id
from journeys.next_action import Action
from journeys.preview import journey_as_json
from journeys.visit_state import Flag, Tier, WindowState
from participants.blinding import may_see_arm_of
from participants.enrolment import enrol
from participants.models import Participant as ParticipantRow
from participants.models import State
from vcflow.common.refusals import Refusal

router = Router(tags=["Participants"], by_alias=True)


class Participant(Output):
    id: int
    code: str = Field(description="The participant ID that people use.")
    site: str
    state: State
    arm: str | None = Field(description="Null without an arm, and while it is blinded.")
    design_version: int
    enrolled_on: date
    ended_on: date | None
    anchors: dict[str, date] = Field(description="The dates that staff entered.")
    revision: int = Field(description="Rises with every write about the participant.")


class Enrolment(Input):
    site: str
    enrolled_on: Day
    code: str = Field(
        "", description="Without one, the site's next is taken, and an Idempotency-Key is needed."
    )
    arm: str | None = None


class JourneyVisit(Output):
    id: str
    name: str
    visit_date: date | None
    tier: Tier
    window: WindowState
    opens: date | None
    closes: date | None
    flag: Flag | None
    collectable: bool
    days_out: int | None
    forms: list[str]
    forms_to_complete: list[str]


class NextAction(Output):
    action: Action
    visit: str | None
    form: str | None


class Journey(Output):
    today: date = Field(description="At the participant's site.")
    visits: list[JourneyVisit]
    next: NextAction


class NewVisit(Confirmable):
    event: str = Field(
        description="An unscheduled, optional or open-ended event's id, such as `unscheduled`."
    )
    visit_date: Day


class AddedVisit(Output):
    id: str
    name: str


@router.get(
    "/studies/{study}/participants",
    response=Page[Participant],
    summary="List participants",
    **needs(Scope.READ_DATA),
)
def list_participants(
    request: HttpRequest,
    study: str,
    paging: Parameters[Paging],
    site: str = "",
    code: str = "",
    state: str = "",
) -> dict[str, Any]:
    opened = study_of(request, study)
    ensure_is_among(state, State.values, name="state")
    if site:
        ensure_is_among(site, sorted(opened.sites.values_list("code", flat=True)), name="site")
    wanted = {
        name: value for name, value in {"site__code": site, "code": code, "state": state}.items() if value
    }
    rows = (
        participants_of(request)
        .filter(**wanted)
        .select_related("site", "arm")
        .prefetch_related("design_version")
    )
    return page_after_id(request, rows, paging, lambda row: _present(request, row))


@router.post(
    "/studies/{study}/participants",
    response=Participant,
    summary="Enrol a participant",
    **needs(Scope.WRITE_DATA),
)
def enrol_participant(request: HttpRequest, study: str, body: Enrolment, key: Key = "") -> dict[str, Any]:
    """Sending an enrolment again, with the same code, site, date and arm, gives the same participant."""
    opened = study_of(request, study)
    if not (key or body.code.strip()):
        raise Refusal("Give a code or an Idempotency-Key, so that a retry cannot enrol twice.", field="code")
    site = opened.sites.filter(code=body.site).first()
    if site is None:
        raise Refusal(f'{study} has no site "{body.site}".', field="site")
    arm = opened.arms.filter(code=body.arm).first() if body.arm else None
    if body.arm and arm is None:
        raise Refusal(f'{study} has no arm "{body.arm}".', field="arm")

    def write() -> dict[str, Any]:
        same = (
            participants_of(request)
            .filter(code=body.code.strip(), site=site, enrolled_on=body.enrolled_on)
            .first()
        )
        # Comparing a blinded arm would give it away.
        if same and (arm is None or _present(request, same)["arm"] == arm.code):
            return _present(request, same)
        actor = token_of(request).user
        return _present(
            request, enrol(site=site, enrolled_on=body.enrolled_on, code=body.code, arm=arm, actor=actor)
        )

    return once(request, key, write)


@router.get(
    "/participants/{int:id}", response=Participant, summary="Read a participant", **needs(Scope.READ_DATA)
)
def get_participant(request: HttpRequest, id: int) -> dict[str, Any]:
    return _present(request, participant_of(request, id))


@router.get(
    "/participants/{int:id}/journey",
    response=Journey,
    summary="Read the journey and next action",
    **needs(Scope.READ_DATA),
)
def get_journey(request: HttpRequest, id: int) -> dict[str, Any]:
    """As the journey engine has it today, in the shape of `vcflow preview_journey --json`."""
    standing = full_standing(participant_of(request, id))
    journey = journey_as_json(standing.journey)
    for line, visit in zip(journey["visits"], standing.journey.visits, strict=True):
        forms = [slot.form for slot in visit.forms]
        line.update(
            name=visit.name, visitDate=visit.facts.date, forms=forms, formsToComplete=visit.forms_to_complete
        )
    return {"today": standing.today, **journey}


@router.post(
    "/participants/{int:id}/visits",
    response=AddedVisit,
    summary="Add an unplanned visit",
    **needs(Scope.WRITE_DATA),
)
def add_unplanned_visit(request: HttpRequest, id: int, body: NewVisit, key: Key = "") -> dict[str, Any]:
    """A planned visit needs no such call: its first form takes the `visitDate`."""
    participant = participant_of(request, id)

    def write() -> dict[str, Any]:
        visit = add_visit(
            participant=participant,
            event=body.event,
            day=body.visit_date,
            explanation=body.explanation,
            confirmed=body.confirm,
            actor=token_of(request).user,
        )
        return {"id": visit.key, "name": visit.name}

    return once(request, key, write)


def _present(request: HttpRequest, row: ParticipantRow) -> dict[str, Any]:
    return {
        "id": row.pk,
        "code": row.code,
        "site": row.site.code,
        "state": row.state,
        "arm": row.arm.code if row.arm and may_see_arm_of(token_of(request).user, row) else None,
        "design_version": row.design_version.number,
        "enrolled_on": row.enrolled_on,
        "ended_on": row.ended_on,
        "anchors": row.anchors,
        "revision": row.revision,
    }
