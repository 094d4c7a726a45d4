from typing import Any

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from accounts.models import User
from accounts.requests import user_of
from register.forms import OrganisationForm
from register.models import Organisation
from register.organisations import ensure_administrator, save_organisation
from register.permissions import USE_REGISTER
from studies.models import Site, Team
from studies.selectors import holding, members_of
from vcflow.common.forms import posted, submitted
from vcflow.common.responses import go_to


def organisations(request: HttpRequest) -> HttpResponse:
    ensure_administrator(user_of(request))
    found = Organisation.objects.prefetch_related("site_links__site__study", "memberships__user")
    return render(request, "register/organisations.html", {"organisations": found})


def edit_organisation(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    user = user_of(request)
    ensure_administrator(user)
    organisation = get_object_or_404(Organisation, pk=pk) if pk else None
    sites = list(Site.objects.filter(organisation_link__organisation=pk or 0))
    members = list(User.objects.filter(register_memberships__organisation=pk or 0))
    initial = {"name": organisation.name if organisation else "", "sites": sites, "members": members}
    form = OrganisationForm(posted(request), initial=initial)
    fields: Any = form.fields
    free = Q(organisation_link=None) | Q(organisation_link__organisation=pk or 0)
    fields["sites"].queryset = Site.objects.filter(free).select_related("study").order_by("study__code", "pk")
    # In steps: as one query over every study, this takes minutes if PostgreSQL's statistics are out of date.
    teams = list(Team.objects.filter(holding(USE_REGISTER)).values_list("pk", flat=True))
    eligible = [one.pk for one in (*members_of(Team.objects.filter(pk__in=teams)), *members)]
    fields["members"].queryset = User.objects.filter(pk__in=eligible).order_by("full_name")
    if submitted(form, lambda **given: save_organisation(organisation=organisation, actor=user, **given)):
        return go_to(request, reverse("register:organisations"), message="The organisation is saved.")
    context = {"form": form, "title": organisation or "Add an organisation", "action": "Save"}
    return render(request, "components/dialog.html", context)
