"""The study's forms: importing from the library, local forms, and changing a pin."""

from collections import Counter, defaultdict
from functools import partial
from typing import Any

from django import forms
from django.db.models import Prefetch, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.requests import user_of
from designs import pins
from designs.drafts import Entry
from designs.form_uses import problems_if_pinned
from designs.readiness import pins_of
from designs.screens.entry_form import EntryForm, id_field, id_from
from designs.screens.frame import (
    builders_page,
    done,
    edit_dialog,
    page,
    removal_dialog,
    show,
    viewed_design,
    working_design,
)
from forms_library.fields import fields_of
from forms_library.library.diff import diff_definitions
from forms_library.models import Form, FormVersion, StudyForm
from studies.models import DesignVersion, Study
from vcflow.common import wording
from vcflow.common.components import Badge, Tone
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import Refusal
from vcflow.common.responses import go_to

Status = FormVersion.Status
TONES: dict[str, Tone] = {Status.DRAFT: "warn", Status.PUBLISHED: "good", Status.DEPRECATED: "neutral"}
COMPLETED_BY = [("site", "Site staff"), ("clinician", "A clinician"), ("observer", "An observer")]
MOST_FOUND = 30


class LocalForm(forms.Form):
    title = forms.CharField(max_length=200)
    key = id_field("Made from the title if left blank. It cannot change later.")


class VersionForm(forms.Form):
    version = forms.TypedChoiceField(coerce=int)

    def __init__(self, data: Any, versions: list[FormVersion], **initial: Any) -> None:
        super().__init__(data, initial=initial)
        self.versions = {version.pk: version for version in versions}
        self.fields["version"].choices = [  # type: ignore[attr-defined]
            (version.pk, _version_label(version, is_latest=index == 0))
            for index, version in enumerate(versions)
        ]


class ImportForm(VersionForm):
    key = id_field("Events and exports name the form by this. It cannot change later.")
    key.required = True


class PinForm(VersionForm):
    was = forms.IntegerField(widget=forms.HiddenInput)


class SettingsForm(EntryForm):
    title = forms.CharField(label="Title in this study", max_length=200)
    completedBy = forms.ChoiceField(label="Completed by", choices=COMPLETED_BY)
    oid = forms.CharField(label="Form OID", required=False, max_length=200, help_text="For ODM files.")
    keyItems = forms.MultipleChoiceField(
        label="Key fields",
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Their answers are shown in the visit's summary.",
    )

    def values(self) -> Entry:
        values, was = super().values(), (self.cleaned_data["was"] or {}).get("keyItems")
        return {
            **values,
            "keyItems": was if set(was or ()) == set(values["keyItems"]) else values["keyItems"] or None,
        }


def _version_label(version: FormVersion, *, is_latest: bool) -> str:
    source = "Local version" if version.form.study_id else "Version"
    note = "draft" if version.status == Status.DRAFT else "latest published" if is_latest else ""
    dated = wording.day(version.published_at.date()) if version.published_at else ""
    return " · ".join(filter(None, [f"{source} {version.number}", dated, note]))


def _pin(design: DesignVersion, key: str) -> StudyForm:
    return get_object_or_404(design.study_forms.select_related("form_version__form"), key=key)


