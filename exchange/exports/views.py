from typing import Any
from uuid import UUID

from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.models import User
from accounts.requests import user_of
from exchange.exports.forms import ExportForm
from exchange.exports.jobs import open_download, request_export
from exchange.exports.models import Export
from exchange.exports.options import FORMATS, Options
from exchange.exports.presenters import download_name, offers, recent_exports
from exchange.exports.scope import sites_in
from exchange.exports.trail_page import TrailFilter
from exchange.permissions import LOAD_VOCABULARY
from exchange.standards.omop.vocabulary import vocabulary_of
from exchange.tabs import tabs_for
from participants.permissions import VIEW_IDENTIFYING
from participants.selectors import open_participant
from studies.access import access_of
from studies.current import open_study
from studies.models import Study
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import Refusal
from vcflow.common.responses import go_to

CASEBOOK = "Every answer, with queries, signatures and audit trail."


def exports(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study)
    context = recent_exports(opened, user)
    if request.headers.get("HX-Target") == "recent-exports":
        return render(request, "exchange/recent_exports.html", context)
    context |= {"offers": offers(opened, user), "tabs": tabs_for(request, opened)}
    return render(request, "exchange/exports.html", context)


def new_export(request: HttpRequest, study: str, format: str) -> HttpResponse:
    opened = open_study(request, study)
    if format not in FORMATS:
        raise Http404
    return _ask(request, opened, FORMATS[format].title, format=format)


def export_trail(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study)
    filters = TrailFilter(request.GET, sites=sites_in(opened, Options("audit"), user_of(request)))
    if not filters.is_valid():
        raise Refusal("The filter cannot be read. Set it again, and then export.")
    return _ask(request, opened, "Export the audit trail", format="audit", **filters.chosen())


def new_casebook(request: HttpRequest, pk: int) -> HttpResponse:
    participant = open_participant(request, pk)
    return _ask(
        request, participant.study, f"Casebook of {participant}", format="pdf", participant=participant.code
    )


def download(request: HttpRequest, uid: UUID) -> FileResponse:
    user = user_of(request)
    export = get_object_or_404(Export.objects.select_related("study"), uid=uid, requested_by=user)
    file = open_download(export=export, actor=user)
    return FileResponse(file, as_attachment=True, filename=download_name(export))


def _ask(request: HttpRequest, study: Study, title: str, **fixed: Any) -> HttpResponse:
    user, plain = user_of(request), Options(**fixed)
    sites = sites_in(study, plain, user)
    may_identify = any(access_of(user).allows(VIEW_IDENTIFYING, site) for site in sites)
    form = ExportForm(posted(request), kind=plain.kind, sites=sites, may_identify=may_identify)
    if submitted(
        form, lambda **more: request_export(study=study, options=Options(**fixed, **more), actor=user)
    ):
        return go_to(
            request, reverse("exchange:exports", args=[study.code]), message="Your export has been started."
        )
    context = {
        "form": form,
        "title": title,
        "lead": CASEBOOK if plain.is_one_casebook else plain.kind.description,
        "action": "Export",
        "kind": plain.kind,
        "vocabulary": _vocabulary(study, user) if plain.format == "omop" else None,
        "only_site": sites[0] if len(sites) == 1 and not plain.participant else "",
    }
    return render(request, "exchange/export_dialog.html", context)


def _vocabulary(study: Study, user: User) -> dict[str, Any]:
    may_load = access_of(user).allows(LOAD_VOCABULARY, study)
    return {
        "in_use": vocabulary_of(study),
        "url": may_load and reverse("exchange:vocabulary", args=[study.code]),
    }
