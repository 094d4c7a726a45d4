"""The design's lab panels and tests, with their ranges and unit conversions."""

from functools import partial
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse

from accounts.requests import user_of
from designs import lab_tests, rules
from designs.drafts import Entry
from designs.dumping import dump_study
from designs.lab_tests import TestList, find_test, panels_in
from designs.screens.entry_form import EntryForm
from designs.screens.frame import (
    builders_page,
    done,
    edit_dialog,
    page,
    removal_dialog,
    show,
    url,
    viewed_design,
    working_design,
)
from designs.screens.lab_forms import (
    ConversionForm,
    LabSettingsForm,
    LabTestForm,
    PanelForm,
    RangeForm,
    answers_in,
)
from forms_library.numbers import number_text
from labs import units
from labs.catalogue import range_from
from studies.models import Study
from vcflow.common.digests import digest
from vcflow.common.forms import posted
from vcflow.common.refusals import Outdated

PARTS: dict[str, tuple[TestList, type[EntryForm], str]] = {
    "ranges": ("ranges", RangeForm, "range"),
    "conversions": ("conversions", ConversionForm, "conversion"),
}


def handle_of(value: Any) -> str:
    """Stands in an address for what has no ID. Unlike a position, it cannot come to mean another entry."""
    return digest(value)[:12]


def _with_handle(entries: list[Entry], handle: str, key: str = "") -> Entry:
    for entry in entries:
        if handle_of(entry[key] if key else entry) == handle:
            return entry
    raise Outdated(lab_tests.GONE)


@page("labs/", "labs")
def labs_page(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    section, answers = design.document.get("labs", {}), answers_in(dump_study(design))
    items = {key: section[key]["item"] for key in ("sex", "birthDate") if key in section}
    panels = [
        {
            "name": panel["name"],
            "handle": handle_of(panel["name"]),
            "events": [
                one["name"] for one in design.document["events"] if one["id"] in panel.get("events", ())
            ],
            "tests": [_test_row(study, test) for test in panel["tests"]],
        }
        for panel in panels_in(design.document)
    ]
    fields = {key: answers[item][0] if item in answers else item for key, item in items.items()}
    return show(request, design, "labs", panels=panels, fields=fields, match_days=section.get("matchDays", 0))


def _test_row(study: Study, test: Entry) -> Entry:
    def listed(part: str, words: Any) -> list[Entry]:
        return [
            {"text": words(entry), "url": url("lab_entry", study, test["id"], part, handle_of(entry))}
            for entry in test.get(part, [])
        ]

    return {
        **test,
        "unit": units.shown(test.get("unit", "")),
        "ranges": listed("ranges", _range_text),
        "conversions": listed("conversions", _conversion_text),
    }


def _range_text(raw: Entry) -> str:
    found = range_from("", raw)
    return " · ".join(filter(None, [str(found.limits), found.applies_to, found.lab]))


def _conversion_text(raw: Entry) -> str:
    offset = raw.get("offset", 0)
    added = f" {'−' if offset < 0 else '+'} {number_text(abs(offset))}" if offset else ""
    return f"{units.shown(raw['unit'])} × {number_text(raw['factor'])}{added}"


@builders_page("labs/settings/", "lab_settings")
def edit_settings(request: HttpRequest, study: Study) -> HttpResponse:
    design = working_design(study)
    entry = {key: value for key, value in design.document.get("labs", {}).items() if key != "panels"}
    form = LabSettingsForm(posted(request), entry, dump_study(design))
    write = partial(rules.save_section_settings, design=design, section="labs")
    return edit_dialog(request, form, write, noun="lab set-up")


@builders_page("labs/panels/new/", "lab_panel")
@builders_page("labs/panels/<str:handle>/edit/", "lab_panel")
def edit_panel(request: HttpRequest, study: Study, handle: str = "") -> HttpResponse:
    design, entry = working_design(study), None
    if handle:
        panel = _with_handle(panels_in(design.document), handle, "name")
        entry = {key: value for key, value in panel.items() if key != "tests"}
    form = PanelForm(posted(request), entry, design.document)
    return edit_dialog(request, form, partial(lab_tests.save_panel, design=design), noun="panel")


@builders_page("labs/panels/<str:handle>/remove/", "remove_lab_panel")
def remove_panel(request: HttpRequest, study: Study, handle: str) -> HttpResponse:
    design = working_design(study)
    name = _with_handle(panels_in(design.document), handle, "name")["name"]
    write = partial(lab_tests.remove_panel, design=design, name=name)
    return removal_dialog(request, write, "panel", name, "This is possible only once it has no tests.")


@builders_page("labs/panels/<str:handle>/tests/new/", "new_lab_test")
@builders_page("labs/tests/<str:test>/edit/", "lab_test")
def edit_test(request: HttpRequest, study: Study, handle: str = "", test: str = "") -> HttpResponse:
    design = working_design(study)
    panels = panels_in(design.document)
    found, panel = find_test(panels, test) if test else (None, _with_handle(panels, handle, "name"))
    entry = found and {**found, "panel": panel["name"]}
    form = LabTestForm(posted(request), entry, design.document, panel=panel["name"])
    return edit_dialog(request, form, partial(lab_tests.save_test, design=design), noun="test", wide=True)


@builders_page("labs/tests/<str:test>/remove/", "remove_lab_test")
def remove_test(request: HttpRequest, study: Study, test: str) -> HttpResponse:
    design = working_design(study)
    name = find_test(panels_in(design.document), test)[0]["name"]
    write = partial(lab_tests.remove_test, design=design, test=test)
    lead = "It leaves this draft, with its ranges. Results that arrive for it are then kept as they are sent."
    return removal_dialog(request, write, "test", name, lead)


@builders_page("labs/tests/<str:test>/<str:part>/new/", "lab_entry")
@builders_page("labs/tests/<str:test>/<str:part>/<str:handle>/edit/", "lab_entry")
def edit_entry(request: HttpRequest, study: Study, test: str, part: str, handle: str = "") -> HttpResponse:
    if part not in PARTS:
        raise Http404
    design, (key, kind, noun) = working_design(study), PARTS[part]
    found = find_test(panels_in(design.document), test)[0]
    entry = _with_handle(found.get(key, []), handle) if handle else None
    write = partial(lab_tests.save_in_test, design=design, test=test, part=key)
    if entry and "remove" in request.POST:
        write(values=None, was=entry, actor=user_of(request))
        return done(f"The {noun} is removed.")
    unit = units.shown(found.get("unit", ""))
    lead = (
        f"{found['name']}, {'in' if key == 'ranges' else 'to give'} {unit}." if unit else f"{found['name']}."
    )
    form = kind(posted(request), entry, design.document)
    return edit_dialog(request, form, write, noun=noun, lead=lead, template="designs/dialogs/lab_entry.html")
