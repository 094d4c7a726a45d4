"""The filters above the casebook and the worklists."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.db.models import Q

from journeys.summaries import searched
from studies.models import Site


class ParticipantFilters(forms.Form):
    q = forms.CharField(
        label="Search", required=False, widget=forms.SearchInput(attrs={"placeholder": "Participant ID"})
    )
    site = forms.ChoiceField(required=False)

    def __init__(self, data: Any, *, sites: Sequence[Site]) -> None:
        super().__init__(data)
        self.sites = sites
        self.fields["site"].choices = [("", "All sites"), *((site.code, str(site)) for site in sites)]  # type: ignore[attr-defined]
        if len(sites) == 1:
            del self.fields["site"]
        self.full_clean()

    def chosen_sites(self) -> list[Site]:
        return [site for site in self.sites if self.cleaned_data.get("site", "") in ("", site.code)]

    def searched(self) -> Q:
        return searched(self.cleaned_data.get("q", ""))
