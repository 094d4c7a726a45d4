"""Which column holds what. Headings are matched to the design, and the user's own choices come first."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import PurePath

from designs.odm.layout import DesignLayout
from exchange.imports.options import ImportOptions
from exchange.imports.redcap.fields import box_name
from exchange.imports.targets import Target, targets_of
from forms_library.odm.values import code_of
from vcflow.common.refusals import Refusal
from vcflow.common.schemas import unknown
from vcflow.common.tables import Table, heading_key

IGNORE = "ignore"
ANCHOR = "anchor:"
STATUS = "status:"
REDCAP = "redcap_"
# What a column can say about its row: its label, then the headings that mean it.
ROLES = {
    "participant": (
        "Participant ID",
        "usubjid",
        "subject id",
        "subject",
        "subjid",
        "subject key",
        "record id",
        "patient id",
    ),
    "site": ("Site", "site id", "redcap_data_access_group"),
    "arm": ("Arm", "armcd"),
    "enrolled_on": ("Enrolment date", "enrollment date", "enrolled"),
    "visit": ("Visit", "event", "visit name", "redcap_event_name"),
    "visit_date": ("Visit date", "svstdtc"),
    "form_repeat": ("Occurrence of the form",),
    "form_status": ("Status of the form",),
    "collected_on": ("Collection date",),
    "row_id": ("Row of a repeating group",),
    "redcap_repeat_instrument": ("REDCap's repeating instrument",),
    "redcap_repeat_instance": ("REDCap's repeat instance",),
    "unfit_values": ("Values set apart by a vcflow export",),
}
DATE_ROLES = ("enrolled_on", "visit_date", "collected_on")
DERIVED_COLUMNS = ("design_version", "row_number", "skipped_by_logic")
"""A vcflow export's remarks, which follow from the rest."""
EXPORTED_KEYS = (
    *("participant", "site", "visit", "visit_date", "form_repeat", "form_status", "collected_on"),
    "design_version",
)
"""A vcflow export adds _2 to a field that has one of these names."""


@dataclass
class Mapping:
    """Each column's meaning is a role, `anchor:NAME`, `status:FORM`, a field's `FORM/PATH`, or `ignore`."""

    targets: dict[str, Target]
    meanings: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    """Why a column has no meaning yet."""
    also: list[tuple[str, str]] = field(default_factory=list)
    """Columns with a role that answer a field too, as a visit's date may."""

    def column_for(self, meaning: str) -> str | None:
        return next((column for column, own in self.meanings.items() if own == meaning), None)

    @property
    def is_redcap_export(self) -> bool:
        return any(
            column.startswith(REDCAP) or (own.startswith(STATUS) and column.endswith("_complete"))
            for column, own in self.meanings.items()
        )

    def fields(self) -> list[tuple[str, Target]]:
        pairs = (*self.meanings.items(), *self.also)
        return [(column, self.targets[own]) for column, own in pairs if own in self.targets]


def key_of(target: Target) -> str:
    box = f"___{code_of(target.item.choice.value)}" if target.item.choice and target.is_box else ""
    return f"{target.form.key}/{target.field.path.replace('/*', '')}{box}"


def other_meanings(layout: DesignLayout) -> dict[str, str]:
    """Labels of all that a column can be, other than a field."""
    anchors = (anchor for anchor in layout.protocol.anchors.values() if anchor.is_entered)
    return {
        **{role: names[0] for role, names in ROLES.items()},
        **{f"{ANCHOR}{anchor.name}": f"Date: {anchor.label}" for anchor in anchors},
        **{f"{STATUS}{key}": f"Status of {form.title}" for key, form in layout.forms.items()},
    }


def map_columns(table: Table, layouts: list[DesignLayout], options: ImportOptions) -> Mapping:
    layout = layouts[0]
    mapping = Mapping({})
    for target in (target for each in layouts for form in each.forms.values() for target in targets_of(form)):
        mapping.targets.setdefault(key_of(target), target)
    if options.form and options.form not in layout.forms:
        raise Refusal(f"--form: {unknown('form', options.form, layout.forms)}", field="form")
    known = {IGNORE: "", **other_meanings(layout), **mapping.targets}
    for column, meaning in options.mapping.items():
        if meaning not in known:
            raise Refusal(f"The column “{column}”: {unknown('field or role', meaning, known)}")
        mapping.meanings[table.require(column)] = meaning
    candidates = _candidates(table, mapping, options.form)
    _find_roles(table, mapping, layout, candidates)
    open_columns = [column for column in table.columns if column not in mapping.meanings]
    votes = Counter(
        form for column in open_columns for form in {key.split("/")[0] for key in candidates[column]}
    )
    votes.update(
        {
            key: len(open_columns)
            for key in votes
            if heading_key(key) == heading_key(PurePath(table.name).stem)
        }
    )
    for column in open_columns:
        most = max((votes[key.split("/")[0]] for key in candidates[column]), default=0)
        best = [key for key in candidates[column] if votes[key.split("/")[0]] == most]
        if len(best) == 1:
            mapping.meanings[column] = best[0]
        else:
            mapping.doubts[column] = (
                f"It could be {' or '.join(best[:5])}." if best else "No field has this name."
            )
    # A vcflow export renames a field that has a role's name.
    if not mapping.column_for("unfit_values"):
        _share_with_fields(mapping, candidates, options)
    return mapping


