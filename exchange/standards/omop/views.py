"""The OMOP vocabulary tab of Reports & Exports."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django_htmx.http import HttpResponseClientRefresh

from accounts.requests import user_of
from exchange import background
from exchange.permissions import LOAD_VOCABULARY
from exchange.standards.omop.loading import upload_vocabulary
from exchange.standards.omop.models import Vocabulary
from exchange.standards.omop.vocabulary import search, vocabulary_of
from exchange.tabs import tabs_for
from studies.access import require
from studies.current import open_study
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import why_not
from vcflow.common.responses import go_to

SHOWN = 10
_BADGES = {
    Vocabulary.Status.WAITING: Badge("Loading", "info"),
    Vocabulary.Status.IN_USE: Badge("In use", "good"),
    Vocabulary.Status.REPLACED: Badge("Replaced"),
    Vocabulary.Status.FAILED: Badge("Not loaded", "bad"),
}


class UploadForm(forms.Form):
    file = forms.FileField(label="Download from Athena", help_text="The zip as you received it, up to 2 GB.")


def vocabulary(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study, LOAD_VOCABULARY)
    loads = list(opened.vocabularies.select_related("loaded_by").order_by("-pk")[:SHOWN])
    context = {
        "study": opened,
        "rows": [_row(load) for load in loads],
        "is_busy": any(load.status == Vocabulary.Status.WAITING for load in loads),
    }
    if request.headers.get("HX-Target") == "vocabulary-loads":
        if not context["is_busy"]:
            return HttpResponseClientRefresh()
        return render(request, "exchange/vocabulary/loads.html", context)
    if request.method == "POST":
        require(user, LOAD_VOCABULARY, opened)
    form = UploadForm(posted(request), request.FILES or None)
    if submitted(form, lambda file: upload_vocabulary(study=opened, file=file, actor=user)):
        return go_to(request, request.path, message="The vocabulary is being loaded.")
    in_use, sought = vocabulary_of(opened), request.GET.get("q", "").strip()
    context |= {
        "form": form,
        "why_not": why_not(require, user, LOAD_VOCABULARY, opened),
        "tabs": tabs_for(request, opened),
        "in_use": in_use,
        "sought": sought,
        "concepts": search(in_use, sought) if in_use and sought else [],
    }
    return render(request, "exchange/vocabulary/page.html", context)


def _row(load: Vocabulary) -> dict[str, Any]:
    is_read = load.status in (Vocabulary.Status.IN_USE, Vocabulary.Status.REPLACED)
    counts = [wording.count(load.concept_count, "concept"), wording.count(load.mapping_count, "mapping")]
    return {
        "load": load,
        "badge": _BADGES[Vocabulary.Status(load.status)],
        "details": f"{wording.instant(load.requested_at)} · {load.loaded_by.name}",
        "contents": " · ".join([*([load.name] if load.version else []), *counts]) if is_read else "",
        "is_waiting": load.status == Vocabulary.Status.WAITING,
        "progress": background.progress_in(load.folder),
        "lacks_mappings": load.status == Vocabulary.Status.IN_USE and not load.mapping_count,
    }
