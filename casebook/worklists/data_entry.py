"""Data Entry: the forms that wait for the site."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from capture.models import FormResponse
from capture.retirement import retirement_warning
from casebook.models import WaitingForm
from casebook.worklists.schedule import Days, countdown, visit_url
from journeys.presenters import STATUSES
from studies.fixed_designs import with_document
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.prepared import prepared
from vcflow.common.routes import route

GROUPS = {"start": "To start", "progress": "In progress", "reopened": "Reopened"}
# By a form's `completedBy` in study.json.
ROLES = {"site": "Case report", "clinician": "Clinician-rated", "observer": "Observer-rated"}


@dataclass(frozen=True)
class Row:
    participant: str
    participant_url: str
    visit: str
    title: str
    role: str
    detail: str
    badge: Badge | None
    action: str
    url: str
    opens: str = "page"


def group_of(forms: QuerySet[WaitingForm], name: str) -> QuerySet[WaitingForm]:
    """The most pressing first."""
    return forms.filter(group=name).order_by("is_ahead", "closes", "code", "id")


def rows_for(forms: Sequence[WaitingForm], days: Days) -> list[Row]:
    responses = _responses_of(forms)
    return [
        _started(form, response)
        if (response := responses.get((form.visit_id, form.form)))
        else _unstarted(form, days)
        for form in forms
    ]


def _responses_of(forms: Sequence[WaitingForm]) -> dict[tuple[int | None, str], FormResponse]:
    wanted = {(form.visit_id, form.form) for form in forms if form.visit_id}
    if not wanted:
        return {}
    candidates = _forms_of([visit_id for visit_id, _ in wanted])
    responses = _responses([pk for pk, visit_id, key in candidates if (visit_id, key) in wanted])
    for response in responses:
        with_document(response.participant.design_version)
    return {(response.visit_id, response.key): response for response in responses}


@prepared
def _forms_of(visit_ids: Sequence[int]) -> QuerySet[Any]:
    return FormResponse.objects.filter(visit__in=visit_ids).order_by().values_list("pk", "visit", "key")


@prepared
def _responses(ids: Sequence[int]) -> QuerySet[FormResponse]:
    return (
        FormResponse.objects.filter(pk__in=ids)
        .select_related("saved_by", "participant__site", "participant__design_version")
        .defer(
            "data",
            "participant__anchors",
            "participant__journey_answers",
            "participant__design_version__document",
        )
    )


def _unstarted(form: WaitingForm, days: Days) -> Row:
    today = days.of(form)
    held = f"Visit on {wording.day(form.held_on, today=today)}" if form.held_on else ""
    window = countdown(form, today)
    badge = Badge("Visit reopened", "info") if form.is_reopened else STATUSES[form.status][0]
    return Row(
        *(form.code, visit_url(form), form.name, form.title, ROLES[form.role]),
        held or (f"The window {window}" if window else "No window"),
        None if form.status == "in_progress" and not form.is_reopened else badge,
        "Start",
        route("capture:start", form.participant_id, form.key, form.form),
        "post" if form.held_on else "dialog",
    )


def _started(form: WaitingForm, response: FormResponse) -> Row:
    participant = response.participant
    if form.queries:
        badge: Badge | None = Badge(wording.count(form.queries, "open query", "open queries"), "warn")
    else:
        badge = Badge(warning, "warn") if (warning := retirement_warning(response, participant)) else None
    page = "capture:edit" if response.is_draft else "capture:form"
    closing_out = "closeout=1" if participant.ended_on else ""
    return Row(
        form.code,
        "&".join(filter(None, [visit_url(form), closing_out])),
        *(form.name, response.title, ROLES[form.role]),
        f"Saved by {response.saved_by}, {wording.instant(response.saved_at, participant.site.timezone)}",
        badge,
        "Continue" if response.is_draft else "Open",
        "?".join(filter(None, [route(page, participant.pk, form.key, form.form), closing_out])),
    )
