"""Data Review's first page: the stages from review to export, and what is left at each."""

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from accounts.requests import user_of
from journeys.summary_models import SiteTotals
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import sites_for
from review.backlog import BACKLOGS, verbatims_at
from review.coding.selectors import left_to_code
from review.locks.models import Lock
from review.locks.readiness import COUNTED, LABELS
from review.verification.selectors import in_plan, plan_of
from studies.current import open_study
from studies.models import Study

# Each stage's checks, with the route and filter that list what they count.
STAGES = {
    "Review": [
        ("verify", "casebook:verification", ""),
        ("signatures", "casebook:casebook", "?show=signature"),
    ],
    "Clean": [
        ("queries", "queries:list", ""),
        ("drafts", "casebook:casebook", "?show=due"),
        ("deviations", "safety:deviations", ""),
    ],
    "Code": [("coding", "review:coding", "?show=left")],
}


def pipeline(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, VIEW_PARTICIPANTS)
    sites = BACKLOGS.bring_up_to_date(opened, sites_for(user_of(request), opened))
    left = {
        **BACKLOGS.totals_of(sites, COUNTED, Q()),
        **BACKLOGS.totals_of(sites, ["verify"], in_plan(plan_of(opened))),
        "coding": left_to_code(opened, verbatims_at(sites)),
    }
    stages = {
        name: [
            (LABELS[check], left[check], reverse(route, args=[study]) + query) for check, route, query in rows
        ]
        for name, rows in STAGES.items()
    }
    stages["Lock"] = [
        ("Participants not locked", _not_locked(opened, sites), reverse("review:locks", args=[study]))
    ]
    context = {
        "study": opened,
        "stages": [(name, rows, not any(row[1] for row in rows)) for name, rows in stages.items()],
    }
    return render(request, "review/pipeline.html", context)


def _not_locked(study: Study, sites: list[SiteTotals]) -> int:
    locks = Lock.objects.filter(study=study, level=Lock.Level.LOCKED, visit=None, lifted_at=None)
    wider = set(locks.filter(participant=None).values_list("site", flat=True))
    open_sites = {one.site_id: one.totals["participants"] for one in sites if not wider & {None, one.site_id}}
    alone = locks.filter(participant__site__in=open_sites).values("participant").distinct()
    return sum(open_sites.values()) - alone.count()
