"""Design versions: reviewing one, approving and activating it, and its adoption by sites."""

import json
from functools import partial
from itertools import groupby
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_POST

from accounts.requests import user_of
from designs import versions
from designs.breaking_changes import breaking_changes
from designs.differences import Change, design_changes
from designs.drafts import Entry
from designs.dumping import dump_study
from designs.moving import movable
from designs.readiness import blocking, findings, lost_mappings
from designs.screens.frame import (
    builders_page,
    confirm_dialog,
    done,
    page,
    show,
    status_badge,
    url,
    working_design,
)
from designs.validation import study_problems
from forms_library.design_drafts import open_draft
from forms_library.library.diff import diff_definitions
from studies.approvals import ensure_is_second_person
from studies.models import DesignVersion, Site, Study
from studies.selectors import design_in_force
from vcflow.common import wording
from vcflow.common.components import Badge, Tone
from vcflow.common.forms import DayField, ParagraphField, posted, submitted
from vcflow.common.refusals import why_not
from vcflow.common.responses import go_to

Status = DesignVersion.Status
TONES: dict[str, Tone] = {"added": "good", "removed": "bad", "changed": "info"}


class SeenForm(forms.Form):
    seen = forms.CharField(widget=forms.HiddenInput)


class ApprovalForm(SeenForm):
    summary = ParagraphField(
        max_length=4000, help_text="What this version is for, such as the protocol version."
    )
    keeps_lost_mappings = forms.BooleanField(
        label="These fields are gone on purpose, and any that replace them are mapped"
    )


class AdoptionForm(forms.Form):
    day = DayField(label="Enrols under it from")


def numbered(study: Study, number: int) -> DesignVersion:
    return get_object_or_404(study.design_versions, number=number)


@page("versions/", "versions")
def versions_page(request: HttpRequest, study: Study) -> HttpResponse:
    in_force = {site: design_in_force(site) for site in study.sites.all()}
    rows = [
        (design, status_badge(design), [site.code for site, found in in_force.items() if found == design])
        for design in study.design_versions.select_related("approved_by")
        .defer("document")
        .order_by("-number")
    ]
    return show(request, working_design(study), "versions", rows=rows)


@builders_page("amend/", "amend")
@require_POST
def amend(request: HttpRequest, study: Study) -> HttpResponse:
    return done(f"{open_draft(study=study, actor=user_of(request))} is open as a draft.")


