from typing import Any

from django.http import FileResponse, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.requests import user_of
from audit.attribution import record_event
from participants.enrolment import enrol
from participants.forms import EnrolmentForm
from participants.models import Document, Participant, State
from participants.permissions import ENROL, VIEW_IDENTIFYING
from participants.selectors import participants_for
from studies.access import access_of, require
from studies.current import open_study
from studies.selectors import latest_design, sites_where
from vcflow.common.discovery import contributions
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import Refusal
from vcflow.common.responses import go_to


def enrol_participant(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study, ENROL)
    sites = sites_where(user, ENROL, opened)
    if not sites:
        raise Refusal("This study has no site yet, so it cannot enrol.")
    design = latest_design(opened)
    is_randomised = design is not None and "randomisation" in design.document
    arms = opened.arms.none() if is_randomised else opened.arms.all()
    form = EnrolmentForm(posted(request), sites=sites, arms=arms)
    enrolled: list[Participant] = []

    def write(**details: Any) -> None:
        enrolled.append(enrol(**details, actor=user))

    if submitted(form, write):
        state = "in screening" if enrolled[0].state == State.SCREENING else "enrolled"
        return go_to(request, enrolled[0].get_absolute_url(), message=f"{enrolled[0]} is {state}.")
    context = {"form": form, "title": "Enrol a participant", "lead": opened.code, "action": "Enrol"}
    return render(request, "components/dialog.html", context)


def document(request: HttpRequest, pk: int) -> FileResponse:
    user = user_of(request)
    visible = Document.objects.filter(participant__in=participants_for(user)).select_related(
        "participant__site"
    )
    found = get_object_or_404(visible, pk=pk)
    participant = found.participant
    if found.identifying or any(ask(found) for ask in contributions("identifying", "identifies_since")):
        require(user, VIEW_IDENTIFYING, participant.site)
    try:
        content = found.file.open("rb")
    except FileNotFoundError:
        raise Refusal("The file is missing from the document store. Tell your administrator.") from None
    record_event(
        "document_download",
        actor=user,
        role=access_of(user).role_names(participant.study_id, participant.site_id),
        study_id=participant.study_id,
        participant_id=participant.pk,
        document=found.pk,
    )
    return FileResponse(content, filename=found.name, content_type=found.content_type)
