from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TypeVar

from django import forms
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.csrf import ensure_csrf_cookie
from django.views.decorators.http import require_safe

from accounts.requests import user_of
from capture.permissions import ENTER_DATA
from casebook.filters import ParticipantFilters
from casebook.models import ListedVisit, WaitingForm, WorklistRow
from casebook.summaries import CASEBOOK
from casebook.worklists import data_entry as entry_work
from casebook.worklists import schedule
from casebook.worklists.month import LOOKS, weeks_of
from journeys.summary_models import SiteTotals
from participants.dates import EARLIEST, LATEST
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import sites_for
from review.permissions import PLAN_VERIFICATION
from review.verification.selectors import in_plan, plan_of
from studies.access import access_of
from studies.current import open_study
from studies.models import Site, Study
from studies.roles import Permission
from vcflow.common import clock
from vcflow.common.paging import page_of
from vcflow.common.prepared import prepared
from vcflow.common.routes import route

ROWS_IN_A_PAGE = 50
Listed = TypeVar("Listed", bound=WorklistRow)


class FormFilters(ParticipantFilters):
    role = forms.ChoiceField(required=False, choices=[("", "All forms"), *entry_work.ROLES.items()])


@dataclass(frozen=True)
class Worklist:
    """Whom a list is about: those at the user's sites whom the filters leave. Their rows are up to date."""

    study: Study
    filters: ParticipantFilters
    sites: list[Site]
    site_totals: list[SiteTotals]

    def totals(self, prefix: str, names: Collection[str], among: Q | None = None) -> dict[str, int]:
        found = CASEBOOK.totals_of(
            self.site_totals, [f"{prefix}_{name}" for name in names], self.filters.searched() & (among or Q())
        )
        return {name: found[f"{prefix}_{name}"] for name in names}

    def rows(self, model: type[Listed]) -> QuerySet[Listed]:
        site_ids = [site.pk for site in self.sites]
        return model._default_manager.filter(
            self.filters.searched(), study_id=self.study.pk, site_id__in=site_ids
        )


@require_safe
@ensure_csrf_cookie
def data_entry(request: HttpRequest, study: str) -> HttpResponse:
    work = _open(request, study, ENTER_DATA, FormFilters)
    totals, waiting = work.totals("forms", entry_work.GROUPS), work.rows(WaitingForm)
    if role := work.filters.cleaned_data.get("role"):
        waiting = waiting.filter(role=role)
        totals = dict(waiting.values_list("group").annotate(Count("pk")))
    shown = request.GET.get("show", "")
    shown = shown if shown in entry_work.GROUPS else "start"
    page = page_of(request, entry_work.group_of(waiting, shown), ROWS_IN_A_PAGE, count=totals.get(shown, 0))
    context = {
        "study": work.study,
        "filters": work.filters,
        "shown": shown,
        "counts": [(name, label, totals.get(name, 0)) for name, label in entry_work.GROUPS.items()],
        "page": page,
        "rows": entry_work.rows_for(list(page), schedule.Days(work.sites)),
    }
    return render(request, "worklists/data_entry.html", context)


@require_safe
def visit_list(request: HttpRequest, study: str) -> HttpResponse:
    work, day = _open(request, study, VIEW_PARTICIPANTS), _day(request.GET.get("day", ""))
    totals, visits = work.totals("visits", schedule.GROUPS), work.rows(ListedVisit)
    shown = request.GET.get("show", "")
    shown = "" if day else shown if shown in schedule.GROUPS else "week"
    listed = schedule.on_day(visits, day) if day else schedule.group_of(visits, shown)
    page = page_of(request, listed, ROWS_IN_A_PAGE, count=totals.get(shown), load=_listed_visits)
    days = schedule.Days(work.sites)
    context = {
        "study": work.study,
        "filters": work.filters,
        "shown": shown,
        "day": day,
        "counts": [(name, group[0], totals[name]) for name, group in schedule.GROUPS.items()],
        "page": page,
        "rows": [schedule.row_of(visit, days.of(visit)) for visit in page],
    }
    return render(request, "worklists/visit_list.html", context)


@require_safe
def visit_calendar(request: HttpRequest, study: str) -> HttpResponse:
    work = _open(request, study, VIEW_PARTICIPANTS)
    # Of several sites, the first one's.
    today = work.sites[0].today() if work.sites else clock.today_in("UTC")
    month = _day(f"{request.GET.get('month')}-01") or today.replace(day=1)
    kept = request.GET.copy()
    for name in ("month", "day"):
        kept.pop(name, None)
    context = {
        "study": work.study,
        "filters": work.filters,
        "today": today,
        "month": month,
        "previous": f"{month - timedelta(1):%Y-%m}",
        "next": f"{month + timedelta(31):%Y-%m}",
        "day_url": f"{route('casebook:visits', study)}?{kept.urlencode()}{'&' * bool(kept)}day=",
        "weeks": weeks_of(work.rows(ListedVisit), month),
        "legend": [(event, *look) for event, look in LOOKS.items()],
    }
    return render(request, "worklists/calendar.html", context)


@require_safe
def verification(request: HttpRequest, study: str) -> HttpResponse:
    work = _open(request, study, VIEW_PARTICIPANTS)
    plan = plan_of(work.study)
    count = work.totals("visits", ["to_verify"], in_plan(plan))["to_verify"]
    visits = work.rows(ListedVisit).filter(in_plan(plan), to_verify__gt=0)
    page = page_of(
        request, visits.order_by("held_on", "code", "id"), ROWS_IN_A_PAGE, count=count, load=_listed_visits
    )
    context = {
        "study": work.study,
        "filters": work.filters,
        "page": page,
        "rows": [(visit, route("review:verify", visit.participant_id, visit.key)) for visit in page],
        "plan": plan,
        "may_plan": access_of(user_of(request)).allows_throughout(PLAN_VERIFICATION, work.study),
    }
    return render(request, "worklists/verification.html", context)


@prepared
def _listed_visits(ids: Sequence[int]) -> QuerySet[ListedVisit]:
    return ListedVisit.objects.filter(pk__in=ids)


def _open(
    request: HttpRequest,
    code: str,
    permission: Permission,
    form: type[ParticipantFilters] = ParticipantFilters,
) -> Worklist:
    user, study = user_of(request), open_study(request, code, permission)
    access = access_of(user)
    own = [site for site in sites_for(user, study) if access.allows(permission, site)]
    filters = form(request.GET, sites=own)
    sites = filters.chosen_sites()
    return Worklist(study, filters, sites, CASEBOOK.bring_up_to_date(study, sites))


def _day(text: str) -> date | None:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return None
    return day if EARLIEST <= day <= LATEST else None
