"""Arranging the participant view: which visit is selected, and the parts that the page is made of."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from accounts.requests import user_of
from capture.permissions import ENTER_DATA
from casebook.banner import banner_for, engine_alert
from casebook.contributions import contributed, gathered
from casebook.facts import full_standing, with_page_facts
from casebook.history import visit_history
from journeys.page import Alert, Page, Zone, participant_url
from journeys.rail import rail_of
from journeys.standing import Standing
from journeys.visit_state import VisitState
from participants.blinding import arm_label
from participants.models import Participant
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import note_opening
from queries.permissions import MANAGE_QUERIES
from review.locks.selectors import form_levels, level_at
from review.permissions import SIGN_VISIT
from studies.access import access_of
from studies.fixed_designs import with_document
from vcflow.common.components import Badge
from vcflow.common.prepared import prepared
from vcflow.common.refusals import Refusal
from vcflow.common.routes import route

# Whoever holds one of these has work to do after a journey has ended.
CLOSING_OUT = (ENTER_DATA, MANAGE_QUERIES, SIGN_VISIT)
# Finding the next action asks every domain, which the other parts can do without.
SHOW_THE_NEXT_ACTION = ("banner", "forms")


@dataclass(frozen=True)
class Part:
    name: str
    url: str
    html: SafeString
    is_highlighted: bool = False


@dataclass(frozen=True)
class Workspace:
    page: Page
    banner: Alert

    @cached_property
    def zones(self) -> dict[str, Zone]:
        found = [zone for zones in contributed("ZONES") for zone in zones]
        return {zone.name: zone for zone in sorted(found, key=lambda zone: zone.number)}

    def url_of(self, name: str) -> str:
        query = {"visit": self.page.visit.id, **({"closeout": 1} if self.page.closing_out else {})}
        return f"{route('casebook:zone', self.page.participant.pk, name)}?{urlencode(query)}"

    def part(self, name: str) -> Part:
        template, context = self._content(name)
        html = render_to_string(template, {"page": self.page, **context})
        return Part(name, self.url_of(name), html, name == self.page.highlighted_zone)

    def _content(self, name: str) -> tuple[str, dict[str, Any]]:
        page = self.page
        match name:
            case "header":
                return "casebook/header.html", _header(page)
            case "banner":
                return "casebook/banner.html", self._banner()
            case "rail":
                return "journeys/rail.html", {"rail": rail_of(page)}
            case "audit":
                return "casebook/audit_zone.html", visit_history(page)
        if name not in self.zones:
            raise Http404
        return self.zones[name].template, self.zones[name].present(page)

    def _banner(self) -> dict[str, Any]:
        page, banner = self.page, self.banner
        url = participant_url(page.participant, banner.visit or page.visit.id, closing_out=page.closing_out)
        return {"banner": banner, "url": f"{url}#zone-{banner.zone}" if banner.zone in self.zones else ""}


def open_workspace(request: HttpRequest, pk: int, *, only: str = "") -> Workspace:
    """`only` names the one part that will be asked for."""
    user = user_of(request)
    participant = next(iter(_with_their_study(pk)), None)
    if participant is None or not access_of(user).allows(VIEW_PARTICIPANTS, participant.site):
        raise Http404
    with_document(participant.design_version)
    note_opening(request, participant)
    standing = full_standing(participant)
    locks = participant.live_locks  # type: ignore[attr-defined]
    key = request.GET.get("visit")
    if only and only not in SHOW_THE_NEXT_ACTION and standing.journey.find(key):
        banner = engine_alert(standing)
    else:
        banner = _minding_locks(banner_for(standing, user), standing, locks)
    visit = _selected_visit(standing, key, banner)
    row = standing.visit_rows.get(visit.id)
    owns_action = banner.visit in ("", visit.id)
    page = Page(
        standing,
        visit,
        user,
        closing_out="closeout" in request.GET and standing.journey.ended_on is not None,
        highlighted_zone=banner.zone if owns_action else "",
        highlighted_form=banner.form if owns_action and banner.form else _first_form_due(visit),
        lock_level=level_at(locks, row.pk if row else None),
        form_locks=form_levels(locks, row.pk if row else None),
    )
    return Workspace(page, banner)


@prepared
def _with_their_study(pk: int) -> QuerySet[Participant]:
    participants = Participant.objects.filter(pk=pk).select_related("study", "site", "arm", "design_version")
    return with_page_facts(participants).defer("design_version__document")


def _minding_locks(banner: Alert, standing: Standing, locks: list[dict[str, Any]]) -> Alert:
    """An action that a freeze or a lock would refuse is not urged. A danger to the participant is, all the same."""
    if banner.tone == "bad":
        return banner
    row = standing.visit_rows.get(banner.visit)
    level = level_at(locks, row.pk if row else None)
    if not (banner.visit and level) or (level == "frozen" and banner.zone != "forms"):
        return banner
    why = f"Waiting until a data manager lifts that: {banner.headline[0].lower()}{banner.headline[1:]}."
    return replace(
        banner, headline=f"{standing.visit(banner.visit).name} is {level}", why=why, tone="neutral", zone=""
    )


def _selected_visit(standing: Standing, key: str | None, banner: Alert) -> VisitState:
    journey = standing.journey
    if not journey.visits:
        raise Refusal("No visit of the design applies to this participant. Check its activation rules.")
    # A link may outlive its visit, which a rule or an amendment can drop; it then opens as if it named none.
    latest = next((visit for visit in reversed(journey.visits) if visit.begun), journey.visits[0])
    return journey.find(key) or journey.now or journey.find(banner.visit) or latest


def _first_form_due(visit: VisitState) -> str:
    return next(iter(visit.forms_to_complete), "") if visit.begun else ""


def _header(page: Page) -> dict[str, Any]:
    participant = page.participant
    tools = gathered("tools", page)
    return {
        "participant": participant,
        "arm": arm_label(page.user, participant),
        "badges": [
            Badge(participant.get_state_display(), "neutral" if participant.ended_on else "good"),
            *gathered("header_badges", page),
        ],
        "menu": {
            name: own
            for name in ("Tools", "Reports")
            if (own := [tool for tool in tools if tool.section == name])
        },
        "close_out_url": participant_url(participant, page.visit.id, closing_out=not page.closing_out),
        "may_close_out": participant.ended_on and any(map(page.holds, CLOSING_OUT)),
    }
