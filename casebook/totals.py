"""The counts above the lists. They are kept by site, so that an unfiltered list counts nothing."""

from collections.abc import Collection, Iterable
from typing import Any

from django.db.models import Count, Min, Q, QuerySet, Sum

from casebook.models import SiteTotals, Summary
from vcflow.common.prepared import prepared

FLAGS = ("is_due", "is_overdue", "has_queries", "awaits_signature", "has_missed")
SUMMED = (
    *(
        f"visits_{name}"
        for name in ("week", "later", "overdue", "missed", "outside", "unscheduled", "to_verify")
    ),
    *(f"forms_{name}" for name in ("start", "progress", "reopened")),
)
TOTALS: dict[str, Any] = {
    "participants": Count("*"),
    "revisions": Sum("revision"),
    **{name: Count("pk", filter=Q(**{name: True})) for name in FLAGS},
    **{name: Sum(name) for name in SUMMED},
}


def store_totals(site_ids: Collection[int]) -> None:
    """A step of a refresh, which holds the study's lock."""
    rows = (
        Summary.objects.filter(site_id__in=site_ids)
        .values_list("site_id", "study_id")
        .annotate(earliest=Min("computed_for"), **{f"total_{name}": total for name, total in TOTALS.items()})
    )
    SiteTotals.objects.filter(site_id__in=site_ids).delete()
    SiteTotals.objects.bulk_create(
        SiteTotals(site_id, study_id, day, dict(zip(TOTALS, totals, strict=True)))
        for site_id, study_id, day, *totals in rows
    )


@prepared
def totals_in(study_id: int) -> QuerySet[SiteTotals]:
    return SiteTotals.objects.filter(study_id=study_id)


def totals_of(sites: Collection[SiteTotals], names: Iterable[str], among: Q) -> dict[str, int]:
    """Over these sites' summaries, or those of them that `among` leaves."""
    if not among:
        return {name: sum(site.totals[name] for site in sites) for name in names}
    summaries = Summary.objects.filter(among, site_id__in=[site.site_id for site in sites])
    found = summaries.aggregate(**{f"total_{name}": TOTALS[name] for name in names})
    return {name.removeprefix("total_"): total or 0 for name, total in found.items()}
