"""The dialogs' forms. Each edits one part of the mappings."""

from typing import Any

from django import forms

from designs.drafts import Entry
from designs.screens.entry_form import EntryForm, whole_number, without_blanks
from exchange.standards.mapping.items import Item
from exchange.standards.mapping.plans import code_text
from exchange.standards.mapping.rules import FormRules
from exchange.standards.mapping.schema import MOST_PERIODS, NOT_SUBMITTED, SHORT_NAME
from exchange.standards.mapping.screens.inputs import (
    ConceptsField,
    ConstantsField,
    ConversionsField,
    LinesField,
)
from exchange.standards.mapping.suggestions import short_name
from exchange.standards.sdtm.terminology import SUMMARY_PARAMETERS
from forms_library.fields import Kind
from journeys.protocol import Kind as EventKind
from journeys.protocol import read_protocol

CONSTANTS_HELP = "One to a line, such as VSPOS = SITTING."


class ShortNameField(forms.RegexField):
    def __init__(self, **options: Any) -> None:
        message = "Use up to 8 letters, digits and underscores, starting with a letter."
        super().__init__(
            rf"\A{SHORT_NAME}\Z", required=False, strip=True, error_messages={"invalid": message}, **options
        )

    def to_python(self, value: Any) -> str:
        return (super().to_python(value) or "").upper()


class PartForm(EntryForm):
    FIXED = ""


class NamedTestForm(PartForm):
    ROWS: tuple[str, ...] = ("test label", "#OMOP", "concept code")
    test = ShortNameField(label="Test code")
    label = forms.CharField(label="Name in SDTM", required=False, max_length=40)
    concept = whole_number("Concept ID", 1, 2**31 - 1)
    code = forms.RegexField(
        r"\A[^:]{1,20}:.{1,50}\Z",
        label="Or a vocabulary's code",
        required=False,
        strip=True,
        help_text="Such as LOINC:8480-6.",
        error_messages={"invalid": "Give the vocabulary, a colon and the code, such as LOINC:8480-6."},
    )


class RuleForm(NamedTestForm):
    ROWS = ("to", "test qualifier label", "unit with", "codes set", "#OMOP", "concept code")
    to = forms.ChoiceField(label="Goes to")
    qualifier = ShortNameField(label="Qualifier's name")
    unit = forms.CharField(label="Convert to the unit", required=False, max_length=40)
    codes = LinesField(label="Code list conversion", rows=4)
    set = ConstantsField(label="Fixed values in its rows", rows=4, help_text=CONSTANTS_HELP)

    def __init__(self, data: Any, entry: Entry, form: FormRules, item: Item) -> None:
        self.form, self.item = form, item
        super().__init__(data, entry)

    def shown(self, entry: Entry) -> Entry:
        rule = entry or {**self.form.suggested, **self.form.automatic}.get(self.item.path, {})
        dataset, _, name = rule.get("to", "").partition(".")
        own = short_name(self.item.field.name)
        is_supplemental = dataset.startswith("SUPP")
        return {
            "test": own,
            "qualifier": own,
            **rule,
            **({"to": dataset, "qualifier": name} if is_supplemental else {}),
        }

    def prepare(self) -> None:
        groups = [
            (
                f"{code}: {domain.label}",
                [
                    *((f"{code}.{name}", f"{name}: {label}") for name, label in domain.targets.items()),
                    (f"SUPP{code}", f"SUPP{code}: a supplemental qualifier"),
                ],
            )
            for code, domain in self.form.mappable.items()
        ]
        self.offer("to", [("", "Choose…"), (NOT_SUBMITTED, "Not submitted"), *groups])
        others = [(path, one.field.label) for path, one in self.form.items.items() if one is not self.item]
        self.fields["with"] = forms.ChoiceField(
            label="Describes only the rows of", required=False, choices=[("", "Every field"), *others]
        )
        own = self.item.field
        stored = [code_text(choice.value) for choice in own.choices[:12] if own.kind is not Kind.NUMBER]
        listed = f" The field stores: {', '.join(stored)}." if stored else ""
        self.fields["codes"].help_text = f"One to a line, as stored value = submitted value.{listed}"
        self.fields["unit"].help_text = f"It is collected in {own.unit}." if own.unit else ""

    def clean(self) -> Entry:
        if self.cleaned_data.get("to", "").startswith("SUPP") and self.cleaned_data.get("qualifier") == "":
            self.add_error("qualifier", "Give the qualifier a name.")
        return self.cleaned_data

    def values(self) -> Entry:
        """What the dialog hides for this kind of target is dropped."""
        values = super().values()
        target, qualifier = values["to"], values.pop("qualifier")
        if target == NOT_SUBMITTED:
            return {**dict.fromkeys(values), "to": target}
        is_result, is_supplemental = target.endswith("ORRES"), target.startswith("SUPP")
        kept = {"test": is_result, "label": is_result or is_supplemental, "with": not is_result}
        kept["unit"] = is_result or target.endswith("DOSE")
        values |= {name: None for name, is_kept in kept.items() if not is_kept}
        return {
            "to": f"{target}.{qualifier}" if is_supplemental else values.pop("to"),
            **{name: value for name, value in values.items() if name != "to"},
        }


