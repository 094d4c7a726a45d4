"""The code lists and units that all studies share."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import Q
from django.db.models.functions import Length
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django_htmx.http import retarget

from accounts.requests import user_of
from designs.drafts import Entry
from designs.models import CodeList, Unit
from designs.permissions import VIEW_DESIGN
from designs.screens.entry_form import EntryForm
from designs.screens.frame import done, edit_dialog, removal_dialog, site, standards_tabs
from designs.standards import actions
from designs.standards.terminology import read_terminology
from studies.access import access_of
from studies.admin_site import ChangeListAdmin
from studies.current import current_study
from studies.permissions import DESIGN_STUDY
from vcflow.common.forms import posted
from vcflow.common.refusals import Refusal
from vcflow.common.tables import TableOptions, TableOptionsForm
from vcflow.common.wording import count

MOST_OFFERED = 20


class StandardForm(EntryForm):
    def values(self) -> Entry:
        return {key: value for key, value in self.cleaned_data.items() if key != "was"}


class CodeListForm(StandardForm):
    FIXED = "name"
    ROWS = ("name title", "terms", "extensible")
    name = forms.CharField(label="Short name", max_length=64, help_text="Such as SEVERITY.")
    title = forms.CharField(max_length=500)
    terms = forms.CharField(
        widget=forms.Textarea(attrs={"rows": 9}),
        help_text="One on each line, as value = label. Such as 1 = Mild.",
    )
    extensible = forms.BooleanField(label="A form may add choices of its own", required=False, initial=True)

    def shown(self, entry: Entry) -> Entry:
        return {**entry, "terms": "\n".join(map(_line, entry.get("terms", [])))}

    def clean_terms(self) -> list[Entry]:
        # A line that was not edited keeps its term whole, with its NCI code and any = in its value.
        known = {_line(term): term for term in (self.entry or {}).get("terms", [])}
        terms = []
        for line in filter(None, map(str.strip, self.cleaned_data["terms"].splitlines())):
            value, _, text = (part.strip() for part in line.partition(" = " if " = " in line else "="))
            if not value:
                raise forms.ValidationError(f"“{line}” has no value before the = sign.")
            terms.append(known.get(line) or {"value": value, "text": text or value})
        return terms


def _line(term: Entry) -> str:
    return f"{term['value']} = {term['text']}"


class UnitForm(StandardForm):
    FIXED = "symbol"
    ROWS = ("symbol name",)
    symbol = forms.CharField(max_length=200, help_text="As it stands beside a value: mmHg.")
    name = forms.CharField(required=False, max_length=500)


class UploadForm(forms.Form):
    file = forms.FileField(help_text="As NCI publishes it: tab-delimited text, CSV, xlsx or ODM XML.")
    sheet = TableOptionsForm.base_fields["sheet"]
    encoding = TableOptionsForm.base_fields["encoding"]


def _frame(request: HttpRequest, tab: str) -> dict[str, Any]:
    access, study = access_of(user_of(request)), current_study(request)
    return {
        "tabs": standards_tabs(study if study and access.allows(VIEW_DESIGN, study) else None, tab),
        "editable": access.allows_somewhere(DESIGN_STUDY),
    }


class StandardList(ChangeListAdmin):
    list_per_page = 50

    def list_context(self, request: HttpRequest, changelist: Any, **arguments: Any) -> dict[str, Any]:
        return _frame(request, self.route_name)


@admin.register(CodeList, site=site)
class CodeLists(StandardList):
    route, route_name = "library/code-lists/", "code_lists"
    change_list_template = "designs/code_lists.html"
    search_fields = ["name", "title", "nci_code"]


@admin.register(Unit, site=site)
class Units(StandardList):
    route, route_name = "library/units/", "units"
    change_list_template = "designs/units.html"
    search_fields = ["symbol", "name", "nci_code"]


@site.page("library/code-lists/<int:pk>/", "code_list")
def code_list_page(request: HttpRequest, pk: int) -> HttpResponse:
    context = {**_frame(request, "code_lists"), "code_list": get_object_or_404(CodeList, pk=pk)}
    return render(request, "designs/code_list.html", context)


@site.page("library/code-lists/new/", "edit_code_list", DESIGN_STUDY)
@site.page("library/code-lists/<int:pk>/edit/", "edit_code_list", DESIGN_STUDY)
def edit_code_list(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    form = CodeListForm(posted(request), actions.entry_of(get_object_or_404(CodeList, pk=pk)) if pk else None)
    lead = "Forms copy their choices from a list, so changing it changes no form."
    return edit_dialog(request, form, actions.save_code_list, noun="code list", lead=lead)


@site.page("library/units/new/", "edit_unit", DESIGN_STUDY)
@site.page("library/units/<int:pk>/edit/", "edit_unit", DESIGN_STUDY)
def edit_unit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    form = UnitForm(posted(request), actions.entry_of(get_object_or_404(Unit, pk=pk)) if pk else None)
    return edit_dialog(request, form, actions.save_unit, noun="unit")


@site.page("library/code-lists/<int:pk>/remove/", "remove_code_list", DESIGN_STUDY)
def remove_code_list(request: HttpRequest, pk: int) -> HttpResponse:
    return _remove(request, get_object_or_404(CodeList, pk=pk), "code list")


@site.page("library/units/<int:pk>/remove/", "remove_unit", DESIGN_STUDY)
def remove_unit(request: HttpRequest, pk: int) -> HttpResponse:
    return _remove(request, get_object_or_404(Unit, pk=pk), "unit")


def _remove(request: HttpRequest, standard: CodeList | Unit, noun: str) -> HttpResponse:
    write = partial(actions.remove_standard, standard=standard)
    lead = "Forms that use it keep their own copy."
    return removal_dialog(request, write, noun, standard, lead)


@site.page("library/code-lists/import/", "import_terminology", DESIGN_STUDY)
def import_terminology(request: HttpRequest) -> HttpResponse:
    if request.method != "POST":
        return render(request, "designs/dialogs/import_terminology.html", {"form": UploadForm()})
    form, context = UploadForm(request.POST, request.FILES), dict[str, Any]()
    try:
        if not form.is_valid():
            raise Refusal(" ".join(str(error) for errors in form.errors.values() for error in errors))
        upload = form.cleaned_data["file"]
        with TemporaryDirectory() as folder:
            path = Path(folder) / "terminology"
            with path.open("wb") as file:
                file.writelines(upload.chunks())
            code_lists = read_terminology(
                path, name=upload.name, options=TableOptions.among(form.cleaned_data)
            )
        if seen := request.POST.get("seen"):
            plan = actions.import_terminology(
                code_lists=code_lists, source=upload.name, seen=seen, actor=user_of(request)
            )
            return done(f"{count(len(plan.added), 'code list')} added and {len(plan.changed):,} replaced.")
        context["plan"] = actions.plan_import(code_lists)
    except Refusal as refusal:
        context["error"] = str(refusal)
    # Only the preview is replaced, so that the chosen file stays chosen.
    return retarget(
        render(request, "designs/dialogs/terminology_preview.html", context), "#terminology-preview"
    )


@site.page("library/terms/", "terms")
def terms(request: HttpRequest) -> JsonResponse:
    """What the form editor offers for a question's choices and unit."""
    text = request.GET.get("q", "").replace("\x00", "").strip()
    found = CodeList.objects.filter(Q(name__icontains=text) | Q(title__icontains=text)).order_by(
        Length("name"), "name"
    )
    code_lists = [
        {
            "name": one.name,
            "title": one.title,
            "choices": [{"value": t["value"], "text": t["text"]} for t in one.terms],
        }
        for one in found[:MOST_OFFERED]
    ]
    return JsonResponse(
        {"codeLists": code_lists, "units": list(Unit.objects.values_list("symbol", flat=True))}
    )
