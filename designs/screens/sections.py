"""The design's settings for safety reports and for old drafts."""

from functools import partial

from django import forms
from django.http import HttpRequest, HttpResponse

from capture.retirement import RETIRE_AFTER_DAYS, WARN_DAYS
from designs import rules
from designs.screens.entry_form import EntryForm, whole_number
from designs.screens.frame import builders_page, edit_dialog, working_design
from safety.clocks import DEFAULT_HOURS_TO_SPONSOR
from studies.models import Study
from vcflow.common.forms import ParagraphField, posted


class SafetyForm(EntryForm):
    hoursToSponsor = whole_number(
        "Hours to tell the sponsor",
        1,
        720,
        help_text=f"From when the site knows that an event is serious. {DEFAULT_HOURS_TO_SPONSOR} if left blank.",
    )
    sponsor = ParagraphField(required=False, max_length=4000, help_text="Name and address.")
    product = forms.CharField(required=False, max_length=500)
    indication = forms.CharField(required=False, max_length=500)


class DraftsForm(EntryForm):
    retireAfterDays = whole_number(
        "Days until a draft is retired",
        2,
        help_text=f"Since it was last saved. {RETIRE_AFTER_DAYS} if left blank.",
    )
    warnDays = whole_number("Days of warning", 1, help_text=f"{WARN_DAYS} if left blank.")


@builders_page("safety/", "safety_settings")
def edit_safety(request: HttpRequest, study: Study) -> HttpResponse:
    lead = "The sponsor, product and indication are printed on each safety report."
    return _edit(request, study, "safety", SafetyForm, noun="safety set-up", lead=lead)


@builders_page("drafts/", "draft_settings")
def edit_drafts(request: HttpRequest, study: Study) -> HttpResponse:
    lead = "A retired draft of a form keeps its typing, and can be restored."
    return _edit(request, study, "drafts", DraftsForm, noun="rule for drafts", lead=lead)


def _edit(
    request: HttpRequest, study: Study, section: str, kind: type[EntryForm], **words: str
) -> HttpResponse:
    design = working_design(study)
    form = kind(posted(request), design.document.get(section, {}))
    return edit_dialog(
        request, form, partial(rules.save_section_settings, design=design, section=section), **words
    )
