"""The Assessments Designer. It shows the newest design version, and any change goes into the draft."""

import secrets
from datetime import date
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_POST

from accounts.requests import user_of
from epro.amendments import amendment_warnings
from epro.cognitive.batteries import battery_in
from epro.designer import editing, presenters
from epro.designer.forms import FORMS, EntryForm
from epro.languages import LANGUAGES, words_in
from epro.portal.presenters import battery_script
from epro.portal.sign_in import render_portal
from epro.schedule import SECTION
from epro.staff.frame import tabs
from participants.dates import EARLIEST, LATEST
from studies.current import open_study
from studies.models import DesignVersion
from studies.permissions import DESIGN_STUDY
from vcflow.common import clock
from vcflow.common.digests import digest
from vcflow.common.forms import DayField, posted, submitted
from vcflow.common.refusals import Refusal
from vcflow.common.responses import go_to

TABS = {
    "design_sessions": "Event linking",
    "design_calendar": "Calendar",
    "design_batteries": "Batteries",
    "design_modules": "Module library",
}


class CalendarForm(forms.Form):
    start = DayField(label="Enrolled on", required=False)
    page = forms.IntegerField(required=False, min_value=0, max_value=1000, widget=forms.HiddenInput)


def sessions(request: HttpRequest, study: str) -> HttpResponse:
    design = _newest(request, study)
    return _show(request, design, "sessions", presenters.sessions(design))


def modules(request: HttpRequest, study: str) -> HttpResponse:
    design = _newest(request, study)
    return _show(request, design, "modules", presenters.modules(design))


def batteries(request: HttpRequest, study: str) -> HttpResponse:
    design = _newest(request, study)
    return _show(request, design, "batteries", presenters.batteries(design) | {"languages": LANGUAGES})


def calendar(request: HttpRequest, study: str) -> HttpResponse:
    design, asked = _newest(request, study), CalendarForm(request.GET)
    asked.is_valid()
    start: date = min(max(asked.cleaned_data.get("start") or clock.now().date(), EARLIEST), LATEST)
    context = presenters.calendar(design, start, asked.cleaned_data.get("page") or 0)
    return _show(request, design, "calendar", context | {"form": CalendarForm(initial={"start": start})})


def preview(request: HttpRequest, study: str, key: str) -> HttpResponse:
    design, language = _newest(request, study), request.GET.get("language", "en")
    if key not in design.document.get(SECTION, {}).get("batteries", {}) or language not in LANGUAGES:
        raise Http404
    battery, seed = battery_in(design.document, key), secrets.randbelow(2**32)
    context = {
        "title": battery.title,
        "script": battery_script(battery, seed, language, {}),
        "words": words_in(language),
        "portal_language": language,
        "preview": f"This is a preview, with seed {seed}. Nothing is stored.",
        "back_url": reverse("epro:design_batteries", args=[study]),
    }
    return render_portal(request, None, "epro/portal/battery.html", context)


def add(request: HttpRequest, study: str, place: str) -> HttpResponse:
    design, steps = _newest(request, study), place.split("/")
    kind = _form_for(steps, is_collection=True)
    form = kind(posted(request), design=design, parent=_at(design, steps[:-1]), entry=None)

    def write(**cleaned: Any) -> None:
        entry = form.result()
        key = str(entry.get("id", entry.get("number")))
        if steps[-1] not in editing.LISTS:
            del entry["id"]
        editing.add_entry(study=design.study, place=steps, key=key, entry=entry, actor=user_of(request))

    if submitted(form, write):
        return _done(request, study, steps)
    return _dialog(request, design, {"form": form, "title": f"Add {kind.noun}", "action": "Add"})


def change(request: HttpRequest, study: str, place: str = "") -> HttpResponse:
    design, steps = _newest(request, study), place.split("/") if place else []
    kind, entry = _form_for(steps), _at(design, steps)
    form = kind(posted(request), design=design, parent=_at(design, steps[:-2]), entry=entry)

    def write(**cleaned: Any) -> None:
        seen = request.POST.get("seen", "")
        editing.change_entry(
            study=design.study, place=steps, entry=form.result(), seen=seen, actor=user_of(request)
        )

    if submitted(form, write):
        return _done(request, study, steps)
    return _dialog(
        request,
        design,
        {"form": form, "title": f"Edit {kind.noun}", "action": "Save", "seen": digest(entry)},
    )


def remove(request: HttpRequest, study: str, place: str) -> HttpResponse:
    design, steps = _newest(request, study), place.split("/")
    kind, form = _form_for(steps), forms.Form(posted(request))
    if submitted(form, lambda: editing.remove_entry(study=design.study, place=steps, actor=user_of(request))):
        return _done(request, study, steps)
    title = f"Remove the {kind.noun} “{steps[-1]}”?"
    return _dialog(request, design, {"form": form, "title": title, "action": "Remove", "is_grave": True})


@require_POST
def move(request: HttpRequest, study: str, place: str, to: int) -> HttpResponse:
    design, steps = _newest(request, study), place.split("/")
    if _form_for(steps) is not FORMS["batteries", "parts"] or to > 100:
        raise Http404
    editing.move_entry(study=design.study, place=steps, to=to, actor=user_of(request))
    return _done(request, study, steps)


def _newest(request: HttpRequest, study: str) -> DesignVersion:
    design = open_study(request, study, DESIGN_STUDY).design_versions.order_by("number").last()
    if design is None:
        raise Refusal("This study has no design yet. Begin one in Study Design.")
    return design


def _form_for(steps: list[str], *, is_collection: bool = False) -> type[EntryForm]:
    if tuple(steps[::2]) not in FORMS or len(steps) % 2 != is_collection:
        raise Http404
    return FORMS[tuple(steps[::2])]


def _at(design: DesignVersion, steps: list[str]) -> Any:
    return editing.find(design.document.get(SECTION, {}), steps)


def _show(request: HttpRequest, design: DesignVersion, tab: str, context: dict[str, Any]) -> HttpResponse:
    study, is_draft = design.study, design.status == DesignVersion.Status.DRAFT
    running = study.design_versions.filter(status=DesignVersion.Status.ACTIVE).order_by("number").last()
    frame = {
        "study": study,
        "design": design,
        "is_draft": is_draft,
        "tabs": tabs(TABS, f"design_{tab}", study.code),
        "problems": editing.problems_of(design, design.document.get(SECTION, {})),
        "warnings": amendment_warnings(running.document, design.document)
        if running and running != design
        else [],
        "running": running,
    }
    return render(request, f"epro/designer/{tab}.html", frame | context)


def _dialog(request: HttpRequest, design: DesignVersion, context: dict[str, Any]) -> HttpResponse:
    is_draft = design.status == DesignVersion.Status.DRAFT
    lead = (
        f"In the draft, version {design.number}."
        if is_draft
        else f"This starts an amendment: draft version {design.number + 1}."
    )
    return render(request, "epro/designer/dialog.html", context | {"lead": lead})


def _done(request: HttpRequest, study: str, steps: list[str]) -> HttpResponse:
    tab = steps[0] if steps and steps[0] in ("modules", "batteries") else "sessions"
    return go_to(request, reverse(f"epro:design_{tab}", args=[study]), message="The draft is saved.")