@page("versions/<int:number>/", "version")
def version_page(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    design = numbered(study, number)
    after = dump_study(design)
    earlier = study.design_versions.filter(number__lt=number).order_by("-number")
    # A version that no site adopted governs nobody, so by default it is passed over.
    base = next((one for one in earlier if str(one.number) == request.GET.get("against")), None)
    base = base or earlier.filter(adoptions__isnull=False).first() or earlier.first()
    found = findings(design) if design.status == Status.DRAFT else []
    context: dict[str, Any] = {}
    if base:
        before = dump_study(base)
        changes = [_change_row(change, before, after) for change in design_changes(before, after)]
        context["sections"] = [
            (name, list(rows)) for name, rows in groupby(changes, lambda row: row["section"])
        ]
        if not any(problem.severity == "error" for problem in study_problems(after, sections=False)):
            context["warnings"] = breaking_changes(before, after)
    return show(
        request,
        design,
        "versions",
        "version",
        title=str(design),
        base=base,
        earlier=earlier,
        contents=[wording.count(len(after.get(f"{noun}s", ())), noun) for noun in ("site", "event", "form")],
        findings=found,
        blocking=blocking(design, found),
        needs_another=why_not(ensure_is_second_person, design, user_of(request))
        if design.status == Status.DRAFT
        else None,
        seen=versions.content_digest(design),
        adoptions=_adoption_rows(design) if design.status in (Status.ACTIVE, Status.RETIRED) else [],
        may_retire=not why_not(versions.ensure_can_retire, design),
        movable=movable(design, user_of(request)).count() if design.status == Status.ACTIVE else 0,
        **context,
    )


def _change_row(change: Change, before: Entry, after: Entry) -> Entry:
    row = {**vars(change), "badge": Badge(change.kind.capitalize(), TONES[change.kind])}
    old, new = (study["forms"].get(change.key) for study in (before, after))
    if change.section == "Study forms" and old and new:
        row["form_changes"] = diff_definitions(old["definition"], new["definition"])
    return row


def _adoption_rows(design: DesignVersion) -> list[Entry]:
    dates = dict(design.adoptions.values_list("site", "effective_on"))
    rows = []
    for site in design.study.sites.all():
        day, in_force = dates.get(site.pk), design_in_force(site)
        if in_force == design:
            state = Badge("In force", "good")
        elif in_force and in_force.number > design.number:
            state = Badge(f"Replaced by version {in_force.number}")
        else:
            state = (
                Badge("Planned", "info") if day and design.status == Status.ACTIVE else Badge("Not adopted")
            )
        rows.append(
            {
                "site": site,
                "day": day,
                "state": state,
                "may_set": not why_not(versions.ensure_can_adopt, design, site),
            }
        )
    return rows


@page("versions/<int:number>/study.json", "study_json")
def study_json(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    text = json.dumps(dump_study(numbered(study, number)), indent=2, ensure_ascii=False)
    disposition = content_disposition_header(True, "study.json") or ""
    return HttpResponse(f"{text}\n", "application/json", headers={"Content-Disposition": disposition})


@builders_page("versions/<int:number>/approve/", "approve")
def approve(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    design = numbered(study, number)
    form = ApprovalForm(posted(request), initial={"seen": request.GET.get("seen")})
    if not (lost := lost_mappings(findings(design))):
        del form.fields["keeps_lost_mappings"]
    if submitted(form, partial(versions.approve_design, design=design, actor=user_of(request))):
        return done(f"{design} is approved. Activate it when sites may use it.")
    lead = "An approved version can never change. Nobody is enrolled under it until it is activated."
    context = {"form": form, "title": f"Approve version {number}", "lead": lead, "action": "Approve"}
    return render(request, "designs/dialogs/approve.html", {**context, "lost": lost})


@builders_page("versions/<int:number>/activate/", "activate")
def activate(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    design, form = numbered(study, number), forms.Form(posted(request))
    sites = {f"site_{site.pk}": site for site in study.sites.all()}
    for name, site in sites.items():
        form.fields[name] = DayField(label=str(site), required=False, initial=site.today())

    def write(**days: Any) -> None:
        dates = {sites[name]: day for name, day in days.items() if day}
        versions.activate_design(design=design, dates=dates, actor=user_of(request))

    if submitted(form, write):
        return done(f"{design} is active.")
    lead = (
        "Each site enrols under it from its own date. Clear the date of a site that is not ready. "
        "Participants already enrolled stay on their version until a data manager moves them."
    )
    context = {"form": form, "title": f"Activate version {number}", "lead": lead, "action": "Activate"}
    return render(request, "components/dialog.html", context)


@builders_page("versions/<int:number>/sites/<int:pk>/", "adopt")
def adopt(request: HttpRequest, study: Study, number: int, pk: int) -> HttpResponse:
    design, site = numbered(study, number), get_object_or_404(Site, study=study, pk=pk)
    planned = site.adoptions.filter(design_version=design).first()
    form = AdoptionForm(posted(request), initial={"day": planned.effective_on if planned else site.today()})
    if submitted(form, partial(versions.adopt_design, design=design, site=site, actor=user_of(request))):
        return done(f"The date for site {site.code} is set.")
    context = {"form": form, "title": f"Adopt version {number}", "lead": str(site), "action": "Set the date"}
    return render(request, "components/dialog.html", context)


@builders_page("versions/<int:number>/retire/", "retire")
def retire(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    return confirm_dialog(
        request,
        partial(versions.retire_design, design=numbered(study, number)),
        title=f"Retire version {number}?",
        lead="No site can adopt it any more, and planned adoptions lapse. Participants on it carry on under it.",
        action="Retire",
        message=f"Version {number} is retired.",
    )


@builders_page("versions/<int:number>/discard/", "discard")
def discard(request: HttpRequest, study: Study, number: int) -> HttpResponse:
    form = SeenForm(posted(request), initial={"seen": request.GET.get("seen")})
    if submitted(
        form, partial(versions.discard_draft, design=numbered(study, number), actor=user_of(request))
    ):
        return go_to(request, url("versions", study), message="The draft is discarded.")
    lead = "Every builder's changes in it are dropped. Local forms and their versions are kept."
    context = {
        "form": form,
        "title": f"Discard draft version {number}?",
        "lead": lead,
        "action": "Discard the draft",
    }
    return render(request, "designs/dialogs/removal.html", context)
