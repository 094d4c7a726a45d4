"""The search box and the choice of site that stand above a study's lists."""

from collections.abc import Sequence
from typing import Any

from django import forms

from studies.models import Site
from vcflow.common.forms import search_field


class SiteFilters(forms.Form):
    q = search_field("Participant ID")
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
