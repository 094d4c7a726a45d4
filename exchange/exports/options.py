"""What an export is asked to hold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    title: str
    description: str
    suffix: str
    holds_data: bool = True
    has_labels: bool = False
    is_standard: bool = False
    """A package made through the mappings, with a conformance report."""


FORMATS = {
    "xlsx": Format(
        "Excel workbook", "A sheet for each form, with a data dictionary.", "xlsx", has_labels=True
    ),
    "csv": Format("CSV tables", "A file for each form, for R, SAS or Stata.", "zip", has_labels=True),
    "odm": Format("CDISC ODM", "The design and all data in one file, for another system.", "xml"),
    "pdf": Format("Casebooks", "A PDF for each participant, with signatures and audit trail.", "zip"),
    "audit": Format("Audit trail", "Every change, with who, when and why, as CSV.", "zip"),
    "sdtm": Format("SDTM", "SAS XPT, Dataset-JSON and CSV, with Define-XML.", "zip", is_standard=True),
    "adam": Format(
        "ADaM", "Analysis datasets with baselines, changes and analysis sets.", "zip", is_standard=True
    ),
    "omop": Format(
        "OMOP CDM", "Tables of version 5.4, with a script for PostgreSQL.", "zip", is_standard=True
    ),
    "fhir": Format(
        "FHIR R4", "The study, its forms, answers and observations in a bundle.", "zip", is_standard=True
    ),
    "blank-forms": Format(
        "Blank forms", "Every form as a PDF, to fill in on paper.", "pdf", holds_data=False
    ),
    "annotated-forms": Format(
        "Annotated forms", "Blank forms with field names, codes and logic.", "pdf", holds_data=False
    ),
}


@dataclass(frozen=True)
class Options:
    format: str
    labels: bool = False
    """Choices' labels in place of their codes."""
    identifying: bool = False
    audit_trail: bool = False
    """Add it to the tables."""
    site: str = ""
    participant: str = ""
    user: str = ""
    since: str = ""
    until: str = ""
    """These three narrow the audit trail: to a username, and to ISO dates in UTC."""
    form: str = ""
    field: str = ""
    """And these to one form, by its id, and to one of its fields, by its path."""

    @property
    def kind(self) -> Format:
        return FORMATS[self.format]

    @property
    def is_one_casebook(self) -> bool:
        return self.format == "pdf" and bool(self.participant)

    @property
    def suffix(self) -> str:
        return "pdf" if self.is_one_casebook else self.kind.suffix
