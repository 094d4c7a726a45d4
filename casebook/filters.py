"""The filters above the casebook and the worklists."""

from django.db.models import Q

from journeys.summaries import searched
from participants.filters import SiteFilters


class ParticipantFilters(SiteFilters):
    def searched(self) -> Q:
        return searched(self.cleaned_data.get("q", ""))
