from typing import Any

from django import forms

from journeys.models import Deviation
from participants.filters import SiteFilters
from safety.deviation_review import CATEGORIES
from safety.models import AdverseEvent, Criterion, Ruling
from vcflow.common.forms import DayField, ParagraphField, PartialDayField, search_field


def _choice(choices: Any, *, blank: str = "Choose one", **options: Any) -> forms.ChoiceField:
    return forms.ChoiceField(choices=[("", blank), *choices], **options)


class EventForm(forms.Form):
    term = forms.CharField(max_length=200, help_text="The diagnosis if there is one, else the symptom.")
    started = PartialDayField()
    ended = PartialDayField(required=False)
    severity = _choice(AdverseEvent.Severity.choices)
    outcome = _choice(AdverseEvent.Outcome.choices)
    causality = _choice(AdverseEvent.Causality.choices, blank="Not assessed yet", required=False)
    action_taken = _choice(AdverseEvent.ActionTaken.choices, blank="Not stated", required=False)
    criteria = forms.MultipleChoiceField(
        label="Serious, because",
        choices=Criterion.choices,
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Tick none if it is not serious.",
    )
    site_knew_at = forms.DateTimeField(
        label="When the site knew it was serious",
        required=False,
        widget=forms.DateTimeInput(attrs={"type": "datetime-local"}, format="%Y-%m-%dT%H:%M"),
        input_formats=["%Y-%m-%dT%H:%M"],
        help_text="Needed for a serious event, by the site's clock. The time to report counts from here.",
    )
    narrative = ParagraphField(required=False, help_text="What happened, without names.")


class EventChangeForm(EventForm):
    reason = ParagraphField(label="Reason for the change")
    revision = forms.IntegerField(widget=forms.HiddenInput)


class AssessmentForm(forms.Form):
    expectedness = forms.ChoiceField(
        label="By the reference safety information",
        choices=AdverseEvent.Expectedness.choices,
        widget=forms.RadioSelect,
    )
    sponsor_knew_on = DayField(
        label="The sponsor first knew on", required=False, help_text="Day 0. It can only move earlier."
    )
    reason = ParagraphField(required=False, help_text="Needed to change an earlier assessment or day 0.")


class FollowUpForm(forms.Form):
    text = ParagraphField(label="What is new")


class SubmissionForm(forms.Form):
    recipient = forms.CharField(
        label="Sent to", help_text="The authorities and ethics boards that received it."
    )
    reference = forms.CharField(label="Their reference", required=False)
    seen = forms.IntegerField(widget=forms.HiddenInput)


class DeviationForm(forms.Form):
    category = _choice(CATEGORIES.items())
    occurred_on = DayField(label="Date")
    severity = _choice(Deviation.Severity.choices)
    comment = ParagraphField(label="What happened")


class RulingForm(forms.Form):
    classification = forms.ChoiceField(choices=Deviation.Severity.choices, widget=forms.RadioSelect)
    excludes_from = forms.MultipleChoiceField(
        label="Excludes the participant from",
        choices=Ruling.AnalysisSet.choices,
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    comment = ParagraphField(
        label="Grounds", required=False, help_text="Needed for an exclusion, or to change a ruling."
    )


class EventFilters(SiteFilters):
    q = search_field("Participant or term")
    show = _choice(
        [("serious", "Serious"), ("due", "With a report due"), ("ongoing", "Ongoing")],
        blank="All events",
        required=False,
    )
    severity = _choice(AdverseEvent.Severity.choices, blank="Any severity", required=False)


class DeviationFilters(SiteFilters):
    show = _choice(
        [("waiting", "Waiting for a ruling"), ("excluding", "Excluding")],
        blank="All deviations",
        required=False,
    )
    kind = _choice(Deviation.Kind.choices, blank="Any kind", required=False)
