"""The casebook: participants by visits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from django import forms
from django.db.models import Count, Q, QuerySet
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from accounts.models import User
from casebook.models import Summary
from casebook.summaries import CONCERNS, current_totals
from journeys.page import participant_url
from journeys.presenters import STATUSES
from journeys.protocol import Event
from participants.blinding import arm_label
from participants.models import Participant, State
from studies.fixed_designs import with_document
from studies.models import Site, Study
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.prepared import prepared

ORDERS: dict[str, tuple[str, list[Any]]] = {
    "": ("Most urgent first", ["summary__urgency", "summary__due", "summary__code"]),
    "id": ("Participant ID", ["code"]),
    "newest": ("Newest first", ["-enrolled_on", "-id"]),
}
URL_MARK = "/participant/"
EMPTY_CELL = '<td class="matrix__visit"></td>'
LEGEND = [(badge.label, icon, badge.tone) for badge, icon in STATUSES.values()]


class Filters(forms.Form):
    q = forms.CharField(
        label="Search", required=False, widget=forms.SearchInput(attrs={"placeholder": "Participant ID"})
    )
    site = forms.ChoiceField(required=False)
    state = forms.ChoiceField(required=False, choices=[("", "Any state"), *State.choices])
    order = forms.ChoiceField(required=False, choices=[(key, label) for key, (label, _) in ORDERS.items()])
    show = forms.ChoiceField(
        required=False, widget=forms.HiddenInput, choices=[(name, name) for name in CONCERNS]
    )

    def __init__(self, data: Any, *, sites: list[Site]) -> None:
        super().__init__(data)
        self.sites = sites
        self.fields["site"].choices = [("", "All sites"), *((site.code, str(site)) for site in sites)]  # type: ignore[attr-defined]
        if len(sites) == 1:
            del self.fields["site"]
        self.full_clean()

    def chosen_sites(self) -> list[Site]:
        return [site for site in self.sites if self.cleaned_data.get("site", "") in ("", site.code)]

    def participants(self) -> QuerySet[Participant]:
        """Narrowed by everything but the concern, whose counts are shown."""
        lookups = {"q": "code__icontains", "state": "state"}
        return Participant.objects.filter(
            site__in=self.chosen_sites(),
            **{
                lookups[name]: value for name, value in self.cleaned_data.items() if value and name in lookups
            },
        )

    def arranged(self, study: Study) -> QuerySet[Participant]:
        # Someone enrolled since the refresh has no summary yet, and shows on the next load.
        participants = self.participants().filter(study=study, summary__study_id=study.pk)
        if concern := self.cleaned_data.get("show"):
            participants = participants.filter(**{f"summary__{CONCERNS[concern].column}": True})
        return participants.order_by(*ORDERS[self.cleaned_data.get("order", "")][1])


def concern_counts(study: Study, filters: Filters) -> list[tuple[str, str, int]]:
    """The name, label and count of each filter, after that for everyone."""
    totals = {
        name: Count("summary", filter=Q(**{f"summary__{concern.column}": True}))
        for name, concern in CONCERNS.items()
    }
    counts = current_totals(
        study,
        filters.chosen_sites(),
        filters.participants(),
        {"with_any": Count("summary"), **{f"with_{name}": total for name, total in totals.items()}},
    )
    return [
        ("", "Participants", counts["with_any"]),
        *((name, concern.label, counts[f"with_{name}"]) for name, concern in CONCERNS.items()),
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

    cells = (summary.cells.get(event.id) for event in events)
    row = "".join(
        _cell(event.name, *cell).replace(URL_MARK, url, 1) if cell else EMPTY_CELL
        for event, cell in zip(events, cells, strict=True)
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
    label = ", ".join(
        [f"{event}: {badge.label}", *([wording.count(queries, "query", "queries")] * bool(queries))]
    )
    context = {
        "url": f"{URL_MARK}?visit={key}",
        "label": label,
        "icon": icon,
        "tone": badge.tone,
        "queries": queries,
    }
    return render_to_string("casebook/cell.html", context).strip()
