"""The study's own details, with its sites, arms and anchors."""

from functools import partial
from typing import Any

from django import forms
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from capture.retirement import days_allowed
from designs import rules, schedule, study_details
from designs.drafts import Entry
from designs.dumping import dump_site, dump_study
from designs.screens.entry_form import EntryForm, id_field
from designs.screens.frame import (
    builders_page,
    edit_dialog,
    page,
    removal_dialog,
    show,
    viewed_design,
    working_design,
)
from designs.validation import time_zones
from forms_library.fields import fields_of
from journeys.protocol import read_protocol
from participants.enrolment import ENROLMENT_ANCHOR
from safety.clocks import DEFAULT_HOURS_TO_SPONSOR
from studies.models import DesignVersion, Study
from studies.selectors import design_in_force
from vcflow.common.forms import ParagraphField, posted

DATE_KINDS = ("date", "datetime", "partial_date")
VERSIONED_DETAILS = ("description", "oid", "submissionReady")


class DetailsForm(EntryForm):
    title = forms.CharField(max_length=500)
    description = ParagraphField(required=False, max_length=4000)
    oid = forms.CharField(label="Study OID", required=False, max_length=200, help_text="For ODM files.")
    submissionReady = forms.BooleanField(
        label="Submission-ready mode",
        required=False,
        help_text="Warnings count as errors, so a version with any warning cannot be approved.",
    )


class SiteForm(EntryForm):
    ROWS = ("id name", "timezone locale")
    id = forms.CharField(label="Site ID", max_length=64, help_text="Such as 101. It cannot change later.")
    name = forms.CharField(max_length=200)
    timezone = forms.ChoiceField(label="Time zone", help_text="Decides which day it is at the site.")
    locale = forms.CharField(
        label="Language", initial="en", max_length=8, help_text="Such as en, de or de-CH."
    )

    def prepare(self) -> None:
        self.offer(
            "timezone", [("", "Choose…"), *((zone, zone.replace("_", " ")) for zone in sorted(time_zones()))]
        )


class ArmForm(EntryForm):
    ROWS = ("id name",)
    id = forms.CharField(label="Arm ID", max_length=64, help_text="Such as A. It cannot change later.")
    name = forms.CharField(max_length=200)


class AnchorForm(EntryForm):
    NAMED_BY = "label"
    ROWS = ("label id", "source")
    label = forms.CharField(label="Name", max_length=200)
    id = id_field()
    source = forms.ChoiceField(label="Its date is")

    def prepare(self) -> None:
        visits, answers = [], []
        for event in self.study["events"]:
            visits.append((f"visit:{event['id']}", f"The date of {event['name']}"))
            for slot in event["forms"]:
                form = self.study["forms"][slot["form"]]
                answers += [
                    (
                        f"visit:{event['id']}:{slot['form']}:{one.name}",
                        f"{event['name']} · {form['title']} · {one.label}",
                    )
                    for one in fields_of(form["definition"])
                    if one.kind in DATE_KINDS
                ]
        groups = [group for group in (("A visit's date", visits), ("A date answer", answers)) if group[1]]
        self.offer("source", [("staff", "Entered by staff"), *groups])

    def values(self) -> Entry:
        visit, form, item = [*self.cleaned_data["source"].split(":", 3)[1:], None, None, None][:3]
        # The name that was shown may be one made from the ID, which is not stored.
        label = self.cleaned_data["label"]
        is_made_up = "label" not in (self.entry or {}) and label == self.initial.get("label")
        return {"label": None if is_made_up else label, "visit": visit, "form": form, "item": item}


