from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from accounts.requests import user_of
from exchange.exports.trail_page import entries_before
from exchange.tabs import tabs_for
from integrity.access import require_administrator, require_trail_reader
from integrity.installation import InstallationFilter, export_installation, installation_entries, with_studies
from integrity.seals.exporting import export_seals
from integrity.status import seal_status
from studies.current import current_study
from vcflow.common.refusals import Refusal


def installation(request: HttpRequest) -> HttpResponse:
    user, form = user_of(request), InstallationFilter(request.GET)
    require_administrator(user)
    context: dict[str, Any] = {"form": form, "tabs": tabs_for(request, current_study(request))}
    if form.is_valid():
        entries, paging = entries_before(request, installation_entries(user, form.chosen()))
        context |= paging | {
            "lines": with_studies(entries, user)[::-1],
            "is_filtered": bool(form.chosen()),
            "export_url": f"{reverse('integrity:export_installation')}?{urlencode(form.chosen())}",
        }
    return render(request, "integrity/installation.html", context)


@require_POST
def download_installation(request: HttpRequest) -> StreamingHttpResponse:
    user, form = user_of(request), InstallationFilter(request.GET)
    require_administrator(user)
    if not form.is_valid():
        raise Refusal("The filter cannot be read. Set it again, and then export.")
    content = export_installation(chosen=form.chosen(), actor=user)
    return _download(content, "installation-trail", "csv", "text/csv; charset=utf-8")


def seals(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    require_trail_reader(user)
    context = seal_status(user) | {"tabs": tabs_for(request, current_study(request))}
    return render(request, "integrity/seals.html", context)


@require_POST
def download_seals(request: HttpRequest) -> StreamingHttpResponse:
    return _download(export_seals(actor=user_of(request)), "seals", "jsonl", "application/jsonl")


def _download(content: Iterator[Any], name: str, suffix: str, content_type: str) -> StreamingHttpResponse:
    disposition = f'attachment; filename="{name}-{timezone.now():%Y-%m-%d}.{suffix}"'
    return StreamingHttpResponse(content, content_type, headers={"Content-Disposition": disposition})
