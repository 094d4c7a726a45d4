"""What a builder types outside the editor."""

from typing import Any

from django import forms
from django.utils.text import slugify

from forms_library.library.metadata import DOMAINS
from vcflow.common.forms import ParagraphField

DOMAIN_CHOICES = [("", "None"), *((code, f"{code} · {name}") for code, name in DOMAINS.items())]


class WordsField(forms.CharField):
    """A list, typed with commas between its members."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return [word.strip() for word in super().clean(value).split(",") if word.strip()]


class LinesField(ParagraphField):
    """Browsers send line breaks as CR LF, which would count as a change to text that nobody touched."""

    def clean(self, value: Any) -> str:
        return super().clean(value).replace("\r\n", "\n")


class NamingForm(forms.Form):
    title = forms.CharField()
    key = forms.CharField(
        label="ID",
        required=False,
        help_text="Used in exports, and fixed from now on. Leave it blank to follow the title.",
    )

    def clean_key(self) -> str:
        return self.cleaned_data["key"] or slugify(self.cleaned_data.get("title", "")).replace("-", "_")[:64]


class NewFormForm(NamingForm):
    domain = forms.ChoiceField(choices=DOMAIN_CHOICES, required=False)


class MetadataForm(forms.Form):
    title = forms.CharField()
    domain = forms.ChoiceField(choices=DOMAIN_CHOICES, required=False)
    tags = WordsField(required=False, help_text="Separated by commas, such as: safety, core.")
    purpose = LinesField(label="What it is meant for", required=False)
    repeatable = forms.BooleanField(
        label="Designed to be filled in repeatedly",
        required=False,
        help_text="Otherwise the schedule warns when it is placed in a repeating event.",
    )
    default_units = WordsField(
        required=False, help_text="Separated by commas, such as: mmHg, kg. The editor offers them first."
    )
    terminology_notes = LinesField(label="Notes on terminology", required=False)
    was = forms.JSONField(widget=forms.HiddenInput)

    def __init__(self, data: Any, *, current: dict[str, Any]) -> None:
        super().__init__(data, initial={**current, "was": current})
        if (own := current["domain"]) and own not in DOMAINS:
            self.fields["domain"].choices = [*DOMAIN_CHOICES, (own, own)]  # type: ignore[attr-defined]

    def clean_was(self) -> dict[str, Any]:
        if not isinstance(was := self.cleaned_data["was"], dict):
            raise forms.ValidationError("Reload this page and try again.")
        return was


class PublishForm(forms.Form):
    change_log = LinesField(help_text="What changed and why. Builders read it when they choose a version.")
    seen = forms.CharField(widget=forms.HiddenInput)

    def __init__(self, data: Any, *, seen: str, is_first: bool) -> None:
        super().__init__(data, initial={"seen": seen})
        self.fields["change_log"].required = not is_first


class DeprecateForm(forms.Form):
    reason = LinesField(help_text="Say what to use instead, if anything.")


def show_current(form: forms.Form, name: str, value: str) -> None:
    """After a refusal that showed the newer state, let the next try begin from that state."""
    form.data = form.data.copy()  # type: ignore[attr-defined]
    form.data[name] = value
