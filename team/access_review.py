"""The report of who has access to a study, and the signed record that someone reviewed it."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q

from accounts.actions import confirm_identity
from accounts.models import User
from accounts.oidc.identities import with_second_factor
from capture.permissions import ENTER_DATA
from studies.access import require
from studies.models import RoleAssignment, Site, Study
from studies.study_roles import SEE_ALLOCATION, roles_of
from studies.writing import writing_study
from team import delegation, training
from team.models import AccessReview
from team.permissions import REVIEW_ACCESS, SIGN_DELEGATION
from vcflow.common import clock
from vcflow.common.digests import digest
from vcflow.common.refusals import NotPermitted, Outdated, clean_text
from vcflow.common.spreadsheets import guarded

# Plain values, since a review stores its rows.
Row = dict[str, Any]
DORMANT = timedelta(days=90)
MEANING = "I have reviewed who has access, and it is appropriate except as my comment says."
COLUMNS = {
    "name": "Name",
    "username": "Username",
    "role": "Role",
    "site": "Site",
    "since": "Since",
    "last_sign_in": "Last sign-in",
    "second_factor": "Second factor",
    "findings": "To look at",
    "permissions": "Permissions",
}


def report(study: Study, site: Site | None = None) -> list[Row]:
    """A row for each role that is held at the site, or anywhere in the study, and one for each administrator."""
    live = RoleAssignment.objects.filter(team__study=study, revoked_at=None)
    if site:
        live = live.filter(Q(team__site=site) | Q(team__site=None))
    live = live.select_related("user", "team__site").order_by("user__full_name", "user", "pk")
    assignments = list(live.annotate(at_provider=_asked_at_provider("user")))
    roles = roles_of(study)
    delegated = defaultdict(set)
    for entry in delegation.entries_of(study):
        if delegation.status_of(entry) == delegation.IN_FORCE:
            delegated[entry.user_id].add(entry.site_id)
    lapses = defaultdict(list)
    for standing in training.standings(study, assignments):
        if standing.is_required and standing.status in (training.MISSING, training.EXPIRED):
            lapses[standing.user.pk].append(standing)

    def findings(assignment: RoleAssignment, at_provider: bool) -> Iterator[str]:
        role, sites = roles[assignment.team.role], delegated[assignment.user_id]
        yield from _about_the_account(assignment.user, study, at_provider)
        if SEE_ALLOCATION in role.codenames:
            yield "Sees allocations"
        if ENTER_DATA.codename in role.codenames and SIGN_DELEGATION.codename not in role.codenames:
            site_id = assignment.team.site_id or (site and site.pk)
            if not (site_id in sites if site_id else sites):
                yield "No delegation in force"
        for standing in lapses[assignment.user_id]:
            if role.key in standing.course.required_of:
                yield f"Training {standing.status.label.lower()}: {standing.course}"

    rows = [
        {
            **_person(assignment.user, assignment.at_provider),
            "role": roles[assignment.team.role].name,
            "is_edited": roles[assignment.team.role].is_edited,
            "site": assignment.team.site.code if assignment.team.site else "All sites",
            "since": _instant(assignment.granted_at),
            "findings": list(findings(assignment, assignment.at_provider)),
            "permissions": sorted(roles[assignment.team.role].codenames),
        }
        for assignment in assignments
    ]
    administrators = User.objects.filter(is_superuser=True, is_active=True).order_by("full_name", "pk")
    everywhere = {
        "role": "Administrator",
        "is_edited": False,
        "site": "All sites",
        "since": "",
        "permissions": [],
    }
    return rows + [
        {
            **_person(user, user.at_provider),
            **everywhere,
            "findings": list(_about_the_account(user, study, user.at_provider)),
        }
        for user in administrators.annotate(at_provider=_asked_at_provider("pk"))
    ]


def access_digest(rows: list[Row]) -> str:
    """Of who may do what. A sign-in while the report is being read does not change it."""
    return digest([[row[key] for key in ("username", "role", "site", "permissions")] for row in rows])


def sign_review(
    *, study: Study, site: Site | None = None, seen: str, comment: str = "", password: str, actor: User
) -> AccessReview:
    """`seen` is the `access_digest` of the report that the reviewer read."""
    require(actor, REVIEW_ACCESS, site or study)
    if actor.kind != User.Kind.PERSON or (site and site.study_id != study.pk):
        raise NotPermitted("Only a person in the study can review its access.")
    confirm_identity(actor=actor, password=password)
    with writing_study(study, actor=actor):
        rows = report(study, site)
        if seen != access_digest(rows):
            raise Outdated("Access changed after you opened the report. Reload the page and review it again.")
        missing = (
            "Say what will be done about the points to look at."
            if any(row["findings"] for row in rows)
            else None
        )
        comment = clean_text(comment, field="comment", missing=missing)
        details = {"site": site, "signer": actor, "comment": comment, "report": rows}
        if repeated := study.access_reviews.filter(
            **details, signed_at__gt=clock.now() - timedelta(minutes=1)
        ).first():
            return repeated
        review = AccessReview(study=study, **details, signer_name=actor.name, meaning=MEANING)
        review.digest = content_digest(review)
        review.save()
        return review


def content_digest(review: AccessReview) -> str:
    """Stored signatures depend on this form: never change it."""
    signer = [review.signer_id, review.signer_name, review.meaning, review.signed_at.timestamp()]
    return digest([review.study_id, review.site_id, review.report, review.comment, signer])


def due_on(study: Study) -> date | None:
    """When the whole study's next review falls due, if it has set an interval."""
    if not study.access_review_days:
        return None
    last = study.access_reviews.filter(site=None).values_list("signed_at", flat=True).first()
    granted = RoleAssignment.objects.filter(team__study=study).order_by("granted_at")
    start = last or granted.values_list("granted_at", flat=True).first()
    return start.astimezone(UTC).date() + timedelta(days=study.access_review_days) if start else None


def as_csv(rows: list[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(COLUMNS.values())
    for row in rows:
        cells = (row[key] for key in COLUMNS)
        writer.writerow(guarded("; ".join(cell) if isinstance(cell, list) else cell) for cell in cells)
    return text.getvalue().encode("utf-8-sig")


def _asked_at_provider(user: str) -> Exists:
    return Exists(with_second_factor().filter(user=OuterRef(user)))


def _person(user: User, at_provider: bool) -> Row:
    return {
        "name": user.name,
        "username": user.username,
        "last_sign_in": _instant(user.last_login),
        "second_factor": "Yes" if user.has_second_factor else "At provider" if at_provider else "No",
    }


def _about_the_account(user: User, study: Study, at_provider: bool) -> Iterator[str]:
    if not user.is_active:
        yield "The account is disabled"
        return
    if user.last_login is None:
        yield "Has never signed in"
    elif user.last_login < clock.now() - DORMANT:
        yield f"No sign-in for {DORMANT.days} days"
    if study.requires_second_factor and not (user.has_second_factor or at_provider):
        yield "No second factor"


def _instant(value: datetime | None) -> str:
    return value.astimezone(UTC).isoformat(timespec="seconds") if value else ""
