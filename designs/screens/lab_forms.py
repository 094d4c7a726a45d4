"""The forms in which a design's lab tests are set up."""

from typing import Any

from django import forms

from designs.drafts import Entry
from designs.lab_tests import panels_in
from designs.screens.entry_form import EntryForm, whole_number
from forms_library.fields import Field, Kind, fields_of
from forms_library.numbers import number_text
from labs.catalogue import SEX_CODES
from labs.views.common import NumberField
from vcflow.common.forms import DayField


class Figure(NumberField):
    """A number as JSON holds it."""

    def clean(self, value: Any) -> Any:
        number = super().clean(value)
        return None if number is None else int(number) if number == int(number) else float(number)

    def prepare_value(self, value: Any) -> Any:
        return number_text(value) if isinstance(value, int | float) else value


class Words(forms.CharField):
    """A list, one to a line, since a name may hold a comma."""

    widget = forms.Textarea(attrs={"rows": 3})

    def clean(self, value: Any) -> list[str] | None:
        lines = (line.strip() for line in super().clean(value).splitlines())
        return list(dict.fromkeys(filter(None, lines))) or None

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value


def answers_in(study: Entry) -> dict[str, tuple[str, Field]]:
    """Each field of each event with its label, by `visit.form.item`."""
    return {
        f"{event['id']}.{slot['form']}.{field.name}": (
            f"{event['name']} · {form['title']} · {field.label}",
            field,
        )
        for event in study["events"]
        for slot in event["forms"]
        for form in [study["forms"][slot["form"]]]
        for field in fields_of(form["definition"])
    }


class LabSettingsForm(EntryForm):
    ROWS = ("matchDays", "#For choosing a range", "birthDate", "sex", "female male")
    matchDays = whole_number(
        "Days of leeway", 0, 60, help_text="How far a collection date may lie from its visit's date."
    )
    birthDate = forms.ChoiceField(label="Field with the birth date", required=False)
    sex = forms.ChoiceField(label="Field with the sex", required=False)
    female = forms.CharField(label="Its code for female", required=False, max_length=200)
    male = forms.CharField(label="Its code for male", required=False, max_length=200)

    def shown(self, entry: Entry) -> Entry:
        items = {key: entry.get(key, {}).get("item", "") for key in ("sex", "birthDate")}
        return {**SEX_CODES, **entry.get("sex", {}), **entry, **items}

    def prepare(self) -> None:
        answers = answers_in(self.study)
        for name, kinds in (("sex", [Kind.CHOICE]), ("birthDate", [Kind.DATE, Kind.PARTIAL_DATE])):
            offered = [
                (item, label)
                for item, (label, field) in answers.items()
                if field.kind in kinds or item == self.initial[name]
            ]
            self.offer(name, [("", "None"), *offered])

    def values(self) -> Entry:
        data = self.cleaned_data
        codes = {
            key: was if str(was := self.initial[key]) == data[key] else data[key]
            for key, usual in SEX_CODES.items()
            if data[key] not in ("", usual) or data[key] == (self.entry or {}).get("sex", {}).get(key)
        }
        return {
            "matchDays": data["matchDays"],
            "birthDate": {"item": data["birthDate"]} if data["birthDate"] else None,
            "sex": {"item": data["sex"], **codes} if data["sex"] else None,
        }


class PanelForm(EntryForm):
    name = forms.CharField(max_length=200, help_text="Such as Haematology.")
    events = forms.MultipleChoiceField(
        label="Expected at", required=False, widget=forms.CheckboxSelectMultiple
    )

    def prepare(self) -> None:
        self.offer("events", [(event["id"], event["name"]) for event in self.study["events"]])

    def values(self) -> Entry:
        ticked, was = self.cleaned_data["events"], (self.cleaned_data["was"] or {}).get("events")
        return {**super().values(), "events": was if set(was or ()) == set(ticked) else ticked or None}


class LabTestForm(EntryForm):
    ROWS = ("name id", "panel unit molarMass", "codes normal")
    name = forms.CharField(max_length=200)
    id = forms.RegexField(
        r"\A[A-Za-z][A-Za-z0-9_]{0,39}\Z",
        label="ID",
        strip=True,
        help_text="Such as CREAT. It cannot change later.",
        error_messages={"invalid": "Use up to 40 letters, digits and underscores, a letter first."},
    )
    panel = forms.ChoiceField()
    unit = forms.CharField(
        label="Standard unit", required=False, max_length=200, help_text="Results are converted to it."
    )
    molarMass = Figure(label="Molar mass", required=False, help_text="In g/mol, to convert mg to mmol.")
    codes = Words(required=False, help_text="LOINC or laboratories' own, one to a line.")
    normal = Words(label="Normal words", required=False, help_text="For a result in words, one to a line.")

    def prepare(self) -> None:
        self.offer("panel", [(panel["name"], panel["name"]) for panel in panels_in(self.study)])

    def clean_molarMass(self) -> Any:
        return _positive(self.cleaned_data["molarMass"])


class RangeForm(EntryForm):
    ROWS = ("low high", "#Only for", "lab sex", "minAge maxAge", "from until")
    low = Figure(label="Lower limit", required=False)
    high = Figure(label="Upper limit", required=False)
    lab = forms.CharField(label="Laboratory", required=False, max_length=200)
    sex = forms.ChoiceField(required=False, choices=[("", "Either"), ("female", "Female"), ("male", "Male")])
    minAge = whole_number("From age", 0, 150)
    maxAge = whole_number("Up to and including age", 0, 150)
    until = DayField(label="Collected until", required=False)

    def prepare(self) -> None:
        self.fields["from"] = DayField(label="Collected from", required=False)

    def clean(self) -> Entry:
        data, section = self.cleaned_data, self.study.get("labs", {})
        if not self.errors and data["low"] is None and data["high"] is None:
            self.add_error("low", "Give a lower limit, an upper limit or both.")
        for first, last in (("low", "high"), ("minAge", "maxAge"), ("from", "until")):
            if None not in (data.get(first), data.get(last)) and data[first] > data[last]:
                self.add_error(last, f"This comes before “{self.fields[first].label}”.")
        for name, key in (("sex", "sex"), ("minAge", "birthDate"), ("maxAge", "birthDate")):
            if data.get(name) not in (None, "") and key not in section:
                self.add_error(name, "First say which field holds this, under Matching and ranges.")
        return data

    def values(self) -> Entry:
        days = {key: day.isoformat() for key in ("from", "until") if (day := self.cleaned_data[key])}
        return {**super().values(), **days}


class ConversionForm(EntryForm):
    ROWS = ("unit", "factor offset")
    unit = forms.CharField(label="Unit as it is sent", max_length=200)
    factor = Figure(label="Multiply by")
    offset = Figure(label="Then add", required=False)

    def clean_factor(self) -> Any:
        return _positive(self.cleaned_data["factor"])


def _positive(number: float | None) -> float | None:
    if number is not None and number <= 0:
        raise forms.ValidationError("This must be above zero.")
    return number
