from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import FilteredRelation, Q, QuerySet
from django.db.models.functions import Coalesce

from accounts.models import User
from journeys.standing import Standing
from labs.models import ABNORMAL_FLAGS, CRITICAL_FLAGS, Report, Result, Status
from labs.origins import Origin
from labs.permissions import LOAD_LABS
from studies.access import access_of
from studies.models import Study
from vcflow.common.prepared import prepared


class Line(NamedTuple):
    """A report with one of its results, superseded ones apart. A report without any has one line, with no `id`."""

    report_id: int
    participant_id: int
    visit_id: int | None
    kind: str
    title: str
    collected_on: date | None
    document_id: int | None
    identifying: bool | None
    report_status: str
    is_parked: bool
    id: int | None
    state: str
    test: str
    code: str
    name: str
    lab: str
    value: str
    comparator: str
    number: Decimal | None
    unit: str
    standard_value: Decimal | None
    standard_unit: str
    standard_low: Decimal | None
    standard_high: Decimal | None
    range_sent: str
    range_in_force: str
    flag: str
    hold: str
    status: str
    significance: str
    reviewed_by_id: int | None
    specimen: str
    body_site: str

    @property
    def origin(self) -> Origin:
        return Origin(self.specimen, self.body_site)

    @property
    def has_value(self) -> bool:
        return bool(self.value) and self.status != Status.CANCELLED

    @property
    def is_on_record(self) -> bool:
        return not self.is_parked and self.state != Result.State.IN_DOUBT

    @property
    def is_critical(self) -> bool:
        return self.flag in CRITICAL_FLAGS

    @property
    def awaits_ruling(self) -> bool:
        return self.flag in ABNORMAL_FLAGS and not self.significance

    @property
    def awaits_affirmation(self) -> bool:
        return self.has_value and not (self.reviewed_by_id or self.hold or self.flag in ABNORMAL_FLAGS)


REPORT_COLUMNS = (
    *("id", "whose", "visit_id", "kind", "title", "collected_on"),
    *("document_id", "document__identifying", "status", "is_parked"),
)
RESULT_COLUMNS = [f"current__{name}" for name in Line._fields[len(REPORT_COLUMNS) :]]


def lines_on_record(standing: Standing) -> list[Line]:
    return [line for line in standing.rows(lab_lines_of) if line.is_on_record]


def lines_kept_out(standing: Standing) -> list[Line]:
    """Those that wait for a lock to be lifted, or for a conflict to be settled."""
    return [line for line in standing.rows(lab_lines_of) if not line.is_on_record]


def lab_lines_of(participant_ids: Sequence[int]) -> list[Line]:
    """All that the participant view shows of labs and imaging, in one query."""
    return list(map(Line._make, _lab_rows(participant_ids)))


@prepared
def _lab_rows(participant_ids: Sequence[int]) -> QuerySet[Any]:
    theirs = Q(participant__in=participant_ids) | Q(parked_for__in=participant_ids)
    is_live = Q(results__state__in=[Result.State.CURRENT, Result.State.IN_DOUBT])
    return (
        Report.objects.filter(theirs, set_aside=False, replaced_by=None)
        .annotate(current=FilteredRelation("results", condition=is_live))
        .annotate(whose=Coalesce("participant", "parked_for"))
        .order_by("collected_on", "collected", "id", "current__id")
        .values_list(*REPORT_COLUMNS, *RESULT_COLUMNS)
    )


def reports_handled_by(user: User, study: Study) -> QuerySet[Report]:
    """Those this user may match or move. One of no known site needs a role at all sites."""
    return Report.objects.filter(access_of(user).scope(LOAD_LABS), study=study)
