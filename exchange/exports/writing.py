"""Making an export. Commands and background tasks both come through `write_export`."""

import hashlib
import json
import tempfile
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from accounts.models import User
from audit.attribution import record_event
from exchange.exports.casebooks import write_casebooks, write_one_document
from exchange.exports.csv_files import CsvFiles
from exchange.exports.odm_file import write_odm
from exchange.exports.options import Options
from exchange.exports.paper_forms import write_paper_forms
from exchange.exports.snapshot import Progress, Snapshot, one_moment
from exchange.exports.tabulating import tabulate
from exchange.exports.text import as_text
from exchange.exports.trail_table import TRAIL, write_trail
from exchange.exports.workbook import Workbook
from exchange.standards.packages import write_package
from studies.access import access_of
from studies.models import Study
from vcflow.common.refusals import Refusal

MANIFEST = "manifest.json"
Manifest = dict[str, Any]


def write_export(
    *, study: Study, actor: User, options: Options, path: Path, progress: Progress = lambda done, total: None
) -> Manifest:
    """Write the whole export to `path`, or nothing. Several files go into a folder, unless `path` ends in .zip."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".export-") as name:
            staging = Path(name)
            (folder := staging / "files").mkdir()
            with one_moment():
                snapshot = Snapshot(study, options, actor, progress)
                is_one_file = options.kind.suffix != "zip" or (options.format, path.suffix.lower()) == (
                    "pdf",
                    ".pdf",
                )
                _ensure_is_free(path, is_one_file or path.suffix.lower() == ".zip")
                conformance = None
                if options.kind.is_standard:
                    rows, conformance = write_package(snapshot, folder)
                else:
                    rows = _write(snapshot, folder, folder / path.name if is_one_file else None)
            manifest = _manifest(snapshot, folder, rows) | (
                {"conformance": conformance} if conformance else {}
            )
            made = folder / path.name if is_one_file else _bundle(folder, manifest, staging, path)
            checksum = _sha256(made if made.is_file() else made / MANIFEST)
            _record(snapshot, checksum)
            _move(made, path)
    except OSError as error:
        raise Refusal(f"The export cannot be written to {path.name}: {error.strerror or error}.") from error
    return {**manifest, "sha256": checksum}


def _write(snapshot: Snapshot, folder: Path, file: Path | None) -> dict[str, int]:
    """Returns the rows of each table."""
    kind = snapshot.options.format
    if kind in ("csv", "audit"):
        files = CsvFiles(snapshot, folder)
        if kind == "csv":
            tabulate(snapshot, files)
        else:
            files.open(TRAIL)
            write_trail(snapshot, files)
        return files.rows
    if file is None:
        write_casebooks(snapshot, folder)
    elif kind == "xlsx":
        workbook = Workbook(snapshot, file)
        tabulate(snapshot, workbook)
        workbook.close()
        return workbook.rows
    elif kind == "odm":
        write_odm(snapshot, file)
    elif kind == "pdf":
        write_one_document(snapshot, file)
    else:
        write_paper_forms(snapshot, file, annotated=kind == "annotated-forms")
    return {}


def _manifest(snapshot: Snapshot, folder: Path, rows: dict[str, int]) -> Manifest:
    return {
        "study": snapshot.study.code,
        "takenAt": as_text(snapshot.taken_at),
        "exportedBy": snapshot.actor.username,
        "options": asdict(snapshot.options),
        "sites": [site.code for site in snapshot.sites],
        "counts": dict(sorted(snapshot.counts.items())),
        "rows": rows,
        "files": {
            file.name: {"bytes": file.stat().st_size, "sha256": _sha256(file)}
            for file in sorted(folder.iterdir())
        },
        "notices": [{"message": message, "count": count} for message, count in snapshot.notices.items()],
    }


def _bundle(folder: Path, manifest: Manifest, staging: Path, path: Path) -> Path:
    (folder / MANIFEST).write_text(
        json.dumps(manifest, ensure_ascii=False, indent=2) + "\n", encoding="utf-8"
    )
    if path.suffix.lower() != ".zip":
        return folder
    with zipfile.ZipFile(staging / "bundle.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for file in sorted(folder.iterdir()):
            archive.write(file, file.name)
    return staging / "bundle.zip"


def _ensure_is_free(path: Path, for_a_file: bool) -> None:
    if for_a_file and path.is_dir():
        raise Refusal(f"{path} is a folder. Name the file to write.")
    if not for_a_file and path.exists():
        if not path.is_dir():
            raise Refusal(
                f"{path} is a file. This export has several: name a folder, or a file ending in .zip."
            )
        if others := {file.name for file in path.iterdir()} - _earlier_export(path):
            raise Refusal(
                f"{path} holds {min(others)}, which is no part of an export. Name an empty or new folder."
            )


def _earlier_export(folder: Path) -> set[str]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        return {MANIFEST, *manifest["files"]} if "exportedBy" in manifest else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _move(made: Path, path: Path) -> None:
    if not path.is_dir():
        made.replace(path)
        return
    # None of an earlier export may stay: its tables would pass for part of this one.
    earlier = _earlier_export(path)
    for file in list(path.iterdir()):
        if file.name in earlier:
            file.unlink()
    for file in list(made.iterdir()):
        file.replace(path / file.name)


def _record(snapshot: Snapshot, checksum: str) -> None:
    options = snapshot.options
    only = snapshot.participants.first() if options.participant else None
    record_event(
        "export",
        actor=snapshot.actor,
        role=access_of(snapshot.actor).role_names(snapshot.study.pk),
        study_id=snapshot.study.pk,
        participant_id=only.pk if only else None,
        format=options.format,
        identifying=options.identifying,
        sites=[site.code for site in snapshot.sites],
        participants=snapshot.counts["participants"],
        sha256=checksum,
    )


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
