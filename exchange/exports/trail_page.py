"""Browsing a study's audit trail."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from accounts.requests import user_of
from audit.models import Entry
from exchange.exports.options import Options
from exchange.exports.scope import participants_in, sites_in
from exchange.exports.trail import entries_in, field_lines
from exchange.exports.trail_fields import field_choices, form_choices
from exchange.permissions import EXPORT_DATA
from exchange.tabs import tabs_for
from studies.current import open_study
from studies.models import Site
from vcflow.common.forms import DayField

PAGE_SIZE = 50
_OFFERS_ITS_FIELDS = {
    "hx-get": "./",
    "hx-select": "#id_field",
    "hx-target": "#id_field",
    "hx-swap": "outerHTML",
}


class TrailFilter(forms.Form):
    participant = forms.CharField(label="Participant ID", required=False, max_length=64)
    site = forms.ChoiceField(required=False)
    form = forms.ChoiceField(required=False, widget=forms.Select(_OFFERS_ITS_FIELDS))
    field = forms.ChoiceField(required=False)
    user = forms.CharField(label="Username", required=False, max_length=150)
    since = DayField(label="From", required=False)
    until = DayField(label="To", required=False)

    def __init__(self, data: Any, *, sites: Sequence[Site]) -> None:
        super().__init__(data)
        self.fields["site"].choices = [("", "All my sites"), *((site.code, str(site)) for site in sites)]  # type: ignore[attr-defined]
        if len(sites) < 2:
            del self.fields["site"]
        study, form = sites[0].study_id if sites else None, data.get("form", "")
        offered = form_choices(study) if study else {}
        fields = field_choices(study, form) if study and form in offered else {}
        self.fields["form"].choices = [("", "Anything"), *offered.items()]  # type: ignore[attr-defined]
        self.fields["field"].choices = [("", "All fields"), *fields.items()]  # type: ignore[attr-defined]
        self.fields["field"].disabled = not fields
        if data.get("field") not in fields:
            self.data = {name: data[name] for name in data if name != "field"}

    def chosen(self) -> dict[str, Any]:
        """As fields of `Options`."""
        return {name: str(value) for name, value in self.cleaned_data.items() if value}


def trail(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study, EXPORT_DATA)
    sites = sites_in(opened, Options("audit"), user)
    form = TrailFilter(request.GET, sites=sites)
    context: dict[str, Any] = {"study": opened, "tabs": tabs_for(request, opened), "form": form}
    if form.is_valid():
        options = Options("audit", **form.chosen())
        chosen_sites = [site for site in sites if options.site in ("", site.code)]
        entries = entries_in(opened, participants_in(opened, options, user, chosen_sites), options, user)
        found, paging = entries_before(request, entries)
        context |= paging | {
            "lines": field_lines(found, user, identifying=True, field=options.field)[::-1],
            "is_filtered": bool(form.chosen()),
            "export_url": f"{reverse('exchange:export_trail', args=[study])}?{urlencode(form.chosen())}",
        }
    return render(request, "exchange/trail.html", context)


def entries_before(request: HttpRequest, entries: QuerySet[Entry]) -> tuple[list[Entry], dict[str, Any]]:
    """Pages go by entry number, since counting a whole trail would be slow and new entries would shift them."""
    before = request.GET.get("before", "")
    if is_later_page := before.isascii() and before.isdecimal() and len(before) < 19:
        entries = entries.filter(pk__lt=int(before))
    found = list(entries.order_by("-pk")[: PAGE_SIZE + 1])
    older = found[PAGE_SIZE - 1].pk if len(found) > PAGE_SIZE else None
    return found[:PAGE_SIZE], {"older": older, "is_later_page": is_later_page}
