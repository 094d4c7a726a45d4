from typing import Any
from zoneinfo import available_timezones

from django import forms

from capture.permissions import ENTER_DATA
from exchange.imports.models import Import
from exchange.imports.options import ImportOptions
from exchange.imports.tables.mapping import IGNORE, key_of, other_meanings
from exchange.imports.targets import layouts_of, targets_of
from studies.models import Study
from studies.selectors import sites_where
from vcflow.common.forms import ParagraphField
from vcflow.common.tables import TableOptionsForm

MAX_OPTIONS_ON_A_PAGE = 20_000
MAX_COLUMN_CHOICES = 200


class DataUploadForm(forms.Form):
    file = forms.FileField(help_text="A table (CSV, xlsx or SAS XPT) or ODM clinical data, up to 500 MB.")


class StudyUploadForm(forms.Form):
    file = forms.FileField(
        help_text="An ODM 1.3 file, a REDCap project's XML file, or a REDCap data dictionary."
    )
    code = forms.CharField(
        label="Study ID", max_length=64, help_text="Such as KNEE-002. It cannot be changed later."
    )
    timezone = forms.ChoiceField(
        label="Time zone of the sites",
        initial="UTC",
        choices=lambda: [(zone, zone.replace("_", " ")) for zone in sorted(available_timezones())],
        help_text="Other systems' files do not say. Each site can be given its own afterwards.",
    )


class ConfirmForm(forms.Form):
    seen = forms.CharField(widget=forms.HiddenInput)
    replace = forms.BooleanField(
        label="Replace the stored values listed here", error_messages={"required": "Tick this to go on."}
    )
    reason = ParagraphField(help_text="It goes into the audit trail with each change.")

    def __init__(self, *args: Any, replaces: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not replaces:
            del self.fields["replace"], self.fields["reason"]


class ReadingForm(TableOptionsForm):
    """How the file is read: the choices that the commands take as flags."""

    def __init__(self, data: Any, *, job: Import) -> None:
        super().__init__(data, initial=job.options)
        self.job = job
        self.column_fields: dict[str, str] = {}
        self.labels: dict[str, str] = {}
        if job.study:
            self._add_study_fields(job.study)
            self.fields["blank"] = forms.CharField(
                label="Codes for no value",
                required=False,
                max_length=200,
                widget=forms.TextInput(attrs={"placeholder": "Such as NA, -99"}),
            )
        else:
            del self.fields["date_order"], self.fields["decimal_mark"]
        if job.name.lower().endswith((".xml", ".csv", ".tsv", ".txt", ".xpt")):
            del self.fields["sheet"]

    def _add_study_fields(self, study: Study) -> None:
        layout = layouts_of(study)[0]
        sites = [
            (site.code, f"{site.code} {site.name}")
            for site in sites_where(self.job.uploaded_by, ENTER_DATA, study)
        ]
        self._offer("site", "Site of new participants", sites)
        self._offer("visit", "Visit", [(key, event.name) for key, event in layout.protocol.events.items()])
        if not self.job.columns:
            self.fields["display_ids"] = forms.BooleanField(
                label="Use the participant IDs that the other system showed", required=False
            )
            self.fields["skip_unknown"] = forms.BooleanField(
                label="Leave out what the design has no place for", required=False
            )
            return
        self._offer("form", "Form", [(key, form.title) for key, form in layout.forms.items()])
        self._offer("choices", "Choices are given as", [("codes", "Codes"), ("labels", "Labels")])
        groups = [
            ("About the row", list(other_meanings(layout).items())),
            *(
                (
                    form.title,
                    [
                        (key_of(each), each.field.label[:70] if each.is_whole else each.item.label[:70])
                        for each in targets_of(form)
                    ],
                )
                for form in layout.forms.values()
            ),
        ]
        groups[1:] = [
            (title, [(key, f"{title} · {label}") for key, label in choices]) for title, choices in groups[1:]
        ]
        self.labels = {IGNORE: "Do not import"} | {
            key: label for _, choices in groups for key, label in choices
        }
        # Where every column's list of every field would be too much for a page, the unmatched columns get theirs.
        room = min(max(MAX_OPTIONS_ON_A_PAGE // len(self.labels), 5), MAX_COLUMN_CHOICES)
        for number, column in sorted(enumerate(self.job.columns), key=lambda each: bool(each[1]["meaning"]))[
            :room
        ]:
            name = self.column_fields[column["heading"]] = f"column_{number}"
            self.fields[name] = forms.ChoiceField(
                required=False,
                initial=column["meaning"],
                choices=[("", "Choose…"), (IGNORE, self.labels[IGNORE]), *groups],
                widget=forms.Select(
                    attrs={"class": "input", "aria-label": f"What {column['heading']} holds"}
                ),
            )

    def _offer(self, name: str, label: str, choices: list[tuple[str, str]]) -> None:
        self.fields[name] = forms.ChoiceField(
            label=label, required=False, choices=[("", "As the file shows"), *choices]
        )

    def settings(self) -> list[forms.BoundField]:
        return [field for field in self if not field.name.startswith("column_")]

    def column_rows(self) -> list[dict[str, Any]]:
        return [
            column
            | {
                "label": self.labels.get(column["meaning"], column["meaning"]),
                "choice": self[name] if (name := self.column_fields.get(column["heading"])) else None,
            }
            for column in self.job.columns
        ]

    def options(self) -> ImportOptions:
        mapping = dict(self.job.options["mapping"])
        for heading, name in self.column_fields.items():
            if name in self.changed_data:
                mapping[heading] = self.cleaned_data[name]
        chosen = {field.name: self.cleaned_data[field.name] for field in self.settings()}
        kept = {heading: meaning for heading, meaning in mapping.items() if meaning}
        return ImportOptions(**self.job.options | chosen | {"mapping": kept})
