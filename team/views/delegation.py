"""The delegation log."""

from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.http import content_disposition_header

from accounts.forms import PasswordForm
from accounts.models import User
from accounts.requests import user_of
from studies.access import access_of
from studies.current import open_study
from studies.models import RoleAssignment, Site, Study
from studies.selectors import members_of, sites_where
from team import delegation
from team.delegation import Kind
from team.files import record_download
from team.frame import dialog
from team.models import Delegation
from team.permissions import PREPARE_DELEGATION, VIEW_STAFF_RECORDS
from team.selectors import people_seen_by
from team.views.fields import PersonField, ReasonForm, TicksField
from vcflow.common import clock, wording
from vcflow.common.components import Badge
from vcflow.common.forms import DayField, ParagraphField, posted
from vcflow.common.pdf import render_pdf
from vcflow.common.refusals import why_not

# The route, the button and the dialog's title.
SIGNINGS = {
    Kind.AUTHORISED: ("sign_delegation", "Sign", "Sign the delegation"),
    Kind.ACCEPTED: ("accept_delegation", "Accept", "Accept these tasks"),
    Kind.ENDED: ("end_delegation", "End", "End the delegation"),
}


@dataclass(frozen=True)
class Line:
    entry: Delegation
    user: User
    works_here: bool = True

    @property
    def status(self) -> Badge:
        return delegation.status_of(self.entry)

    @property
    def outlasts_role(self) -> bool:
        return not self.works_here and self.status in (delegation.IN_FORCE, delegation.PLANNED)

    @property
    def dates(self) -> str:
        first, last = self.entry.starts_on, self.entry.last_day
        return wording.day_range(first, last) if last else f"From {wording.day(first)}"

    @property
    def was_signed_late(self) -> bool:
        signature = self.entry.signature(Kind.AUTHORISED)
        if signature is None:
            return False
        with clock.pretending(signature.signed_at):
            return self.entry.site.today() > self.entry.starts_on

    @property
    def actions(self) -> list[tuple[str, str, bool]]:
        """Each with its address, and whether it is the step that the entry waits for."""
        entry, is_over = (
            self.entry,
            self.status in (delegation.ENDED, delegation.WITHDRAWN, delegation.ALTERED),
        )
        steps = [
            (label, route, kind != Kind.ENDED)
            for kind, (route, label, _) in SIGNINGS.items()
            if not why_not(delegation.ensure_can_sign, entry, kind, self.user)
        ]
        if not why_not(delegation.ensure_can_withdraw, entry, self.user):
            steps.append(("Withdraw", "withdraw_delegation", False))
        return [
            (label, reverse(f"team:{route}", args=[entry.site.study.code, entry.pk]), is_next)
            for label, route, is_next in steps
            if not is_over
        ]


class EntryForm(forms.Form):
    tasks = TicksField(choices=[(task, task) for task in delegation.TASKS])
    other = ParagraphField(label="Other tasks", required=False, help_text="One on each line.")
    starts_on = DayField(label="First day")
    ends_on = DayField(label="Last day", required=False)

    def __init__(self, data: Any, study: Study, user: User) -> None:
        sites = sites_where(user, PREPARE_DELEGATION, study)
        super().__init__(data, initial={"starts_on": sites[0].today() if sites else None})
        people = people_seen_by(user, PREPARE_DELEGATION, study) & members_of(study.teams.all())
        site = forms.ModelChoiceField(sites, empty_label=None if len(sites) == 1 else "Choose…")
        self.fields = {"site": site, "user": PersonField(people), **self.fields}

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        given["tasks"] = [*given.get("tasks", ()), *given.pop("other", "").splitlines()]
        return given


class EndingForm(PasswordForm):
    field_order = ["last_day"]
    last_day = DayField()

    def __init__(self, data: Any, entry: Delegation) -> None:
        super().__init__(data)
        field = self.fields["last_day"]
        if delegation.status_of(entry) in (delegation.PLANNED, delegation.NEVER_BEGAN):
            field.required, field.help_text = False, "If blank, the entry never comes into force."
        else:
            field.initial = entry.site.today()


def log(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study)
    access, entries = access_of(user), delegation.entries_seen_by(user, opened)
    live = RoleAssignment.objects.filter(team__study=opened, revoked_at=None, user__is_active=True)
    posts = set(live.values_list("user", "team__site"))

    def line(entry: Delegation) -> Line:
        return Line(
            entry, user, works_here=bool(posts & {(entry.user_id, entry.site_id), (entry.user_id, None)})
        )

    context = {
        "study": opened,
        "sites": [
            (site, list(map(line, own)), access.allows(VIEW_STAFF_RECORDS, site))
            for site, own in groupby(entries, lambda entry: entry.site)
        ],
        "may_prepare": access.allows(PREPARE_DELEGATION, opened),
        "sees_others": access.allows(VIEW_STAFF_RECORDS, opened),
    }
    return render(request, "team/delegation.html", context)


def prepare(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, PREPARE_DELEGATION)
    return dialog(
        request,
        EntryForm(posted(request), opened, user_of(request)),
        delegation.prepare_delegation,
        template="team/dialogs/ticks.html",
        title="Add an entry",
        lead="It has effect once the site's investigator signs it.",
        action="Add the entry",
        message="The entry awaits the investigator's signature.",
    )


def sign(request: HttpRequest, study: str, pk: int, kind: str) -> HttpResponse:
    entry, signing = _open_entry(request, study, pk), Kind(kind)
    if request.method != "POST":
        delegation.ensure_can_sign(entry, signing, user_of(request))
    delegation.require_signer(entry, signing, user_of(request))
    form = EndingForm(posted(request), entry) if signing == Kind.ENDED else PasswordForm(posted(request))
    return dialog(
        request,
        form,
        partial(delegation.sign_delegation, entry=entry, kind=signing),
        template="team/dialogs/sign_delegation.html",
        line=Line(entry, user_of(request)),
        meaning=delegation.MEANINGS[signing],
        title=SIGNINGS[signing][2],
        lead=f"{study}, site {entry.site}",
        action="Sign",
        message="Your signature is recorded.",
    )


def withdraw(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    entry = _open_entry(request, study, pk)
    delegation.ensure_can_withdraw(entry, user_of(request))
    return dialog(
        request,
        ReasonForm(posted(request)),
        partial(delegation.withdraw_delegation, entry=entry),
        is_grave=True,
        title=f"Withdraw the entry for {entry.person_name}?",
        lead="It stays in the log, marked as withdrawn.",
        action="Withdraw",
        message="The entry is withdrawn.",
    )


def pdf(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study, VIEW_STAFF_RECORDS)
    site: Site = get_object_or_404(sites_where(user, VIEW_STAFF_RECORDS, opened), pk=pk)
    lines = [Line(entry, user) for entry in delegation.entries_of(opened).filter(site=site)]
    context = {"study": opened, "site": site, "lines": lines, "user": user, "now": clock.now()}
    content = render_pdf("team/pdf/delegation.html", context)
    record_download("team_delegation_log_download", opened.pk, user, site=site.code)
    disposition = content_disposition_header(True, f"{opened.code}-{site.code}-delegation-log.pdf") or ""
    return HttpResponse(content, "application/pdf", headers={"Content-Disposition": disposition})


def _open_entry(request: HttpRequest, code: str, pk: int) -> Delegation:
    return get_object_or_404(delegation.entries_seen_by(user_of(request), open_study(request, code)), pk=pk)
