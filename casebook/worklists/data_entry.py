"""Data Entry: the forms that wait for the site."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from django.db.models import Count, F, Q, QuerySet

from capture.models import FormResponse
from capture.retirement import retirement_warning
from casebook.worklists.schedule import countdown, visit_url
from casebook.worklists.visit_lines import VisitLine, lines_of
from forms_library.study_forms import study_forms_of
from journeys.page import participant_url
from journeys.presenters import STATUSES
from participants.models import Participant
from queries.models import WITH_THE_SITE
from studies.models import Study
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


class Unstarted(NamedTuple):
    line: VisitLine
    form: str
    title: str
    role: str

    def row(self) -> Row:
        line = self.line
        held = f"Visit on {wording.day(line.held_on, today=line.today)}" if line.held_on else ""
        window = countdown(line)
        badge = Badge("Visit reopened", "info") if line.is_reopened else STATUSES[line.status][0]
        return Row(
            *(line.code, visit_url(line), line.name, self.title, ROLES[self.role]),
            held or (f"The window {window}" if window else "No window"),
            None if line.status == "in_progress" and not line.is_reopened else badge,
            "Start",
            route("capture:start", line.participant_id, line.key, self.form),
            "post" if line.held_on else "dialog",
        )


class Started(NamedTuple):
    response: FormResponse
    role: str
    queries: int = 0

    def row(self) -> Row:
        response, participant = self.response, self.response.participant
        warning = retirement_warning(response, participant)
        if self.queries:
            badge: Badge | None = Badge(wording.count(self.queries, "open query", "open queries"), "warn")
        else:
            badge = Badge(warning, "warn") if warning else None
        page = "capture:edit" if response.is_draft else "capture:form"
        closing_out = participant.ended_on is not None
        return Row(
            participant.code,
            participant_url(participant, response.visit.key, closing_out=closing_out),
            *(response.visit.name, response.title, ROLES[self.role]),
            f"Saved by {response.saved_by}, {wording.instant(response.saved_at, participant.site.timezone)}",
            badge,
            "Continue" if response.is_draft else "Open",
            route(page, participant.pk, response.visit.key, response.key) + ("?closeout=1" * closing_out),
        )


def work_of(study: Study, participants: QuerySet[Participant]) -> dict[str, list[Unstarted | Started]]:
    """By group, the most pressing first."""
    designs = {design.pk: design for design in study.design_versions.all()}
    pins = {pk: study_forms_of(design) for pk, design in designs.items()}

    def role_of(design_id: int, form: str) -> str:
        pin = pins[design_id].get(form)
        return pin.options.get("completedBy", "site") if pin else "site"

    work: dict[str, list[Unstarted | Started]] = defaultdict(list)
    for response, queries in _started(participants):
        participant = response.participant
        participant.design_version = designs[participant.design_version_id]
        item = Started(response, role_of(participant.design_version_id, response.form_id), queries)
        work["progress" if response.is_draft else "reopened"].append(item)
    due = [line for line in lines_of(participants) if line.to_start]
    for line in sorted(due, key=lambda line: (not line.held_on, line.closes or date.max, line.code)):
        work["reopened" if line.is_reopened else "start"] += [
            Unstarted(line, form, pins[line.design_id][form].title, role_of(line.design_id, form))
            for form in line.to_start
        ]
    return work


def _started(participants: QuerySet[Participant]) -> Iterator[tuple[FormResponse, int]]:
    """Drafts, and finished forms that a query has sent back; each with its count of queries for the site."""
    own = FormResponse.objects.filter(participant__in=participants)
    is_asked = Q(visit__queries__form=F("key"), visit__queries__status__in=WITH_THE_SITE)
    counts = dict(own.filter(is_asked).order_by().values_list("pk").annotate(Count("visit__queries")))
    listed = own.filter(Q(status=FormResponse.Status.DRAFT) | Q(pk__in=counts))
    for response in (
        listed.select_related("visit", "participant__site", "saved_by").defer("data").order_by("saved_at")
    ):
        yield response, counts.get(response.pk, 0)
