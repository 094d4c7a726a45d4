"""Writes that take a design version from draft to retired, and sites' adoption of it."""

from collections.abc import Mapping
from datetime import date

from accounts.models import User
from designs.adoption import record_adoption
from designs.drafts import lock_draft
from designs.dumping import dump_study
from designs.readiness import ensure_ready
from studies.access import require
from studies.approvals import ensure_is_second_person
from studies.models import DesignVersion, Site
from studies.permissions import DESIGN_STUDY
from studies.selectors import design_in_force
from studies.writing import writing_study
from vcflow.common import clock, wording
from vcflow.common.digests import digest
from vcflow.common.refusals import Outdated, Refusal, clean_text

Status = DesignVersion.Status
NEXT_STATUSES: dict[str, tuple[str, ...]] = {
    Status.DRAFT: (Status.APPROVED,),
    Status.APPROVED: (Status.ACTIVE, Status.RETIRED),
    Status.ACTIVE: (Status.RETIRED,),
    Status.RETIRED: (),
}


def content_digest(design: DesignVersion) -> str:
    return digest(dump_study(design))


def approve_design(
    *, design: DesignVersion, summary: str, seen: str, keeps_lost_mappings: bool = False, actor: User
) -> None:
    """Fix the draft for good. `seen` is the `content_digest` of what the approver reviewed."""
    summary = clean_text(summary, field="summary", missing="Say what this version is for.")
    with writing_study(design.study, actor=actor, reason=summary):
        lock_draft(design, actor)
        ensure_is_second_person(design, actor)
        if seen != content_digest(design):
            raise Outdated("The draft changed after you reviewed it. Reload the page and review it again.")
        ensure_ready(design, keeps_lost_mappings=keeps_lost_mappings)
        design.status, design.summary = Status.APPROVED, summary
        design.approved_by, design.approved_at = actor, clock.now()
        design.save(update_fields=["status", "summary", "approved_by", "approved_at"])


def activate_design(*, design: DesignVersion, dates: Mapping[Site, date], actor: User) -> None:
    """Let sites enrol under an approved version, each from its own date. Others may adopt it later."""
    with writing_study(design.study, actor=actor):
        _change_status(design, Status.ACTIVE, actor)
        for site, day in dates.items():
            adopt_design(design=design, site=site, day=day, actor=actor)


def adopt_design(*, design: DesignVersion, site: Site, day: date, actor: User) -> None:
    """Set the date from which the site enrols under this version. It can change until it has come."""
    with writing_study(design.study, actor=actor):
        require(actor, DESIGN_STUDY, design.study)
        design.refresh_from_db(fields=["status"])
        ensure_can_adopt(design, site)
        if day < site.today():
            raise Refusal(
                f"At site {site.code} it is already {wording.day(site.today())}. Choose that day or a later one.",
                field="day",
            )
        record_adoption(design, site, day)


def retire_design(*, design: DesignVersion, actor: User) -> None:
    """Close a version to new participants. Those on it carry on under it."""
    with writing_study(design.study, actor=actor):
        require(actor, DESIGN_STUDY, design.study)
        ensure_can_retire(design)
        _change_status(design, Status.RETIRED, actor)


def discard_draft(*, design: DesignVersion, seen: str, actor: User) -> None:
    with writing_study(design.study, actor=actor):
        lock_draft(design, actor)
        if design.number == 1:
            raise Refusal("A study's first draft cannot be discarded.")
        if seen != content_digest(design):
            raise Outdated(
                "Someone changed the draft after you reviewed it. Reload the page to see their work."
            )
        design.study_forms.all().delete()
        design.delete()


def ensure_can_adopt(design: DesignVersion, site: Site) -> None:
    if site.study_id != design.study_id:
        raise Refusal(f"Site {site.code} is not part of {design.study}.")
    if design.status != Status.ACTIVE:
        raise Refusal(f"{design} is not active, so no site can adopt it.")
    in_force = design_in_force(site)
    if in_force and in_force.number >= design.number:
        raise Refusal(f"Site {site.code} already enrols under version {in_force.number}.")


def ensure_can_retire(design: DesignVersion) -> None:
    _ensure_can_become(design, Status.RETIRED)
    if sites := [site.code for site in design.study.sites.all() if design_in_force(site) == design]:
        raise Refusal(
            f"{design} is still in force at {wording.listing(sites)}. Adopt a later version there first."
        )


def _ensure_can_become(design: DesignVersion, status: str) -> None:
    if status not in NEXT_STATUSES[design.status]:
        raise Refusal(f"{design} is {design.status}, so it cannot become {status}.")


def _change_status(design: DesignVersion, status: str, actor: User) -> None:
    require(actor, DESIGN_STUDY, design.study)
    design.refresh_from_db(fields=["status"])
    _ensure_can_become(design, status)
    design.status = status
    design.save(update_fields=["status"])
