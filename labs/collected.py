"""The days on which samples were taken, for `consent` to judge."""

from django.db.models import QuerySet

from labs.models import Report
from participants.models import Participant


def days_collected(participants: QuerySet[Participant]) -> tuple[QuerySet[Report], str]:
    """Rows with a `participant`, and the column that holds their day."""
    reports = Report.objects.filter(participant__in=participants, set_aside=False, replaced_by=None)
    return reports.exclude(collected_on=None), "collected_on"
