from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.csrf import ensure_csrf_cookie
from django.views.decorators.http import require_safe

from accounts.requests import user_of
from casebook import matrix
from casebook.history import entries_of, lines_of
from casebook.summaries import refresh_summaries
from casebook.workspace import open_workspace
from journeys.protocol import Kind
from journeys.standing import protocol_of
from participants.permissions import ENROL, VIEW_PARTICIPANTS
from participants.selectors import open_participant, participants_for
from studies.access import access_of
from studies.current import open_study
from studies.selectors import latest_design, sites_where

CASEBOOK_PAGE = 25
HISTORY_PAGE = 100


@require_safe
@ensure_csrf_cookie
def participant(request: HttpRequest, pk: int) -> HttpResponse:
    workspace = open_workspace(request, pk)
    context = {
        "page": workspace.page,
        **{name: workspace.part(name) for name in ("header", "banner", "rail")},
        "zones": [workspace.part(name) for name in workspace.zones],
        "audit_url": workspace.url_of("audit"),
    }
    is_rail_click = request.headers.get("HX-Target") == "workspace"
    return render(
        request, "casebook/workspace.html" if is_rail_click else "casebook/participant.html", context
    )


@require_safe
def zone(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    return HttpResponse(open_workspace(request, pk, only=name).part(name).html)


@require_safe
def history(request: HttpRequest, pk: int) -> HttpResponse:
    found = open_participant(request, pk)
    visits = list(found.visits.all())
    chosen = next((visit for visit in visits if visit.key == request.GET.get("visit")), None)
    entries = entries_of(found).filter(visit_id=chosen.pk) if chosen else entries_of(found)
    page = Paginator(entries, HISTORY_PAGE).get_page(request.GET.get("page"))
    lines = lines_of(page, found, user_of(request))
    context = {"participant": found, "visits": visits, "chosen": chosen, "page": page, "lines": lines}
    return render(request, "casebook/history.html", context)


@require_safe
def casebook(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study, VIEW_PARTICIPANTS)
    refresh_summaries(opened, among=access_of(user).scope(VIEW_PARTICIPANTS))
    filters = matrix.Filters(request.GET, sites=list(sites_where(user, VIEW_PARTICIPANTS, opened)))
    # Someone enrolled since the refresh has no summary yet, and shows on the next load.
    found = filters.narrow(participants_for(user).filter(study=opened, summary__isnull=False))
    listed = (
        filters.arrange(found).select_related("summary", "arm", "site").prefetch_related("design_version")
    )
    page = Paginator(listed, CASEBOOK_PAGE).get_page(request.GET.get("page"))
    design = latest_design(opened)
    events = protocol_of(design).of_kind(Kind.SCHEDULED) if design else []
    context = {
        "study": opened,
        "filters": filters,
        "shown": filters.cleaned_data.get("show", ""),
        "is_filtered": any(value for name, value in filters.cleaned_data.items() if name != "order"),
        "counts": matrix.concern_counts(found),
        "events": events,
        "page": page,
        "rows": [matrix.row_of(one, events, user) for one in page],
        "legend": matrix.LEGEND,
        "may_enrol": access_of(user).allows(ENROL, opened),
    }
    return render(request, "casebook/casebook.html", context)