class ConstantsForm(PartForm):
    set = ConstantsField(label="Fixed values in all of its rows", rows=6, help_text=CONSTANTS_HELP)


class VisitForm(PartForm):
    ROWS = ("name", "number day")
    name = forms.CharField(label="Name in SDTM", required=False, max_length=190)
    number = forms.FloatField(label="Visit number", required=False, min_value=0, max_value=1e6)
    day = whole_number("Planned study day", -36600)

    def clean_number(self) -> float | None:
        number: float | None = self.cleaned_data["number"]
        return int(number) if number is not None and number % 1 == 0 else number


class SettingsForm(PartForm):
    subjectId = forms.CharField(
        label="Unique subject ID",
        required=False,
        max_length=100,
        help_text="From {study}, {site} and {participant}. If blank: {study}-{participant}.",
    )

    def shown(self, entry: Entry) -> Entry:
        named = {
            f"{part}_{key}": "; ".join(value) if isinstance(value, list) else value
            for part in ("countries", "treatments")
            for key, value in entry.get(part, {}).items()
        }
        return {**entry, **named}

    def prepare(self) -> None:
        events = _scheduled(self.study)
        self.periods = len(self.study.get("mappings", {}).get("laterPeriods", [])) + 1
        treatments = (
            "Each arm's treatment in each period, with semicolons between them"
            if self.periods > 1
            else "Each arm's treatment, for {treatment} in EXTRT"
        )
        for name, label, unset in (
            ("dayOne", "Study day 1", "First treatment, randomisation or enrolment"),
            ("treatmentEnds", "Follow-up starts at", "There is no follow-up"),
        ):
            self.fields[name] = forms.ChoiceField(label=label, required=False, choices=[("", unset), *events])
        rows = ["subjectId", "dayOne treatmentEnds"]
        for part, source, heading, length in (
            ("countries", "sites", "Each site's country, as a code such as GBR", 3),
            ("treatments", "arms", treatments, 200 * self.periods),
        ):
            names = {f"{part}_{one['id']}": one["name"] for one in self.study.get(source, [])}
            for name, label in names.items():
                self.fields[name] = forms.CharField(label=label, required=False, max_length=length)
            rows += [f"#{heading}", *_in_pairs(list(names))] if names else []
        self.ROWS = tuple(rows)

    def values(self) -> Entry:
        typed = super().values()
        values = {name: typed[name] for name in ("subjectId", "dayOne", "treatmentEnds")}
        for part, spelled in (("countries", str.upper), ("treatments", self._treatments)):
            own = {
                name.partition("_")[2]: text for name, text in typed.items() if name.startswith(f"{part}_")
            }
            values[part] = {key: spelled(text) for key, text in without_blanks(own).items()} or None
        return values

    def _treatments(self, text: str) -> str | list[str]:
        return [name.strip() for name in text.split(";")] if self.periods > 1 else text