@page("forms/", "forms")
def forms_page(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    pinned = pins_of(design).values()
    uses = Counter(slot["form"] for event in design.document["events"] for slot in event["forms"])
    used = [pin.form_version.form_id for pin in pinned]
    published = FormVersion.objects.filter(form__in=used, status=Status.PUBLISHED)
    numbers = defaultdict(set)
    for form_id, number in published.values_list("form", "number"):
        numbers[form_id].add(number)
    rows = []
    for pin in pinned:
        version, form = pin.form_version, pin.form_version.form
        if form.study_id:
            form.study = study
        newest = max(numbers[form.pk], default=0)
        rows.append(
            {
                "pin": pin,
                "url": version.get_absolute_url(),
                "is_local": bool(form.study_id),
                "overrides": pin.options.get("overrides"),
                "status": Badge(version.get_status_display(), TONES[version.status]),
                "newer": newest if newest > version.number else None,
                "has_others": bool(numbers[form.pk] - {version.number}) or "overrides" in pin.options,
                "uses": uses[pin.key],
            }
        )
    return show(
        request, design, "forms", rows=rows, unused=study.local_forms.exclude(pk__in=used).order_by("title")
    )


@builders_page("forms/new/", "new_form")
def new_form(request: HttpRequest, study: Study) -> HttpResponse:
    design, form = working_design(study), LocalForm(posted(request))
    made: list[FormVersion] = []

    def write(key: str, title: str) -> None:
        made.append(
            pins.create_local_form(
                design=design, key=key or id_from(title), title=title, actor=user_of(request)
            )
        )

    if submitted(form, write):
        return go_to(request, made[0].get_absolute_url(), message="Add its questions, then publish it.")
    return show(request, design, "forms", "new_form", form=form, title="Create local form")


@builders_page("forms/import/", "find_form")
def find_form(request: HttpRequest, study: Study) -> HttpResponse:
    published = FormVersion.objects.filter(status=Status.PUBLISHED).defer("definition").order_by("-number")
    found = Form.objects.filter(study=None, pk__in=published.values("form")).order_by("title")
    for word in request.GET.get("q", "").replace("\x00", "").split():
        found = found.filter(
            Q(title__icontains=word)
            | Q(key__icontains=word)
            | Q(domain__iexact=word)
            | Q(tags__icontains=word)
        )
    used = set(working_design(study).study_forms.values_list("form_version__form", flat=True))
    shown = list(found.prefetch_related(Prefetch("versions", published, "published"))[: MOST_FOUND + 1])
    context = {"study": study, "found": shown[:MOST_FOUND], "has_more": len(shown) > MOST_FOUND, "used": used}
    return render(request, "designs/dialogs/find_form.html", context)


@builders_page("forms/import/<int:pk>/", "import_form")
def import_form(request: HttpRequest, study: Study, pk: int) -> HttpResponse:
    design = working_design(study)
    source = get_object_or_404(Form.objects.filter(Q(study=None) | Q(study=study)), pk=pk)
    versions = source.versions.defer("definition").order_by("-number")
    offered = list(versions.filter(status=Status.PUBLISHED))
    if source.study_id:
        offered += versions.filter(status=Status.DRAFT)
    if not offered:
        raise Refusal(f"{source} has no published version.")
    form = ImportForm(posted(request), offered, key=source.key)

    def write(version: int, key: str) -> None:
        pins.import_form(design=design, version=form.versions[version], key=key, actor=user_of(request))

    if submitted(form, write):
        return done(f"{source} is pinned. Schedule it next.")
    lead = "The study keeps this version until you change the pin, whatever is published later."
    context = {"form": form, "title": f"Pin {source}", "lead": lead, "action": "Pin this version"}
    return render(request, "components/dialog.html", context)


@builders_page("study-forms/<str:key>/version/", "change_pin")
def change_pin(request: HttpRequest, study: Study, key: str) -> HttpResponse:
    design = working_design(study)
    pin = _pin(design, key)
    versions = pins.other_versions(pin)
    if not versions:
        raise Refusal(f"{pin.title} has no other published version.")
    asked = request.POST.get("version") or request.GET.get("version")
    chosen = next((version for version in versions if str(version.pk) == asked), versions[0])
    form = PinForm(posted(request), versions, version=chosen.pk, was=pin.form_version_id)
    form.fields["version"].label = "Change to"
    form.fields["version"].widget.attrs.update({"hx-get": request.path, "hx-target": "#dialog"})

    def write(version: int, was: int) -> None:
        pins.change_pin(
            design=design, key=key, version=form.versions[version], was=was, actor=user_of(request)
        )

    if submitted(form, write):
        return done(f"{pin.title} is pinned to version {chosen.number}.")
    changes = diff_definitions(pin.form_version.definition, chosen.definition)
    return render(
        request,
        "designs/dialogs/change_pin.html",
        {
            "form": form,
            "pin": pin,
            "chosen": chosen,
            "changes": changes,
            "lost": problems_if_pinned(pin, chosen),
        },
    )


@builders_page("study-forms/<str:key>/override/", "override_form")
def override_form(request: HttpRequest, study: Study, key: str) -> HttpResponse:
    design, form = working_design(study), forms.Form(posted(request))
    title = _pin(design, key).title
    made: list[FormVersion] = []
    if submitted(
        form, lambda: made.append(pins.override_form(design=design, key=key, actor=user_of(request)))
    ):
        return go_to(request, made[0].get_absolute_url(), message="Make your changes, then publish the form.")
    lead = (
        "The study gets its own copy to change, and the library stays as it is. "
        "An override keeps the study from submission-ready mode."
    )
    context = {
        "form": form,
        "title": f"Override {title} locally?",
        "lead": lead,
        "action": "Make a local copy",
    }
    return render(request, "components/dialog.html", context)


@builders_page("study-forms/<str:key>/settings/", "form_settings")
def form_settings(request: HttpRequest, study: Study, key: str) -> HttpResponse:
    design = working_design(study)
    pin = _pin(design, key)
    form = SettingsForm(posted(request), {"title": pin.title, **pin.options, "items": None})
    form.offer("keyItems", [(field.name, field.label) for field in fields_of(pin.form_version.definition)])
    return edit_dialog(
        request, form, partial(pins.save_form_settings, design=design, key=key), noun="study form"
    )


@builders_page("study-forms/<str:key>/remove/", "remove_form")
def remove_form(request: HttpRequest, study: Study, key: str) -> HttpResponse:
    design = working_design(study)
    write = partial(pins.remove_form, design=design, key=key)
    lead = "It leaves this draft and all of its events. Answers already given stay readable."
    return removal_dialog(request, write, "form", _pin(design, key).title, lead)
