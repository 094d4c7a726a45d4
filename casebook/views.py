from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.csrf import ensure_csrf_cookie
from django.views.decorators.http import require_safe

from accounts.requests import user_of
from casebook import matrix
from casebook.history import at_its_visit, entries_of, lines_of
from casebook.workspace import open_workspace
from journeys.models import Visit
from journeys.protocol import Kind
from journeys.standing import protocol_of
from participants.permissions import ENROL, VIEW_PARTICIPANTS
from participants.selectors import open_participant, sites_for
from studies.access import access_of
from studies.current import open_study
from studies.selectors import latest_design
from vcflow.common.paging import page_of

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
    page = page_of(request, entries, HISTORY_PAGE)
    by_id: dict[int | None, Visit] = {visit.pk: visit for visit in visits}
    lines = [
        at_its_visit(one, by_id.get(one.entry.visit_id)) for one in lines_of(page, found, user_of(request))
    ]
    context = {"participant": found, "visits": visits, "chosen": chosen, "page": page, "lines": lines}
    return render(request, "casebook/history.html", context)


@require_safe
def casebook(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study, VIEW_PARTICIPANTS)
    filters = matrix.Filters(request.GET, sites=sites_for(user, opened))
    counts, shown = matrix.concern_counts(opened, filters), filters.cleaned_data.get("show", "")
    count = next(number for name, _, number in counts if name == shown)
    page = page_of(request, filters.arranged(opened), CASEBOOK_PAGE, count=count, load=matrix.with_summaries)
    design = latest_design(opened)
    events = protocol_of(design).of_kind(Kind.SCHEDULED) if design else []
    context = {
        "study": opened,
        "filters": filters,
        "shown": shown,
        "is_filtered": any(value for name, value in filters.cleaned_data.items() if name != "order"),
        "counts": counts,
        "events": events,
        "page": page,
        "rows": [matrix.row_of(one, events, user) for one in page],
        "legend": matrix.LEGEND,
        "may_enrol": access_of(user).allows(ENROL, opened),
    }
    return render(request, "casebook/casebook.html", context)
