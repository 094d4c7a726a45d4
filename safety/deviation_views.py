from collections.abc import Sequence
from functools import partial

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.requests import user_of
from journeys.deviations import describe
from journeys.models import Deviation
from journeys.page import participant_url
from journeys.requests import open_standing, visit_or_404
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import participants_for, sites_for
from safety.deviation_review import log_deviation, rule_on_deviation
from safety.forms import DeviationFilters, DeviationForm, RulingForm
from safety.models import Ruling
from safety.permissions import LOG_DEVIATIONS, RULE_ON_DEVIATIONS
from studies.access import access_of, require
from studies.current import open_study
from vcflow.common.forms import chosen, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.prepared import prepared
from vcflow.common.responses import changed

PAGE_SIZE = 50


def review(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, VIEW_PARTICIPANTS)
    filters = DeviationFilters(request.GET, sites=sites_for(user_of(request), opened))
    wanted, access = chosen(filters), access_of(user_of(request))
    found = Deviation.objects.filter(participant__site__in=filters.chosen_sites(), superseded_at=None)
    if "q" in wanted:
        found = found.filter(participant__code__icontains=wanted["q"])
    if "kind" in wanted:
        found = found.filter(kind=wanted["kind"])
    if show := wanted.get("show"):
        found = (
            found.filter(ruling=None) if show == "waiting" else found.filter(ruling__excludes_from__len__gt=0)
        )
    page = page_of(request, found.order_by("-id"), PAGE_SIZE, load=_listed)
    rows = [
        {
            "deviation": one,
            "what": describe(one),
            "url": participant_url(one.participant, one.visit.key if one.visit else ""),
            "ruling": (ruling := getattr(one, "ruling", None)),
            "excludes": [Ruling.AnalysisSet(name).label for name in ruling.excludes_from] if ruling else [],
            "may_rule": access.allows(RULE_ON_DEVIATIONS, one.participant.site),
        }
        for one in page
    ]
    return render(
        request, "safety/deviations.html", {"study": opened, "filters": filters, "page": page, "rows": rows}
    )


@prepared
def _listed(ids: Sequence[int]) -> QuerySet[Deviation]:
    deviations = Deviation.objects.filter(pk__in=ids).select_related("participant__site", "visit", "ruling")
    return deviations.defer("participant__anchors", "participant__journey_answers")


def rule(request: HttpRequest, pk: int) -> HttpResponse:
    found, user = get_object_or_404(_live(request), pk=pk), user_of(request)
    require(user, RULE_ON_DEVIATIONS, found.participant.site)
    earlier = getattr(found, "ruling", None)
    initial = (
        {"classification": earlier.classification, "excludes_from": earlier.excludes_from}
        if earlier
        else {"classification": found.severity}
    )
    form = RulingForm(posted(request), initial=initial)
    if submitted(form, partial(rule_on_deviation, deviation=found, actor=user)):
        return changed("results", message="The ruling is recorded.")
    lead = " · ".join(str(part) for part in (found.participant, found.visit, describe(found)) if part)
    return render(
        request,
        "components/dialog.html",
        {"form": form, "title": "Rule on this deviation", "lead": lead, "action": "Save ruling"},
    )


def log(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    standing = open_standing(request, pk, LOG_DEVIATIONS)
    visit, form = (
        visit_or_404(standing, key),
        DeviationForm(posted(request), initial={"occurred_on": standing.today}),
    )
    if submitted(
        form, partial(log_deviation, participant=standing.participant, visit=key, actor=user_of(request))
    ):
        return changed("summary", "audit", message="The deviation is logged.")
    lead = "Windows and missed visits raise their deviations by themselves; this is for anything else."
    return render(
        request,
        "components/dialog.html",
        {"form": form, "title": f"Log a deviation at {visit.name}", "lead": lead, "action": "Log deviation"},
    )


def _live(request: HttpRequest) -> QuerySet[Deviation]:
    visible = Deviation.objects.filter(participant__in=participants_for(user_of(request)), superseded_at=None)
    return visible.select_related("participant__site", "visit", "ruling")
