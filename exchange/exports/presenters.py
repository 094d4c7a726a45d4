"""The Reports & Exports page."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.template.defaultfilters import filesizeformat
from django.urls import reverse

from accounts.models import User
from exchange.exports.jobs import KEPT_DAYS, progress_of
from exchange.exports.models import Export
from exchange.exports.options import FORMATS
from exchange.permissions import EXPORT_DATA
from exchange.standards.conformance.report import verdict
from studies.access import access_of
from studies.models import Study
from vcflow.common import wording
from vcflow.common.components import Badge, Tone

SHOWN = 20
FINDINGS_SHOWN = 12
_TONES: dict[str, Tone] = {"error": "bad", "warning": "warn", "note": "neutral"}
_ICONS = {
    "xlsx": "sheet",
    "csv": "table-2",
    "odm": "file-code",
    "pdf": "book-user",
    "audit": "scroll-text",
    "sdtm": "database",
    "adam": "chart-line",
    "omop": "network",
    "fhir": "braces",
    "blank-forms": "file",
    "annotated-forms": "file-pen-line",
}


@dataclass(frozen=True)
class Conformance:
    badge: Badge
    findings: list[dict[str, Any]]
    more: int


@dataclass(frozen=True)
class ExportRow:
    export: Export
    title: str
    details: str
    badge: Badge | None = None
    progress: tuple[int, int] | None = None
    contents: str = ""
    url: str = ""
    conformance: Conformance | None = None


def offers(study: Study, user: User) -> list[dict[str, str]]:
    may_export = access_of(user).allows(EXPORT_DATA, study)
    return [
        {
            "title": kind.title,
            "description": kind.description,
            "group": "Standards" if kind.is_standard else "Study data" if kind.holds_data else "Paper forms",
            "icon": _ICONS[name],
            "url": reverse("exchange:new_export", args=[study.code, name]),
        }
        for name, kind in FORMATS.items()
        if may_export or not kind.holds_data
    ]


def recent_exports(study: Study, user: User) -> dict[str, Any]:
    exports = list(study.exports.filter(requested_by=user).order_by("-pk")[:SHOWN])
    return {
        "study": study,
        "rows": [_row(export) for export in exports],
        "is_busy": any(export.status == Export.Status.WAITING for export in exports),
        "kept_days": KEPT_DAYS,
    }


def download_name(export: Export) -> str:
    options = export.options
    kind = (
        "casebook" if options.format == "pdf" else "" if options.format == options.suffix else options.format
    )
    parts = (export.study.code, options.participant or options.site, kind, f"{export.requested_at:%Y-%m-%d}")
    name = re.sub(r"[^\w.-]", "_", "_".join(filter(None, parts)))
    return f"{name}.{options.suffix}"


def _row(export: Export) -> ExportRow:
    options = export.options
    title = f"Casebook of {options.participant}" if options.is_one_casebook else options.kind.title
    details = " · ".join(
        part
        for part in (
            wording.instant(export.requested_at),
            options.site and f"site {options.site}",
            not options.is_one_casebook and options.participant,
            options.user and f"by {options.user}",
            options.form and " ".join(filter(None, [options.form, options.field])),
            options.since and f"from {wording.day(date.fromisoformat(options.since))}",
            options.until and f"to {wording.day(date.fromisoformat(options.until))}",
            options.labels and "labels",
            options.audit_trail and "with audit trail",
            options.identifying and "with identifying fields",
        )
        if isinstance(part, str) and part
    )
    match export.status:
        case Export.Status.WAITING:
            progress = progress_of(export)
            badge = Badge("Running", "info") if progress or export.attempts else Badge("Waiting for its turn")
            return ExportRow(export, title, details, badge, progress)
        case Export.Status.FAILED:
            return ExportRow(export, title, details, Badge("Failed", "bad"))
        case Export.Status.EXPIRED:
            return ExportRow(export, title, details, Badge("Expired"))
    assert export.finished_at
    counts = export.manifest["counts"]
    nouns = {
        "participants": ("participant",),
        "forms": ("form",),
        "values": ("value",),
        "changes": ("change",),
    }
    contents = [wording.count(counts[name], *noun) for name, noun in nouns.items() if name in counts]
    kept_until = wording.day((export.finished_at + timedelta(KEPT_DAYS)).date())
    if options.kind.is_standard:
        total = sum(export.manifest["rows"].values())
        contents[1:] = [wording.count(total, "resource" if options.format == "fhir" else "row")]
    summary = " · ".join([*contents, filesizeformat(export.size), f"kept until {kept_until}"])
    return ExportRow(
        export,
        title,
        details,
        contents=summary,
        url=reverse("exchange:download", args=[export.uid]),
        conformance=_conformance(export.manifest["conformance"]) if options.kind.is_standard else None,
    )


def _conformance(summary: dict[str, Any]) -> Conformance:
    tone: Tone = "bad" if summary["errors"] else "warn" if summary["warnings"] else "good"
    findings = [
        {
            "badge": Badge(found["severity"].capitalize(), _TONES[found["severity"]]),
            "place": ".".join(filter(None, (found["dataset"], found["variable"]))),
            "text": f"{found['message']} ({found['count']:,})",
        }
        for found in summary["findings"]
    ]
    hidden = findings[FINDINGS_SHOWN:]
    return Conformance(Badge(verdict(summary).capitalize(), tone), findings[:FINDINGS_SHOWN], len(hidden))