def _share_with_fields(mapping: Mapping, candidates: dict[str, list[str]], options: ImportOptions) -> None:
    """A role must not take a column away from a field of one of the table's forms."""
    forms = {options.form, *(own.removeprefix(STATUS).split("/")[0] for own in mapping.meanings.values())}
    for column, role in list(mapping.meanings.items()):
        if role not in ROLES or role == "participant" or column.startswith(REDCAP):
            continue
        fields = [key for key in candidates[column] if key.split("/")[0] in forms]
        if not fields or role in options.mapping.values():
            continue
        if role in DATE_ROLES:
            mapping.also += [(column, key) for key in fields]
        else:
            del mapping.meanings[column]
            mapping.doubts[column] = f"It could be {' or '.join([role, *fields[:4]])}."


def ensure_usable(mapping: Mapping, table: Table) -> None:
    if not mapping.column_for("participant"):
        raise Refusal(
            f"{table.name} has no column “participant”. Say which column holds the participant's ID "
            "(--map COLUMN=participant)."
        )
    for column, meaning in mapping.meanings.items():
        if meaning != IGNORE and (first := mapping.column_for(meaning)) != column:
            raise Refusal(
                f"The columns “{first}” and “{column}” both hold {meaning}. Ignore one (--map COLUMN=ignore)."
            )


def _candidates(table: Table, mapping: Mapping, form: str) -> dict[str, list[str]]:
    """For each column, the fields with that exact name; else with a like name or OID; else with that label."""
    tiers: list[dict[str, dict[str, None]]] = [defaultdict(dict) for _ in range(3)]
    for key, target in mapping.targets.items():
        if form not in ("", target.form.key):
            continue
        asked, choice = target.field, target.item.choice
        names = [asked.path.replace("/*", ""), asked.name, asked.source.get("oid", asked.name)]
        labels = [asked.label, f"{asked.label} {asked.unit}"]
        if choice and target.is_box:
            names, labels = [box_name(asked.name, code_of(choice.value))], [target.item.label]
            # Castor heads a box's column with the field's name, # and the choice's label.
            labels.append(f"{asked.name}#{choice.label}")
        names += [key] if target.is_whole else [key, target.item.name, target.item.oid]
        if "unfit_values" in table.columns and target.item.name.casefold() in EXPORTED_KEYS:
            names.append(f"{target.item.name}_2")
        for tier, spellings in zip(
            tiers, (names, map(heading_key, names), map(heading_key, labels)), strict=True
        ):
            for spelling in spellings:
                tier[spelling][key] = None
    return {
        column: list(
            tiers[0].get(column)
            or tiers[1].get(heading_key(column))
            or tiers[2].get(heading_key(column))
            or ()
        )
        for column in table.columns
    }


def _find_roles(
    table: Table, mapping: Mapping, layout: DesignLayout, candidates: dict[str, list[str]]
) -> None:
    """A role's own name means the role. Its other spellings, and any in REDCap's tables, give way to a field."""
    is_redcap = any(column.startswith(REDCAP) or column.endswith("_complete") for column in table.columns)
    is_redcap &= "unfit_values" not in table.columns
    # In REDCap the first field of the first form, whatever it is called, is the record's id.
    first = table.columns[0]
    is_record_id = next(iter(mapping.targets), None) in candidates[first] and (
        (is_redcap and "participant" not in table.columns) or first == "record_id"
    )
    if is_record_id and not mapping.column_for("participant"):
        mapping.meanings.setdefault(first, "participant")
    spellings = {role: (role, *names) for role, names in ROLES.items()}
    for meaning in other_meanings(layout):
        if meaning.startswith(ANCHOR):
            spellings[meaning] = (meaning, meaning.removeprefix(ANCHOR))
        elif meaning.startswith(STATUS):
            spellings[meaning] = (meaning, f"{meaning.removeprefix(STATUS)}_complete")
    by_key = {heading_key(column): column for column in reversed(table.columns)}
    for meaning, names in spellings.items():
        for name in () if mapping.column_for(meaning) else names:
            column = name if name in table.columns else by_key.get(heading_key(name))
            is_own_name = (
                meaning in ("participant", "visit_date")
                or name.startswith(REDCAP)
                or (column == meaning and not is_redcap)
            )
            if column and column not in mapping.meanings and (is_own_name or not candidates[column]):
                mapping.meanings[column] = meaning
                break
    if mapping.column_for("unfit_values"):
        for column in filter(table.columns.__contains__, DERIVED_COLUMNS):
            mapping.meanings.setdefault(column, IGNORE)
