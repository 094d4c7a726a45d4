"""Current lab results and imaging reports, for the exports."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from django.db.models import F

from labs import units
from labs.models import Flag, Report, Result, Status
from labs.origins import Origin
from labs.values import plain
from studies.models import Study
from vcflow.common.datasets import Column, Dataset, Printed

ABOUT = (
    Column("visit", "Visit"),
    Column("collected_on", "Collection date at the site", "date"),
    Column("collected", "Collection date and time as sent"),
    Column("status", "Status", choices=dict(Status.choices)),
)
RESULT_COLUMNS = (
    *ABOUT,
    Column("lab", "Laboratory"),
    Column("test", "Test in the design"),
    Column("code", "Test code as sent"),
    Column("name", "Test name"),
    Column("value", "Result as sent"),
    Column("unit", "Unit as sent"),
    Column("comparator", "Comparator, if the true value lies beyond the number"),
    Column("standard_value", "Number in the standard unit", "float"),
    Column("standard_unit", "Standard unit"),
    Column("range_in_force", "Reference range in force"),
    Column("standard_low", "Lower limit in the standard unit", "float"),
    Column("standard_high", "Upper limit in the standard unit", "float"),
    Column("flag", "Flag", choices=dict(Flag.choices)),
    Column("hold", "Held for review", choices=dict(Result.Hold.choices)),
    Column("significance", "Clinical significance", choices=dict(Result.Significance.choices)),
    Column("review_comment", "Investigator's comment"),
    Column("reviewed_at", "Reviewed at", "datetime"),
    Column("comment", "Laboratory's comment", identifying=True),
    Column("specimen", "Specimen type"),
    Column("body_site", "Body site or side"),
)
IMAGING_COLUMNS = (
    *ABOUT,
    Column("title", "Examination"),
    Column("conclusion", "Conclusion", identifying=True),
    Column("imaging_study", "Imaging study", identifying=True),
)


def datasets(study: Study) -> Iterator[Dataset]:
    kinds = set(study.lab_reports.filter(visit__isnull=False).values_list("kind", flat=True).distinct())
    if Report.Kind.LAB in kinds:
        yield Dataset("lab_results", "Lab results", RESULT_COLUMNS, _results, printed=_PRINTED_RESULTS)
    if Report.Kind.IMAGING in kinds:
        yield Dataset(
            "imaging_reports", "Imaging reports", IMAGING_COLUMNS, _imaging, printed=_PRINTED_IMAGING
        )


def _results(participant_ids: Sequence[int]) -> Iterator[dict[str, Any]]:
    filed = Result.objects.filter(report__participant__in=participant_ids, report__visit__isnull=False)
    own = [column.name for column in RESULT_COLUMNS[3:]]
    rows = (
        filed.filter(state=Result.State.CURRENT)
        .order_by("participant", "report__collected_on", "report__collected", "pk")
        .values("participant_id", *own, key=F("report__visit__key"))
        .annotate(collected_on=F("report__collected_on"), collected=F("report__collected"))
    )
    return map(_row, rows)


def _imaging(participant_ids: Sequence[int]) -> Iterator[dict[str, Any]]:
    filed = Report.objects.filter(participant__in=participant_ids, visit__isnull=False, replaced_by=None)
    own = [column.name for column in IMAGING_COLUMNS[1:]]
    rows = filed.filter(kind=Report.Kind.IMAGING).order_by("participant", "collected_on", "pk")
    return map(_row, rows.values("participant_id", *own, key=F("visit__key")))


def _row(stored: Any) -> dict[str, Any]:
    stored["visit"] = stored.pop("key")
    return {
        name: Decimal(plain(value)) if isinstance(value, Decimal) else value
        for name, value in stored.items()
        if value != ""
    }


def _result_cells(row: Mapping[str, str]) -> list[str]:
    state = row["status"] if row["status"] != Status.FINAL.label else ""
    return [
        row["visit"],
        row["collected_on"],
        Origin(row["specimen"], row["body_site"]).after(row["name"]),
        " ".join(filter(None, [row["value"], units.shown(row["unit"]), state and f"({state.lower()})"])),
        row["range_in_force"],
        "; ".join(filter(None, [row["flag"], row["hold"], row["significance"]])),
    ]


_PRINTED_RESULTS = Printed(
    {"Visit": 14, "Collected": 14, "Test": 22, "Result": 17, "Range": 15, "Flag and ruling": 18},
    _result_cells,
    lambda row: "\n".join(filter(None, [row.get("comment"), row["review_comment"]])),
)
_PRINTED_IMAGING = Printed(
    {"Visit": 20, "Date": 15, "Examination": 50, "Status": 15},
    lambda row: [row["visit"], row["collected_on"], row["title"], row["status"]],
    lambda row: row.get("conclusion", ""),
)
