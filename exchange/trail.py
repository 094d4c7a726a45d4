from collections.abc import Iterable

from audit.lines import Change, Line, Reader, changes_of, new_value
from audit.models import Entry
from exchange.exports.options import FORMATS
from exchange.imports.report import OUTCOME_LABELS

_VERBS = {"export": "Exported", "export_download": "Downloaded"}


def describe_exports(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        kind = FORMATS.get(new_value(entry, "format"))
        sites = ", ".join(new_value(entry, "sites") or ())
        changes = [
            *(
                [Change("Sites", "", sites), *changes_of(entry, reader, only=["participants"])]
                if sites
                else []
            ),
            *([Change("Identifying fields", "", "Included")] if new_value(entry, "identifying") else []),
            Change("SHA-256", "", new_value(entry, "sha256")),
        ]
        yield Line(
            entry, f"{_VERBS[entry.subject]}: {kind.title if kind else new_value(entry, 'format')}", changes
        )


def describe_imports(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        counts = [
            Change(label, "", f"{number:,}")
            for name, label in OUTCOME_LABELS.items()
            if (number := new_value(entry, name))
        ]
        checksum = Change("SHA-256", "", new_value(entry, "sha256"))
        yield Line(entry, f"Imported {new_value(entry, 'content')} from a file", [*counts, checksum])


def describe_tokens(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    for entry in entries:
        changes = changes_of(entry, reader, only=["name", "expires_at"])
        if scopes := new_value(entry, "scopes"):
            changes.append(Change("Scopes", "", ", ".join(scopes)))
        yield Line(entry, f"API token {entry.row_id} {'issued' if scopes else 'revoked'}", changes)


def describe_vocabularies(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    titles = {"waiting": "uploaded", "in_use": "loaded", "replaced": "replaced", "failed": "not loaded"}
    for entry in entries:
        changes = changes_of(entry, reader, only=["name", "version", "concept_count", "sha256", "problem"])
        yield Line(entry, f"OMOP vocabulary {titles.get(new_value(entry, 'status'), 'changed')}", changes)


# A request's own row says no more than the event of its export or import.
DESCRIBERS = {
    **dict.fromkeys(_VERBS, describe_exports),
    "exchange_export": None,
    "import": describe_imports,
    "exchange_import": None,
    "exchange_vocabulary": describe_vocabularies,
    "exchange_apitoken": describe_tokens,
}