class PeriodsForm(PartForm):
    """Offers a few more periods than there are."""

    def shown(self, entry: Entry) -> Entry:
        periods = enumerate(entry.get("laterPeriods", []), start=2)
        return {f"{name}_{number}": event for number, one in periods for name, event in one.items()}

    def prepare(self) -> None:
        stored, events = self.study.get("mappings", {}).get("laterPeriods", []), _scheduled(self.study)
        self.numbers = range(2, min(len(stored) + 3, MOST_PERIODS) + 1)
        for number in self.numbers:
            for name, label, unset in (
                ("washoutStarts", f"Washout before period {number} starts at", "There is no washout"),
                ("starts", f"Period {number} starts at", "There is no such period"),
            ):
                self.fields[f"{name}_{number}"] = forms.ChoiceField(
                    label=label, required=False, choices=[("", unset), *events]
                )
        self.ROWS = tuple(f"washoutStarts_{number} starts_{number}" for number in self.numbers)

    def clean(self) -> Entry:
        for number in self.numbers:
            if (
                self.cleaned_data.get(f"washoutStarts_{number}")
                and self.cleaned_data.get(f"starts_{number}") == ""
            ):
                self.add_error(f"starts_{number}", "Say at which visit this period starts.")
        return self.cleaned_data

    def values(self) -> Entry:
        typed = super().values()
        periods = (
            without_blanks({name: typed[f"{name}_{number}"] for name in ("washoutStarts", "starts")})
            for number in self.numbers
        )
        return {"laterPeriods": list(filter(None, periods)) or None}


class DomainsForm(PartForm):
    domains = LinesField(
        label="Domains",
        rows=5,
        help_text="One to a line, such as XG = Gait Analysis. A code is two capitals, the first X, Y or Z.",
    )


class SummaryForm(PartForm):
    def prepare(self) -> None:
        for code, label in SUMMARY_PARAMETERS.items():
            widget = forms.Textarea(attrs={"rows": 1})
            self.fields[code] = forms.CharField(label=label, required=False, max_length=800, widget=widget)
        self.ROWS = tuple(_in_pairs(list(SUMMARY_PARAMETERS)))

    def values(self) -> Entry:
        return {code: text and "\n".join(text.splitlines()) for code, text in super().values().items()}


class AnalysisForm(PartForm):
    ageGroups = forms.RegexField(
        r"\A[0-9]{1,3}([, ]+[0-9]{1,3})*\Z",
        label="Ages at which a new age group starts",
        required=False,
        strip=True,
        help_text="65, 81 gives under 65, 65 to 80, and 81 or more.",
        error_messages={"invalid": "Give whole numbers of years, with commas between them."},
    )
    emergenceDays = whole_number(
        "Days after the last dose in which an event is treatment-emergent", 0, help_text="If blank: no limit."
    )

    def shown(self, entry: Entry) -> Entry:
        return {**entry, "ageGroups": ", ".join(map(str, entry.get("ageGroups", [])))}

    def clean_ageGroups(self) -> list[int] | None:
        return [int(age) for age in self.cleaned_data["ageGroups"].replace(",", " ").split()] or None


class UnitsForm(PartForm):
    units = ConversionsField(
        label="Conversions",
        rows=8,
        help_text="One to a line, such as kg = 6.35029318 * stone, or K = 1 * C + 273.15. Each works both ways. "
        "One for a single test starts with its code: GLUC: mmol/L = 0.0555 * mg/dL.",
    )


class ConceptsForm(PartForm):
    concepts = ConceptsField(
        label="Concepts",
        rows=10,
        help_text="One to a line: a reported or coded term, an = sign and the concept's ID. Case does not matter.",
    )


def _scheduled(study: Entry) -> list[tuple[str, str]]:
    return [(one.id, one.name) for one in read_protocol(study).of_kind(EventKind.SCHEDULED)]


def _in_pairs(names: list[str]) -> list[str]:
    return [" ".join(names[index : index + 2]) for index in range(0, len(names), 2)]
