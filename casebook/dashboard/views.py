import csv
from collections import Counter
from functools import partial

from django import forms
from django.db.models import Count
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.requests import user_of
from audit.attribution import record_event
from casebook.dashboard.charts import Bar, enrolment_curve
from casebook.dashboard.figures import current_participants, figures_by_site, is_enrolled, shares
from casebook.dashboard.reports import REPORTS, cell_text
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import sites_for
from queries.worklist import AGES
from safety.models import AdverseEvent
from studies.access import access_of
from studies.current import open_study
from studies.permissions import MANAGE_SITES
from studies.selectors import sites_where
from studies.sites import set_site_status
from vcflow.common import clock
from vcflow.common.forms import ParagraphField, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.pdf import render_pdf
from vcflow.common.refusals import Refusal
from vcflow.common.responses import changed
from vcflow.common.spreadsheets import guarded

PAGE_SIZE = 100
MAX_PDF_ROWS = 3000


class SiteForm(forms.Form):
    is_active = forms.BooleanField(label="Active: the site may enrol", required=False)
    enrolment_target = forms.IntegerField(min_value=0, max_value=1_000_000, required=False)
    reason = ParagraphField(required=False, help_text="Needed to make a site inactive.")


def dashboard(request: HttpRequest, study: str) -> HttpResponse:
    opened, user = open_study(request, study, VIEW_PARTICIPANTS), user_of(request)
    participants, sites = (
        current_participants(opened, user),
        list(sites_where(user, VIEW_PARTICIPANTS, opened)),
    )
    by_site = figures_by_site(opened, participants, sites)
    total: Counter[str] = sum(by_site.values(), Counter())
    target = sum(site.enrolment_target or 0 for site in sites)
    per_day = (
        participants.filter(is_enrolled(opened))
        .values_list("enrolled_on")
        .annotate(Count("pk"))
        .order_by("enrolled_on")
    )
    casebook, queries, events = (
        reverse(route, args=[study]) for route in ("casebook:casebook", "queries:list", "safety:events")
    )
    most = max((by_site[site.pk]["enrolled"] for site in sites), default=0)
    site_bars = []
    for site in sites:
        enrolled, own_target = by_site[site.pk]["enrolled"], site.enrolment_target
        text = f"{enrolled} of {own_target}" if own_target else ""
        site_bars.append(Bar(str(site), enrolled, own_target or most, f"{casebook}?site={site.code}", text))
    context = {
        "study": opened,
        "total": dict.fromkeys(("enrolled", "queries", "to_sign", "serious", "behind"), 0) | total,
        "shares": shares(total),
        "reports": REPORTS,
        "target": target,
        "curve": enrolment_curve(list(per_day), target=target, today=clock.now().date()),
        "site_bars": site_bars,
        "query_bars": [
            Bar(label, total[f"queries_{band}"], total["queries"], f"{queries}?age={band}")
            for band, (label, *_) in AGES.items()
        ],
        "event_bars": [
            *(
                Bar(str(label), total[level], total["events"], f"{events}?severity={level}")
                for level, label in AdverseEvent.Severity.choices
            ),
            Bar("Serious, of any severity", total["serious"], total["events"], f"{events}?show=serious"),
        ],
    }
    return render(request, "dashboard/dashboard.html", context)


def report(request: HttpRequest, study: str, name: str) -> HttpResponse:
    opened, user = open_study(request, study, VIEW_PARTICIPANTS), user_of(request)
    if name not in REPORTS:
        raise Http404
    chosen, form = REPORTS[name], request.GET.get("format", "")
    records = chosen.records(current_participants(opened, user))
    context = {"study": opened, "name": name, "report": chosen, "reports": REPORTS, "now": clock.now()}
    if form not in ("csv", "pdf"):
        page = page_of(request, records, PAGE_SIZE)
        shown = [(row[0], map(cell_text, row[1:])) for row in (chosen.row(one, user) for one in page)]
        return render(request, "dashboard/report.html", {**context, "page": page, "rows": shown})
    rows = [[cell_text(value, iso=form == "csv") for value in chosen.row(one, user)] for one in records]
    if form == "csv":
        response = HttpResponse("\ufeff", content_type="text/csv; charset=utf-8")
        csv.writer(response).writerows([chosen.columns, *(map(guarded, row) for row in rows)])
    elif len(rows) > MAX_PDF_ROWS:
        raise Refusal(
            f"This report has {len(rows):,} rows, and a PDF takes {MAX_PDF_ROWS:,} at most. Take the CSV file."
        )
    else:
        response = HttpResponse(
            render_pdf("dashboard/report_pdf.html", {**context, "rows": rows, "user": user}),
            content_type="application/pdf",
        )
    record_event(
        "report_download",
        actor=user,
        role=access_of(user).role_names(opened.pk),
        study_id=opened.pk,
        report=name,
        rows=len(rows),
    )
    response["Content-Disposition"] = f'attachment; filename="{study}-{name}.{form}"'
    return response


def sites(request: HttpRequest, study: str) -> HttpResponse:
    opened, user = open_study(request, study), user_of(request)
    access, by_site = (
        access_of(user),
        figures_by_site(opened, current_participants(opened, user), sites_for(user, opened)),
    )
    rows = [
        {
            "site": site,
            "figures": by_site[site.pk] if access.allows(VIEW_PARTICIPANTS, site) else None,
            "shares": shares(by_site[site.pk]),
            "may_change": access.allows(MANAGE_SITES, site),
        }
        for site in opened.sites.all()
    ]
    return render(request, "dashboard/sites.html", {"study": opened, "rows": rows})


def change_site(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    opened, user = open_study(request, study, MANAGE_SITES), user_of(request)
    site = get_object_or_404(sites_where(user, MANAGE_SITES, opened), pk=pk)
    form = SiteForm(
        posted(request), initial={"is_active": site.is_active, "enrolment_target": site.enrolment_target}
    )
    if submitted(form, partial(set_site_status, site=site, actor=user)):
        return changed("results", message=f"Site {site.code} is saved.")
    return render(
        request, "components/dialog.html", {"form": form, "title": f"Site {site}", "action": "Save site"}
    )
