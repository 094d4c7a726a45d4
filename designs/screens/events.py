"""Events, the rules for their deviations, and the branches that end a journey."""

from functools import partial

from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_POST

from accounts.requests import user_of
from designs import rules, schedule
from designs.describing import describe, repeat_text, window_text
from designs.drafts import Entry, find
from designs.dumping import dump_study
from designs.screens.entry_form import EntryForm, id_field, id_from, whole_number
from designs.screens.event_form import THRESHOLDS, EventForm, check_thresholds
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
from designs.screens.rule_field import RuleField, offer_sources
from journeys.protocol import DEFAULT_MAJOR_FROM_DAYS, DEFAULT_REASONS, Protocol, read_protocol
from studies.models import Study
from vcflow.common.components import Badge
from vcflow.common.forms import posted

OUTCOMES = [
    ("screen_failure", "Screen failure"),
    ("withdrawn", "Withdrawn"),
    ("discontinued", "Discontinued"),
]


class DeviationRulesForm(EntryForm):
    ROWS = ("majorFromDays criticalFromDays", "reasons")
    majorFromDays = whole_number(
        "Major from", 1, help_text=f"Days out of window. Blank: {DEFAULT_MAJOR_FROM_DAYS}."
    )
    criticalFromDays = whole_number("Critical from", 1, help_text="Days out of window. Blank: never.")
    reasons = forms.CharField(
        widget=forms.Textarea(attrs={"rows": 9}), help_text="One on each line. “Other” asks for a comment."
    )

    def shown(self, entry: Entry) -> Entry:
        return {**entry, "reasons": "\n".join(_reasons(entry).values())}

    def clean(self) -> Entry:
        check_thresholds(self)
        return super().clean()

    def values(self) -> Entry:
        was = self.cleaned_data["was"] or {}
        codes = {label: code for code, label in {**DEFAULT_REASONS, **_reasons(was)}.items()}
        reasons: dict[str, str] = {}
        for label in dict.fromkeys(filter(None, map(str.strip, self.cleaned_data["reasons"].splitlines()))):
            code = codes.get(label)
            if code is None:
                # Recorded deviations hold the code, so a new reason never takes one that had another meaning.
                stem, taken = id_from(label) or "reason", {*reasons, *codes.values()}
                code = next(
                    name
                    for name in (stem, *(f"{stem}{n}" for n in range(2, len(taken) + 3)))
                    if name not in taken
                )
            reasons[code] = label
        listed = [{"code": code, "label": label} for code, label in reasons.items()]
        is_same = list(reasons.items()) == list(_reasons(was).items())
        return {
            **{key: self.cleaned_data[key] for key in THRESHOLDS},
            "reasons": was.get("reasons") if is_same else listed,
        }


def _reasons(deviations: Entry) -> dict[str, str]:
    return read_protocol({"deviations": deviations}).reasons


class EndingForm(EntryForm):
    NAMED_BY = "reason"
    ROWS = ("reason id", "visit outcome", "when")
    reason = forms.CharField(max_length=500, help_text="Shown to staff and kept with the participant.")
    id = id_field("Made from the reason if left blank.")
    visit = forms.ChoiceField(label="Ends on the date of")
    outcome = forms.ChoiceField(choices=OUTCOMES)
    when = RuleField(label="When")

    def prepare(self) -> None:
        self.offer("visit", [(event["id"], event["name"]) for event in self.study["events"]])
        offer_sources(self.fields["when"], self.study, "rule")


@page("events/", "events")
def events_page(request: HttpRequest, study: Study) -> HttpResponse:
    design = viewed_design(request, study)
    document, protocol = design.document, read_protocol(design.document)
    endings = [
        {
            **vars(ending),
            "visit": protocol.events[ending.visit].name,
            "outcome": describe("outcome", ending.outcome),
        }
        for ending in protocol.endings
    ]
    return show(
        request,
        design,
        "events",
        events=[_event_row(event, protocol) for event in document["events"]],
        endings=endings,
        thresholds={"majorFromDays": DEFAULT_MAJOR_FROM_DAYS, **document.get("deviations", {})},
        reasons=protocol.reasons.values(),
    )


def _event_row(event: Entry, protocol: Protocol) -> Entry:
    window = event.get("window")
    marks = [
        (event.get("type", "scheduled") != "scheduled", Badge(describe("type", event.get("type")), "info")),
        (not event.get("required", True), Badge("Optional")),
        ("repeat" in event, Badge(f"Repeats: {repeat_text(event.get('repeat', {})).lower()}", "accent")),
        ("activation" in event, Badge("Conditional", "info")),
        (not event.get("signature", True), Badge("No signature")),
    ]
    return {
        **event,
        "window": window and window_text(window),
        "anchor": window and protocol.anchors[window["anchor"]].label,
        "is_hard": event.get("windowPolicy") == "hard",
        "marks": [badge for applies, badge in marks if applies],
    }


@builders_page("events/new/", "event")
@builders_page("events/<str:event>/edit/", "event")
def edit_event(request: HttpRequest, study: Study, event: str = "") -> HttpResponse:
    design = working_design(study)
    entry = {**find(design.document["events"], event), "forms": None} if event else None
    form = EventForm(posted(request), entry, dump_study(design))
    return edit_dialog(request, form, partial(schedule.save_event, design=design), noun="event", wide=True)


@builders_page("events/<str:event>/move/", "move_event")
@require_POST
def move_event(request: HttpRequest, study: Study, event: str) -> HttpResponse:
    is_up = request.POST.get("direction") == "up"
    schedule.move_event(
        design=working_design(study), event=event, by=-1 if is_up else 1, actor=user_of(request)
    )
    return done(f"The event is moved {'up' if is_up else 'down'}.")


@builders_page("events/<str:event>/remove/", "remove_event")
def remove_event(request: HttpRequest, study: Study, event: str) -> HttpResponse:
    design = working_design(study)
    write = partial(schedule.remove_event, design=design, event=event)
    lead = "It leaves this draft. Visits that are already recorded keep their data."
    return removal_dialog(request, write, "event", find(design.document["events"], event)["name"], lead)


@builders_page("deviation-rules/", "deviation_rules")
def deviation_rules(request: HttpRequest, study: Study) -> HttpResponse:
    design = working_design(study)
    form = DeviationRulesForm(posted(request), design.document.get("deviations", {}))
    write = partial(rules.save_section_settings, design=design, section="deviations")
    return edit_dialog(
        request, form, write, noun="rule for deviations", lead="An event may set its own thresholds."
    )


@builders_page("endings/new/", "ending")
@builders_page("endings/<str:rule>/edit/", "ending")
def edit_ending(request: HttpRequest, study: Study, rule: str = "") -> HttpResponse:
    design = working_design(study)
    entry = find(design.document.get("endings", []), rule) if rule else None
    form = EndingForm(posted(request), entry, dump_study(design))
    write = partial(rules.save_rule, design=design, part="endings")
    return edit_dialog(
        request, form, write, noun="ending", lead="The journey ends by itself when this holds.", wide=True
    )


@builders_page("endings/<str:rule>/remove/", "remove_ending")
def remove_ending(request: HttpRequest, study: Study, rule: str) -> HttpResponse:
    design = working_design(study)
    write = partial(rules.remove_rule, design=design, part="endings", rule=rule)
    reason = find(design.document.get("endings", []), rule)["reason"]
    return removal_dialog(request, write, "ending", f"the ending “{reason}”", "It leaves this draft.")