@page("", "study")
def study_page(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    protocol = read_protocol(design.document)
    anchors = [
        {
            "name": name,
            "label": anchor.label,
            "source": _source_text(design, name),
            "windows": sum(
                1 for event in protocol.events.values() if event.window and event.window.anchor == name
            ),
        }
        for name, anchor in protocol.anchors.items()
    ]
    sites = [(site, design_in_force(site)) for site in study.sites.all()]
    retire_days, warn_days = days_allowed(design)
    return show(
        request,
        design,
        "study",
        sites=sites,
        arms=study.arms.all(),
        anchors=anchors,
        safety={"hoursToSponsor": DEFAULT_HOURS_TO_SPONSOR, **design.document.get("safety", {})},
        retire_days=retire_days,
        warn_days=warn_days,
    )


def _source_text(design: DesignVersion, name: str) -> str:
    raw = design.document["anchors"][name]
    if "visit" not in raw:
        return "The enrolment date" if name == ENROLMENT_ANCHOR else "Entered by staff"
    event = next(event["name"] for event in design.document["events"] if event["id"] == raw["visit"])
    return f"The answer {raw['item']} in {event}" if "item" in raw else f"The date of {event}"


@builders_page("details/", "details")
def details(request: HttpRequest, study: Study) -> HttpResponse:
    design = working_design(study)
    is_draft = design.status == DesignVersion.Status.DRAFT
    entry = {"title": study.title, **{key: design.document.get(key) for key in VERSIONED_DETAILS}}
    form = DetailsForm(posted(request), entry)
    if not is_draft and not set(VERSIONED_DETAILS) & set(request.POST):
        form.fields = {name: field for name, field in form.fields.items() if name not in VERSIONED_DETAILS}

    @transaction.atomic
    def write(*, values: Entry, was: Entry | None, **more: Any) -> None:
        study_details.retitle_study(study=study, values={"title": values.pop("title")}, was=was or {}, **more)
        if values:
            rules.save_settings(design=design, values=values, was=was or {}, **more)

    lead = "" if is_draft else "The other details belong to the design, and change in an amendment."
    return edit_dialog(request, form, write, noun="study", lead=lead)


@builders_page("sites/new/", "site")
@builders_page("sites/<int:pk>/", "site")
def edit_site(request: HttpRequest, study: Study, pk: int | None = None) -> HttpResponse:
    form = SiteForm(posted(request), dump_site(get_object_or_404(study.sites, pk=pk)) if pk else None)
    lead = "Sites belong to the study, so this takes effect at once."
    return edit_dialog(request, form, partial(study_details.save_site, study=study), noun="site", lead=lead)


@builders_page("arms/new/", "arm")
@builders_page("arms/<int:pk>/", "arm")
def edit_arm(request: HttpRequest, study: Study, pk: int | None = None) -> HttpResponse:
    arm = get_object_or_404(study.arms, pk=pk) if pk else None
    form = ArmForm(posted(request), {"id": arm.code, "name": arm.name} if arm else None)
    lead = "Arms belong to the study, so this takes effect at once."
    return edit_dialog(request, form, partial(study_details.save_arm, study=study), noun="arm", lead=lead)


@builders_page("sites/<int:pk>/remove/", "remove_site")
def remove_site(request: HttpRequest, study: Study, pk: int) -> HttpResponse:
    return _remove_part(request, get_object_or_404(study.sites, pk=pk), "site")


@builders_page("arms/<int:pk>/remove/", "remove_arm")
def remove_arm(request: HttpRequest, study: Study, pk: int) -> HttpResponse:
    return _remove_part(request, get_object_or_404(study.arms, pk=pk), "arm")


def _remove_part(request: HttpRequest, part: Any, noun: str) -> HttpResponse:
    write = partial(study_details.remove_site_or_arm, part=part)
    lead = "This is possible only while nothing uses it."
    return removal_dialog(request, write, noun, part, lead)


@builders_page("anchors/new/", "anchor")
@builders_page("anchors/<str:name>/edit/", "anchor")
def edit_anchor(request: HttpRequest, study: Study, name: str = "") -> HttpResponse:
    design = working_design(study)
    entry, initial = design.document.get("anchors", {}).get(name), {}
    if name and entry is None:
        raise Http404
    if entry is not None:
        steps = [entry[key] for key in ("visit", "form", "item") if key in entry]
        label = read_protocol(design.document).anchors[name].label
        initial = {"id": name, "label": label, "source": ":".join(["visit", *steps]) if steps else "staff"}
    form = AnchorForm(posted(request), entry, dump_study(design), **initial)

    def write(**arguments: Any) -> None:
        schedule.save_anchor(design=design, name=form.cleaned_data["id"], **arguments)

    return edit_dialog(
        request, form, write, noun="anchor", lead="A participant's date from which windows are counted."
    )


@builders_page("anchors/<str:name>/remove/", "remove_anchor")
def remove_anchor(request: HttpRequest, study: Study, name: str) -> HttpResponse:
    design = working_design(study)
    write = partial(schedule.remove_anchor, design=design, name=name)
    anchor = read_protocol(design.document).anchors.get(name)
    lead = "This is possible only while no window is counted from it."
    return removal_dialog(request, write, "anchor", f"the anchor “{anchor.label if anchor else name}”", lead)
