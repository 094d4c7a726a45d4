"""Typing results in beside their PDF, correcting them, and attaching an imaging report."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.requests import user_of
from labs import units
from labs.catalogue import LabTest
from labs.models import Report, Result
from labs.permissions import TYPE_LABS
from labs.typed import TypedValue, add_typed_result, attach_imaging_report, correct_result, record_results
from labs.views.common import ZONES, catalogue_of, open_visit
from participants.documents import MAX_DOCUMENT_BYTES
from participants.selectors import participants_for
from studies.access import require
from vcflow.common import wording
from vcflow.common.forms import DayField, ParagraphField, posted, submitted
from vcflow.common.responses import changed, go_to

SPARE_ROWS, ROWS_WITHOUT_A_DESIGN = 2, 10
PARTS = {"value": "result", "unit": "unit", "range": "range", "flag": "flag"}


class DocumentForm(forms.Form):
    document = forms.FileField(
        label="Report",
        help_text="A PDF, or a PNG or JPEG scan.",
        widget=forms.FileInput(attrs={"accept": ".pdf,.png,.jpg,.jpeg"}),
    )
    identifying = forms.BooleanField(
        label="It shows the person's name, so only site staff may open it", required=False, initial=True
    )
    collected_on = DayField(label="Collection date")


class ImagingForm(DocumentForm):
    title = forms.CharField(label="Examination", help_text="For example, MRI of the left knee.")
    collected_on = DayField(label="Examination date")
    conclusion = ParagraphField(required=False)
    field_order = ["title", "collected_on", "document", "identifying"]


class ResultsForm(DocumentForm):
    lab = forms.CharField(label="Laboratory")

    def __init__(self, *args: Any, tests: Sequence[LabTest], **options: Any) -> None:
        super().__init__(*args, **options)
        spare = SPARE_ROWS if tests else ROWS_WITHOUT_A_DESIGN
        self.tests: list[LabTest | None] = [*tests, *[None] * spare]
        for index, test in enumerate(self.tests):
            name = test.name if test else f"Other test {index - len(tests) + 1}"
            for part, label in {**({} if test else {"test": "name"}), **PARTS}.items():
                attributes = {"class": "input", "aria-label": f"{name}, {label}", "autocomplete": "off"}
                self.fields[f"{part}_{index}"] = forms.CharField(
                    required=False,
                    widget=forms.TextInput({**attributes, "placeholder": "Other test" * (part == "test")}),
                    initial=units.shown(test.unit) if test and part == "unit" else "",
                )

    def clean(self) -> None:
        """A row without a result is left out, so nothing else may have been typed in it."""
        for index in range(len(self.tests)):
            is_begun = any(self.cleaned_data.get(f"{part}_{index}") for part in ("test", "range", "flag"))
            if is_begun and self.cleaned_data.get(f"value_{index}") == "":
                self.add_error(f"value_{index}", "Type the result, or clear the rest of this row.")

    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "name": test.name if test else self[f"test_{index}"],
                **{part: self[f"{part}_{index}"] for part in PARTS},
            }
            for index, test in enumerate(self.tests)
        ]

    def typed(self) -> list[TypedValue]:
        data = self.cleaned_data
        return [
            TypedValue(
                test=test.id if test else data[f"test_{index}"],
                field=f"value_{index}",
                **{part: data[f"{part}_{index}"] for part in PARTS},
            )
            for index, test in enumerate(self.tests)
            if data[f"value_{index}"]
        ]


def _file(document: UploadedFile) -> dict[str, Any]:
    return {"file_name": document.name, "content": document.read(MAX_DOCUMENT_BYTES + 1)}


def enter_results(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    visit = open_visit(request, pk, key, TYPE_LABS)
    catalogue = catalogue_of(visit.participant)
    typed_here = Result.objects.filter(report__site=visit.participant.site_id, report__is_typed=True)
    initial = {
        "collected_on": visit.date,
        "lab": typed_here.order_by("-pk").values_list("lab", flat=True).first(),
    }
    tests = catalogue.expected_at(key) or list(catalogue.tests.values())
    form = ResultsForm(posted(request), request.FILES or None, tests=tests, initial=initial)

    def write(document: UploadedFile, identifying: bool, collected_on: date, lab: str, **_: str) -> None:
        record_results(
            visit=visit,
            collected_on=collected_on,
            lab=lab,
            values=form.typed(),
            identifying=identifying,
            actor=user_of(request),
            **_file(document),
        )

    back_url = reverse("labs:visit", args=[pk, key])
    if submitted(form, write):
        return go_to(request, back_url, message=f"{wording.count(len(form.typed()), 'result')} recorded.")
    return render(request, "labs/enter.html", {"form": form, "visit": visit, "back_url": back_url})


def attach_imaging(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    visit = open_visit(request, pk, key, TYPE_LABS)
    form = ImagingForm(posted(request), request.FILES or None, initial={"collected_on": visit.date})

    def write(document: UploadedFile, **details: Any) -> None:
        attach_imaging_report(visit=visit, actor=user_of(request), **details, **_file(document))

    if submitted(form, write):
        return changed(*ZONES, message="The imaging report is attached.")
    context = {
        "title": "Attach an imaging report",
        "lead": f"{visit.participant} · {visit}",
        "action": "Attach",
    }
    return render(request, "components/dialog.html", {"form": form, **context})


class CorrectionForm(forms.Form):
    value = forms.CharField(
        label="Result", required=False, help_text="Leave it blank to withdraw the result."
    )
    unit = forms.CharField(required=False)
    range = forms.CharField(label="Range on the report", required=False)
    flag = forms.CharField(label="Flag on the report", required=False, help_text="Such as H, L or Critical.")
    reason = forms.CharField(label="Reason for the change")


class AdditionForm(CorrectionForm):
    test = forms.CharField(help_text="Its name or code.")
    value = forms.CharField(label="Result")
    field_order = ["test"]


def correct(request: HttpRequest, pk: int) -> HttpResponse:
    user = user_of(request)
    result = get_object_or_404(Result.objects.filter(report__participant__in=participants_for(user)), pk=pk)
    require(user, TYPE_LABS, result.report.site)  # type: ignore[arg-type]
    initial = {
        "value": result.value,
        "unit": result.unit,
        "range": result.range_sent,
        "flag": result.flag_sent,
    }
    form = CorrectionForm(posted(request), initial=initial)
    if submitted(form, lambda **details: correct_result(result=result, actor=user, **details)):
        return changed(*ZONES, message=f"{result.name} is corrected.")
    context = {
        "title": f"Correct {result.name}",
        "lead": "The earlier value stays on record.",
        "action": "Correct",
    }
    return render(request, "components/dialog.html", {"form": form, **context})


def add_result(request: HttpRequest, pk: int) -> HttpResponse:
    user = user_of(request)
    report = get_object_or_404(Report.objects.filter(participant__in=participants_for(user)), pk=pk)
    require(user, TYPE_LABS, report.site)  # type: ignore[arg-type]
    form = AdditionForm(posted(request))

    def write(reason: str, **typed: str) -> None:
        lab = report.results.values_list("lab", flat=True).first() or ""
        add_typed_result(report=report, typed=TypedValue(**typed), lab=lab, reason=reason, actor=user)

    if submitted(form, write):
        return changed(*ZONES, message="The result is added.")
    context = {
        "title": "Add a result",
        "lead": "One that is on this report but was not typed in.",
        "action": "Add",
    }
    return render(request, "components/dialog.html", {"form": form, **context})
