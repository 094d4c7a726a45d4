"""The casebook: participants by visits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from accounts.models import User
from casebook.filters import ParticipantFilters
from casebook.models import Summary
from casebook.summaries import CASEBOOK, CONCERNS, FLAGS
from journeys.page import participant_url
from journeys.presenters import STATUSES
from journeys.protocol import Event
from participants.blinding import arm_label
from participants.models import Participant, State
from studies.fixed_designs import with_document
from studies.models import Study
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.prepared import prepared

ORDERS: dict[str, tuple[str, list[Any]]] = {
    "": ("Most urgent first", ["urgency", "due", "code", "pk"]),
    "id": ("Participant ID", ["code", "pk"]),
    "newest": ("Newest first", ["-enrolled_on", "-pk"]),
}
URL_MARK = "/participant/"
EMPTY_CELL = '<td class="matrix__visit"></td>'
LEGEND = [(badge.label, icon, badge.tone) for badge, icon in STATUSES.values()]


class Filters(ParticipantFilters):
    state = forms.ChoiceField(required=False, choices=[("", "Any state"), *State.choices])
    order = forms.ChoiceField(required=False, choices=[(key, label) for key, (label, _) in ORDERS.items()])
    show = forms.ChoiceField(
        required=False, widget=forms.HiddenInput, choices=[(name, name) for name in CONCERNS]
    )

    def narrowing(self) -> Q:
        """The search and the state. The concern is left out, since its counts are shown."""
        state = self.cleaned_data.get("state")
        return self.searched() & (Q(state=state) if state else Q())

    def arranged(self, study: Study) -> QuerySet[Summary]:
        # Someone enrolled since the refresh has no summary yet, and shows on the next load.
        site_ids = [site.pk for site in self.chosen_sites()]
        summaries = Summary.objects.filter(self.narrowing(), study_id=study.pk, site_id__in=site_ids)
        if concern := self.cleaned_data.get("show"):
            summaries = summaries.filter(**{CONCERNS[concern].column: True})
        return summaries.order_by(*ORDERS[self.cleaned_data.get("order", "")][1])


def concern_counts(study: Study, filters: Filters) -> list[tuple[str, str, int]]:
    """The name, label and count of each filter, after that for everyone. It brings the summaries up to date."""
    sites = CASEBOOK.bring_up_to_date(study, filters.chosen_sites())
    counts = CASEBOOK.totals_of(sites, ("participants", *FLAGS), filters.narrowing())
    return [
        ("", "Participants", counts["participants"]),
        *((name, concern.label, counts[concern.column]) for name, concern in CONCERNS.items()),
    ]


@prepared
def with_summaries(ids: Sequence[int]) -> QuerySet[Participant]:
    participants = Participant.objects.filter(pk__in=ids).select_related(
        "summary", "arm", "site", "design_version"
    )
    return participants.defer("anchors", "journey_answers", "summary__missing", "design_version__document")


@dataclass(frozen=True)
class Row:
    participant: Participant
    url: str
    about: str
    summary: Summary
    action_url: str
    badges: list[Badge]
    cells: SafeString


def row_of(participant: Participant, events: list[Event], user: User) -> Row:
    summary, url = participant.summary, participant.get_absolute_url()
    with_document(participant.design_version)

    row = "".join(
        _cell(event.name, *cell).replace(URL_MARK, url, 1)
        if (cell := summary.cells.get(event.id))
        else EMPTY_CELL
        for event in events
    )
    return Row(
        participant=participant,
        url=url,
        about=" · ".join(filter(None, [participant.get_state_display(), arm_label(user, participant)])),
        summary=summary,
        action_url=participant_url(participant, summary.visit),
        badges=[Badge(*badge) for badge in summary.badges],
        cells=SafeString(row),
    )


@lru_cache(maxsize=2048)
def _cell(event: str, key: str, status: str, queries: int) -> str:
    """A page has hundreds of cells of a few kinds, so each kind is rendered once."""
    badge, icon = STATUSES[status]
    label = f"{event}: {badge.label}"
    if queries:
        label += f", {wording.count(queries, 'query', 'queries')}"
    context = {
        "url": f"{URL_MARK}?visit={key}",
        "label": label,
        "icon": icon,
        "tone": badge.tone,
        "queries": queries,
    }
    return render_to_string("casebook/cell.html", context).strip()
