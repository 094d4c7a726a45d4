"""Data Entry: the forms that wait for the site."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import QuerySet

from capture.models import FormResponse
from capture.retirement import retirement_warning
from casebook.models import WaitingForm
from casebook.worklists.schedule import Days, countdown, visit_url
from journeys.presenters import STATUSES
from participants.models import Participant
from studies.fixed_designs import with_document
from vcflow.common import wording
from vcflow.common.components import Badge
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
    responses = _responses_of([form for form in forms if form.is_started])
    return [
        _started(form, response)
        if (response := responses.get((form.participant_id, form.key, form.form)))
        else _unstarted(form, days)
        for form in forms
    ]


def _responses_of(forms: list[WaitingForm]) -> dict[tuple[int, str, str], FormResponse]:
    if not forms:
        return {}
    wanted = {(form.participant_id, form.key, form.form) for form in forms}
    ids, visits, keys = map(set, zip(*wanted, strict=True))
    people = Participant.objects.select_related("site", "design_version").defer("design_version__document")
    participants = people.in_bulk(ids)
    candidates = FormResponse.objects.filter(participant__in=ids, visit__key__in=visits, key__in=keys)
    found = {
        row[0]: row[1:]
        for row in candidates.values_list("pk", "participant", "visit__key", "key")
        if row[1:] in wanted
    }
    responses = {}
    for response in FormResponse.objects.filter(pk__in=found).select_related("saved_by").defer("data"):
        response.participant = participants[response.participant_id]
        with_document(response.participant.design_version)
        responses[found[response.pk]] = response
    return responses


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
