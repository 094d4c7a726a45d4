"""Django forms in the product's style, and the bridge from a form to a write."""

import re
from collections.abc import Callable
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting

from vcflow.common.refusals import NotPermitted, Refusal
from vcflow.common.wording import MONTHS


class Renderer(TemplatesSetting):
    form_template_name = "components/form.html"
    field_template_name = "components/field.html"


class DayField(forms.DateField):
    """A calendar date from the browser's date control. Only ISO is read, so no date has two readings."""

    widget = forms.DateInput(attrs={"type": "date"}, format="%Y-%m-%d")
    input_formats = ["%Y-%m-%d"]
    default_error_messages = {"invalid": "Enter a real date, as year-month-day."}


class PartialDayField(forms.CharField):
    """A date that may lack its day or month, cleaned to `2019`, `2019-03` or `2019-03-05`."""

    SPELLED = re.compile(r"(?:(?P<day>\d{1,2}) +)?(?P<month>[a-z]{3})[a-z]* +(?P<year>\d{4})", re.I | re.A)

    def __init__(self, **options: Any) -> None:
        super().__init__(help_text="Such as 5 Mar 2026, Mar 2026 or 2026.", **options)

    def to_python(self, value: Any) -> str:
        text = super().to_python(value) or ""
        spelled = self.SPELLED.fullmatch(text)
        if spelled and spelled["month"].title() in MONTHS:
            month = MONTHS.index(spelled["month"].title()) + 1
            return f"{spelled['year']}-{month:02}" + (f"-{int(spelled['day']):02}" if spelled["day"] else "")
        if text and not re.fullmatch(r"\d{4}(-\d\d){0,2}", text, re.A):
            raise forms.ValidationError("Write the month as a word, since 03/04 could be March or April.")
        return text


class ParagraphField(forms.CharField):
    widget = forms.Textarea(attrs={"rows": 3})


def submitted(form: forms.BaseForm, write: Callable[..., Any]) -> bool:
    """Call `write(**cleaned_data)` if the form is valid. A refusal becomes the form's error."""
    if not form.is_valid():
        return False
    try:
        write(**form.cleaned_data)
    except NotPermitted:
        raise
    except Refusal as refusal:
        form.add_error(refusal.field if refusal.field in form.fields else None, str(refusal))
        return False
    return True


def posted(request: Any) -> Any:
    """The data to bind a form to: the request's on a POST, even an empty one, and otherwise none."""
    return request.POST if request.method == "POST" else None


def search_field(placeholder: str) -> forms.CharField:
    return forms.CharField(
        label="Search", required=False, widget=forms.SearchInput(attrs={"placeholder": placeholder})
    )


def chosen(filters: forms.Form) -> dict[str, Any]:
    """The filters that have a valid value. One that has not is passed over."""
    filters.full_clean()
    return {name: value for name, value in filters.cleaned_data.items() if value}


def ticked(request: Any, name: str, rows: Any, noun: str) -> list[Any]:
    """The rows whose boxes were ticked, all of which must be among `rows`."""
    ids = {int(text) for text in request.GET.getlist(name) if text.isdecimal() and len(text) < 18}
    found = list(rows.filter(pk__in=ids))
    if not found or len(found) != len(ids):
        raise Refusal(f"Tick the {noun} first.")
    return found
