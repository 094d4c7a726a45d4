"""The study-wide list of queries."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from django import forms
from django.db.models import OuterRef, Q, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.models import User
from accounts.requests import user_of
from journeys.page import participant_url
from participants.filters import SiteFilters
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import participants_for, sites_for
from queries.actions import assign_queries, take_steps
from queries.models import UNCLOSED, WITH_THE_SITE, Message, Query, Status
from queries.permissions import ANSWER_QUERIES, MANAGE_QUERIES
from queries.presenters import badge_of
from queries.steps import CANCEL, CLOSE
from studies.access import access_of
from studies.current import open_study
from studies.models import Study
from studies.selectors import holders_of
from vcflow.common import clock, wording
from vcflow.common.forms import ParagraphField, chosen, posted, search_field, submitted, ticked
from vcflow.common.paging import page_of
from vcflow.common.prepared import prepared
from vcflow.common.refusals import Refusal
from vcflow.common.responses import changed
from vcflow.common.routes import route

PAGE_SIZE = 50
STATUSES = {
    "": ("Not closed", UNCLOSED),
    "site": ("Waiting for the site", WITH_THE_SITE),
    "answered": ("Answered", (Status.ANSWERED,)),
    "settled": ("Closed or cancelled", (Status.CLOSED, Status.CANCELLED)),
    "all": ("Any status", tuple(Status)),
}
# Whole days since the query was raised: from, and up to but not including.
AGES = {
    "0": ("Under 7 days", 0, 7),
    "7": ("7 to 13 days", 7, 14),
    "14": ("14 to 27 days", 14, 28),
    "28": ("28 days or more", 28, 36_500),
}
BULK_STEPS = {"close": CLOSE, "cancel": CANCEL}


def aged(band: str) -> Q:
    _, first, end = AGES[band]
    now = clock.now()
    return Q(raised_at__lte=now - timedelta(first), raised_at__gt=now - timedelta(end))


class Filters(SiteFilters):
    q = search_field("Participant, form or field")
    status = forms.ChoiceField(required=False, choices=[(key, label) for key, (label, _) in STATUSES.items()])
    age = forms.ChoiceField(
        required=False, choices=[("", "Any age"), *((key, band[0]) for key, band in AGES.items())]
    )
    assigned = forms.ChoiceField(
        required=False, choices=[("", "Any"), ("me", "To me"), ("nobody", "To nobody")]
    )


def query_list(request: HttpRequest, study: str) -> HttpResponse:
    opened, user = open_study(request, study, VIEW_PARTICIPANTS), user_of(request)
    filters = Filters(request.GET, sites=sites_for(user, opened))
    found = _narrow(Query.objects.filter(participant__site__in=filters.chosen_sites()), chosen(filters), user)
    page = page_of(request, found.order_by("raised_at", "id"), PAGE_SIZE, load=_listed)
    rows = [
        {
            "query": query,
            "badge": badge_of(query),
            "url": _context_url(query),
            "days": (clock.now() - query.raised_at).days,
        }
        for query in page
    ]
    context = {
        "study": opened,
        "filters": filters,
        "page": page,
        "rows": rows,
        "may_manage": access_of(user).allows(MANAGE_QUERIES, opened),
    }
    return render(request, "queries/list.html", context)


def bulk(request: HttpRequest, study: str) -> HttpResponse:
    opened, user = open_study(request, study, MANAGE_QUERIES), user_of(request)
    queries, action = ticked(request, "query", _queries(user, opened), "queries"), request.GET.get("do", "")
    form, count = forms.Form(posted(request)), wording.count(len(queries), "query", "queries")
    if action == "assign":
        site = queries[0].participant.site
        people = holders_of(ANSWER_QUERIES, site) | holders_of(MANAGE_QUERIES, site)
        form.fields["assignee"] = forms.ModelChoiceField(
            people, label="Assign to", required=False, empty_label="Nobody"
        )
        done = submitted(
            form, lambda assignee: assign_queries(queries=queries, assignee=assignee, actor=user)
        )
    elif step := BULK_STEPS.get(action):
        form.fields["text"] = ParagraphField(label=step.prompt, required=step.needs_text)
        done = submitted(form, lambda text: take_steps(queries=queries, step=step, text=text, actor=user))
    else:
        raise Refusal("Choose what to do with the queries.")
    if done:
        return changed("results", message=f"Done for {count}.")
    title = f"{action.capitalize()} {count}"
    return render(
        request,
        "components/dialog.html",
        {"form": form, "title": title, "lead": "If one is refused, none changes.", "action": title},
    )


@prepared
def _listed(ids: Sequence[int]) -> QuerySet[Query]:
    latest = Message.objects.filter(query=OuterRef("pk")).exclude(text="").order_by("-id").values("text")[:1]
    queries = Query.objects.filter(pk__in=ids).select_related("participant", "visit", "assigned_to")
    return queries.annotate(latest=Subquery(latest)).defer(
        "participant__anchors", "participant__journey_answers"
    )


def _queries(user: User, study: Study) -> QuerySet[Query]:
    return Query.objects.filter(participant__in=participants_for(user).filter(study=study)).select_related(
        "participant__site"
    )


def _narrow(queries: QuerySet[Query], wanted: dict[str, Any], user: User) -> QuerySet[Query]:
    queries = queries.filter(status__in=STATUSES[wanted.get("status", "")][1])
    if text := wanted.get("q"):
        queries = queries.filter(Q(participant__code__icontains=text) | Q(subject__icontains=text))
    if "age" in wanted:
        queries = queries.filter(aged(wanted["age"]))
    if "assigned" in wanted:
        queries = queries.filter(assigned_to=user if wanted["assigned"] == "me" else None)
    return queries


def _context_url(query: Query) -> str:
    if not query.path:
        return f"{participant_url(query.participant, query.visit.key)}#zone-items"
    form = route("capture:form", query.participant_id, query.visit.key, query.form)
    return f"{form}#query-{query.pk}"
