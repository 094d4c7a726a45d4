from dataclasses import dataclass, field

from vcflow.common.tables import TableOptions


@dataclass(frozen=True)
class ImportOptions(TableOptions):
    """How to read a file. A blank option is worked out from it."""

    site: str = ""
    """Of new participants whose site the file does not give."""
    visit: str = ""
    form: str = ""
    mapping: dict[str, str] = field(default_factory=dict)
    """By column: what it holds."""
    choices: str = ""
    """Whether a table holds `codes` or `labels`, where one choice's label is another's code."""
    blank: str = ""
    """What the file writes for no value, such as `NA, -99`."""
    display_ids: bool = False
    """Call participants by the ID that the other system showed, not by ODM's SubjectKey."""
    skip_unknown: bool = False
    """Report, and do not refuse, columns and items that the design lacks."""
    timezone: str = ""
    """Of the sites of a new study, where the file does not say."""
    design_only: bool = False

    @property
    def blanks(self) -> frozenset[str]:
        return frozenset(filter(None, map(str.strip, self.blank.split(","))))
