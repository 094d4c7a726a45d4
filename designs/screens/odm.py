"""The design as ODM, and the mapping of its fields to OIDs and aliases."""

from functools import partial

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.utils.http import content_disposition_header

from designs import pins
from designs.drafts import Entry
from designs.dumping import dump_study
from designs.odm.layout import DesignLayout, design_layout
from designs.odm.metadata import design_document
from designs.odm.validation import odm_problems
from designs.readiness import findings
from designs.screens.entry_form import EntryForm
from designs.screens.frame import builders_page, edit_dialog, page, show, viewed_design, working_design
from forms_library.fields import field_at
from studies.models import DesignVersion, Study
from vcflow.common.forms import ParagraphField, posted
from vcflow.common.paging import page_of

VIEWS = {"structure": "Structure", "registry": "OID registry", "xml": "XML"}
XML_SHOWN = 200_000


class MappingForm(EntryForm):
    oid = forms.CharField(
        label="Item OID", required=False, max_length=200, help_text="Blank: vcflow makes one."
    )
    aliases = ParagraphField(
        required=False, help_text="One on each line, as context: name. Such as SDTM: VSORRES."
    )

    def shown(self, entry: Entry) -> Entry:
        return {
            **entry,
            "aliases": "\n".join(f"{one['context']}: {one['name']}" for one in entry.get("aliases", [])),
        }

    def clean_aliases(self) -> list[Entry] | None:
        aliases: dict[str, str] = {}
        for number, line in enumerate(self.cleaned_data["aliases"].splitlines(), 1):
            # A context may hold a colon of its own, as nci:ExtCodeID does.
            context, _, name = (part.strip() for part in line.partition(": " if ": " in line else ":"))
            if line.strip() and not (context and name):
                raise forms.ValidationError(f"Write line {number} as context: name.")
            if context and aliases.setdefault(context, name) != name:
                raise forms.ValidationError(f"ODM allows one alias for each context, and {context} has two.")
        return [{"context": context, "name": name} for context, name in aliases.items()] or None


def _layout(design: DesignVersion) -> DesignLayout:
    return design_layout(dump_study(design), number=design.number)


@page("odm-preview/", "odm_preview")
def odm_preview(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    layout = _layout(design)
    xml = design_document(layout)
    view = request.GET.get("view", "")
    return show(
        request,
        design,
        "odm_preview",
        layout=layout,
        views=VIEWS,
        view=view if view in VIEWS else "structure",
        events=[
            (layout.event_oids[key], event, [layout.forms[slot.form].oid for slot in event.forms])
            for key, event in layout.protocol.events.items()
        ],
        page=page_of(request, layout.entries, 200),
        xml=xml[:XML_SHOWN],
        is_cut=len(xml) > XML_SHOWN,
        is_valid=not odm_problems(xml),
        findings=findings(design),
    )


@page("odm-preview/design.xml", "odm_file")
def odm_file(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    disposition = content_disposition_header(True, f"{study.code}-design-{design.number}.xml") or ""
    return HttpResponse(
        design_document(_layout(design)), "application/xml", headers={"Content-Disposition": disposition}
    )


@page("standards/mapping/", "mapping")
def mapping_page(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    layouts = _layout(design).forms
    chosen = layouts.get(request.GET.get("form", "")) or next(iter(layouts.values()), None)
    return show(request, design, "mapping", layouts=layouts.values(), chosen=chosen)


@builders_page("standards/mapping/<str:key>/<path:path>", "map_field")
def map_field(request: HttpRequest, study: Study, key: str, path: str) -> HttpResponse:
    design = working_design(study)
    pin = design.study_forms.filter(key=key).first()
    field = field_at(pin.form_version.definition, path) if pin else None
    if pin is None or field is None:
        raise Http404
    form = MappingForm(posted(request), pin.options.get("items", {}).get(field.path, {}))
    write = partial(pins.map_field, design=design, key=key, path=field.path)
    return edit_dialog(request, form, write, noun="mapping", lead=f"{pin.title} · {field.label}")
