"""What all setup screens share: the admin site, the heading with its tabs, and dialogs."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.requests import user_of
from designs.drafts import Clash
from designs.permissions import VIEW_DESIGN
from designs.screens.entry_form import EntryForm
from studies.access import StudyChoice, access_of
from studies.admin_site import ProductAdminSite, View
from studies.models import DesignVersion, Study
from studies.permissions import DESIGN_STUDY
from studies.roles import Permission
from vcflow.common.components import Badge, Tone
from vcflow.common.discovery import contributions
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import Refusal
from vcflow.common.responses import changed

site = ProductAdminSite("setup", permission=VIEW_DESIGN)

DESIGN_TABS = {
    "study": "Study",
    "events": "Events",
    "forms": "Study forms",
    "schedule": "Schedule",
    "labs": "Labs",
    "journey": "Journey preview",
    "odm_preview": "ODM preview",
    "versions": "Versions",
}
STANDARDS_TABS = {"checks": "Edit checks", "derivations": "Derivations", "mapping": "ODM mapping"}
SHARED_TABS = {"code_lists": "Code lists", "units": "Units"}
TONES: dict[str, Tone] = {"draft": "warn", "approved": "info", "active": "good", "retired": "neutral"}


@dataclass(frozen=True)
class Tab:
    label: str
    url: str
    is_current: bool


def page(route: str, name: str, permission: Permission = VIEW_DESIGN) -> Callable[[View], View]:
    return site.page(f"studies/<str:study>/setup/{route}", name, permission)


def builders_page(route: str, name: str) -> Callable[[View], View]:
    return page(route, name, DESIGN_STUDY)


def url(name: str, study: Study | StudyChoice, *arguments: Any) -> str:
    return reverse(f"designs:{name}", args=[study.code, *arguments])


def working_design(study: Study) -> DesignVersion:
    """The version that the screens change: the draft, if there is one, is always the newest."""
    design = study.design_versions.order_by("-number").first()
    if design is None:
        raise Refusal(f"{study.code} has no design.")
    return design


def viewed_design(request: HttpRequest, study: Study) -> DesignVersion:
    """The working design, or the earlier version that `?version=` names."""
    number = request.GET.get("version", "")
    return (
        get_object_or_404(study.design_versions, number=int(number))
        if number.isdecimal()
        else working_design(study)
    )


def status_badge(design: DesignVersion) -> Badge:
    return Badge(design.get_status_display(), TONES[design.status])


def _added_tabs() -> dict[str, str]:
    """Labels by whole route name, from the `STANDARDS_TABS` of a higher app's `navigation.py`."""
    offered = contributions("navigation", "STANDARDS_TABS")
    return {route: label for tabs in offered for route, label in tabs.items()}


def standards_tabs(study: Study | StudyChoice | None, current: str) -> list[Tab]:
    own = [Tab(label, url(name, study), name == current) for name, label in STANDARDS_TABS.items() if study]
    if study:
        added = _added_tabs().items()
        own += [Tab(label, reverse(route, args=[study.code]), route == current) for route, label in added]
    return [
        *own,
        *(Tab(label, reverse(f"designs:{name}"), name == current) for name, label in SHARED_TABS.items()),
    ]


def show(
    request: HttpRequest, design: DesignVersion, tab: str, template: str = "", **context: Any
) -> HttpResponse:
    study, is_draft = design.study, design.status == DesignVersion.Status.DRAFT
    is_builder = access_of(user_of(request)).allows_throughout(DESIGN_STUDY, study)
    if tab in DESIGN_TABS:
        heading, tabs = (
            "Study Design",
            [Tab(label, url(name, study), name == tab) for name, label in DESIGN_TABS.items()],
        )
    else:
        heading, tabs = "Data Standards", standards_tabs(study, tab)
    is_earlier = not is_draft and study.design_versions.filter(number__gt=design.number).exists()
    if is_earlier:
        tabs = [replace(one, url=f"{one.url}?version={design.number}") for one in tabs]
    frame = {
        "is_earlier": is_earlier,
        "study": study,
        "design": design,
        "heading": heading,
        "title": {**DESIGN_TABS, **STANDARDS_TABS, **_added_tabs()}[tab],
        "tabs": tabs,
        "status": status_badge(design),
        "is_builder": is_builder,
        "editable": is_builder and is_draft,
    }
    path = template if template.endswith(".html") else f"designs/{template or tab}.html"
    return render(request, path, {**frame, **context})


def edit_dialog(
    request: HttpRequest, form: EntryForm, write: Callable[..., Any], *, noun: str, **context: Any
) -> HttpResponse:
    """Show the form, or call `write(values=, was=, actor=)`. A refusal keeps the typing."""

    def attempt(**cleaned: Any) -> None:
        try:
            write(values=form.values(), was=cleaned["was"], actor=user_of(request))
        except Clash as clash:
            form.data = request.POST.copy()
            form.data["was"] = json.dumps(clash.rebased)
            raise

    if submitted(form, attempt):
        return done(f"The {noun} is saved.")
    is_new = form.entry is None
    labels = {"title": f"{'Add' if is_new else 'Edit'} {noun}", "action": f"Add {noun}" if is_new else "Save"}
    template = context.pop("template", "designs/dialogs/entry.html")
    return render(request, template, {"form": form, **labels, **context})


def confirm_dialog(
    request: HttpRequest, write: Callable[..., Any], *, title: str, lead: str, action: str, message: str
) -> HttpResponse:
    """Ask before `write(actor=)`, which takes something away."""
    form = forms.Form(posted(request))
    if submitted(form, lambda: write(actor=user_of(request))):
        return done(message)
    context = {"form": form, "title": title, "lead": lead, "action": action}
    return render(request, "designs/dialogs/removal.html", context)


def removal_dialog(
    request: HttpRequest, write: Callable[..., Any], noun: str, name: object, lead: str
) -> HttpResponse:
    title, message = f"Remove {name}?", f"The {noun} is removed."
    return confirm_dialog(request, write, title=title, lead=lead, action=f"Remove {noun}", message=message)


def done(message: str) -> HttpResponse:
    return changed("setup", message=message)
