"""Data Review's first page: the stages from review to export, and what is left at each."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from accounts.requests import user_of
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import participants_for
from review.locks.readiness import checklist
from review.locks.scope import Scope
from review.locks.selectors import locked_participants
from studies.current import open_study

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
    participants = participants_for(user_of(request)).filter(study=opened)
    checks = {check.name: check for check in checklist(Scope(opened), participants)}
    stages = {
        name: [
            (checks[check].label, checks[check].left, reverse(route, args=[study]) + query)
            for check, route, query in rows
        ]
        for name, rows in STAGES.items()
    }
    left = participants.exclude(pk__in=locked_participants(opened)).count()
    stages["Lock"] = [("Participants not locked", left, reverse("review:locks", args=[study]))]
    context = {
        "study": opened,
        "stages": [(name, rows, not any(row[1] for row in rows)) for name, rows in stages.items()],
    }
    return render(request, "review/pipeline.html", context)
