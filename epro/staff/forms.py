from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms

from epro.invitations import DEFAULT_DAYS, LONGEST_DAYS
from vcflow.common.forms import DayField, ParagraphField, search_field


class WithChoices(forms.Form):
    """Takes `choices`: by field, its labels by value."""

    def __init__(self, *args: Any, choices: dict[str, dict[Any, Any]], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, offered in choices.items():
            self.fields[name].choices = list(offered.items())  # type: ignore[attr-defined]


@cache
def _time_zones() -> list[tuple[str, str]]:
    zones = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc"))
    return [("", "The site's"), *((zone, zone.replace("_", " ")) for zone in zones)]


class CorrectionForm(forms.Form):
    answers = forms.JSONField(widget=forms.HiddenInput)
    seen = forms.IntegerField(widget=forms.HiddenInput)
    reason = ParagraphField(
        label="Reason and source", help_text="Such as what the participant told you, and when."
    )


class ReasonForm(forms.Form):
    reason = ParagraphField()


class RulingForm(WithChoices):
    state = forms.ChoiceField(label="Count it as", widget=forms.RadioSelect, required=False)
    reason = ParagraphField()


class DecisionForm(WithChoices):
    decision = forms.ChoiceField(widget=forms.RadioSelect)
    comment = ParagraphField(label="What you found")


class EventForm(forms.Form):
    day = DayField(label="Date")


class EventCorrectionForm(EventForm, ReasonForm):
    field_order = ["day"]


class InvitationForm(forms.Form):
    days = forms.IntegerField(
        label="Days until the link expires", initial=DEFAULT_DAYS, min_value=1, max_value=LONGEST_DAYS
    )
    email = forms.EmailField(
        label="E-mail address",
        required=False,
        help_text="For the link and reminders. The PIN is never e-mailed.",
    )
    field_order = ["email"]


class ProfileForm(WithChoices):
    email = forms.EmailField(label="E-mail address", required=False)
    language = forms.ChoiceField(required=False)
    timezone = forms.ChoiceField(
        label="Time zone",
        required=False,
        choices=_time_zones,
        help_text="Windows open and expire by this clock.",
    )


class FilterForm(WithChoices):
    participant = search_field("Participant ID")
    site = forms.ChoiceField(required=False)
