from collections.abc import Sequence
from functools import partial
from typing import Any

from django import forms
from django.db.models import Count, Exists, OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from accounts.forms import PasswordForm
from accounts.requests import user_of
from journeys.models import Deviation
from journeys.page import participant_url
from journeys.requests import open_standing, visit_or_404
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import sites_for
from queries.models import UNCLOSED, Query
from review import signing
from review.content import digest_of
from review.models import Signature, SignatureRequest
from review.permissions import ROUTE_VISIT, SIGN_VISIT
from review.policy import current_state, ensure_ready_to_sign
from review.selectors import requests_for, waiting
from review.summary import summarise
from studies.access import access_of
from studies.current import open_study
from studies.models import Study
from studies.roles import Permission
from vcflow.common import wording
from vcflow.common.forms import ParagraphField, posted, submitted, ticked
from vcflow.common.paging import page_of
from vcflow.common.prepared import prepared
from vcflow.common.refusals import why_not
from vcflow.common.responses import changed, go_to

PAGE_SIZE = 50


class ReturnForm(forms.Form):
    comment = ParagraphField(label="What should the site look at?")


def route(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    standing, user = open_standing(request, pk, ROUTE_VISIT), user_of(request)
    state = visit_or_404(standing, key)
    if not state.begun:
        ensure_ready_to_sign(state)
    visit, form = standing.row_for(state), forms.Form(posted(request))
    ensure_ready_to_sign(current_state(visit))
    if submitted(
        form, partial(signing.route_for_signature, visit=visit, seen=request.POST.get("seen", ""), actor=user)
    ):
        return changed("items", "signature", "audit", message=f"{visit} is with the investigator.")
    # The digest is read first: should the data change in between, the write refuses rather than routing it unseen.
    context = {"form": form, "visit": visit, "seen": digest_of(visit), "summary": summarise(visit, user)}
    return render(request, "review/route.html", context)


def worklist(request: HttpRequest, study: str) -> HttpResponse:
    opened, access = open_study(request, study, VIEW_PARTICIPANTS), access_of(user_of(request))
    requests = SignatureRequest.objects.filter(participant__site__in=sites_for(user_of(request), opened))
    page = page_of(request, waiting(requests).order_by("requested_at", "id"), PAGE_SIZE, load=_listed)
    context = {
        "study": opened,
        "page": page,
        "rows": [
            (row, access.allows(SIGN_VISIT, row.participant.site) and not row.is_blocked) for row in page
        ],
        "may_sign": access.allows(SIGN_VISIT, opened),
    }
    return render(request, "review/worklist.html", context)


@prepared
def _listed(ids: Sequence[int]) -> QuerySet[Any]:
    deviations = Deviation.objects.filter(visit=OuterRef("visit"), superseded_at=None).order_by()
    return (
        SignatureRequest.objects.filter(pk__in=ids)
        .select_related("participant__site", "visit")
        .defer("participant__anchors", "participant__journey_answers")
        .annotate(
            is_blocked=Exists(Query.objects.filter(visit=OuterRef("visit"), status__in=UNCLOSED)),
            was_signed=Exists(Signature.objects.filter(visit=OuterRef("visit"))),
            deviations=Subquery(deviations.values("visit").annotate(count=Count("pk")).values("count")),
        )
    )


def detail(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    found, user = get_object_or_404(_open(request, study, VIEW_PARTICIPANTS)[1], pk=pk), user_of(request)
    found.visit.participant = found.participant
    form = PasswordForm(posted(request))
    if submitted(form, partial(signing.sign_visits, requests=[found], actor=user)):
        return go_to(request, _worklist_url(study), message=f"{found.participant} {found.visit} is signed.")
    may_sign = access_of(user).allows(SIGN_VISIT, found.participant.site)
    signature = Signature.objects.filter(request=found).first()
    context = {
        "request_": found,
        "participant": found.participant,
        "visit": found.visit,
        "visit_url": participant_url(found.participant, found.visit.key),
        "summary": summarise(found.visit, user, before_request=found.pk),
        "signature": signature if found.visit_revision == found.visit.revision else None,
        "refusal": why_not(signing.ensure_can_be_signed, found),
        "may_sign": may_sign,
        "may_return": may_sign and not why_not(signing.ensure_is_waiting, found),
        "form": form,
        "meaning": signing.MEANING,
    }
    return render(request, "review/detail.html", context)


def sign_several(request: HttpRequest, study: str) -> HttpResponse:
    chosen, user = (
        ticked(request, "request", _open(request, study, SIGN_VISIT)[1], "visits"),
        user_of(request),
    )
    form, visits = PasswordForm(posted(request)), wording.count(len(chosen), "visit")
    if submitted(form, partial(signing.sign_visits, requests=chosen, actor=user)):
        return go_to(request, _worklist_url(study), message=f"You have signed {visits}.")
    context = {"form": form, "chosen": chosen, "visits": visits, "meaning": signing.MEANING}
    return render(request, "review/sign_several.html", context)


def return_to_site(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    found, form = get_object_or_404(_open(request, study, SIGN_VISIT)[1], pk=pk), ReturnForm(posted(request))
    if submitted(form, partial(signing.return_visit, request=found, actor=user_of(request))):
        return go_to(
            request, _worklist_url(study), message=f"{found.participant} {found.visit} is back with the site."
        )
    words = {
        "title": f"Return {found.visit} unsigned",
        "lead": str(found.participant),
        "action": "Return to the site",
    }
    return render(request, "components/dialog.html", {"form": form, **words})


def by_id(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(requests_for(user_of(request)), pk=pk)
    return redirect("review:request", found.participant.study.code, pk)


def _open(
    request: HttpRequest, code: str, permission: Permission
) -> tuple[Study, QuerySet[SignatureRequest]]:
    study = open_study(request, code, permission)
    requests = requests_for(user_of(request)).filter(participant__study=study)
    return study, requests.select_related("participant__site", "visit")


def _worklist_url(study: str) -> str:
    return reverse("review:worklist", args=[study])
