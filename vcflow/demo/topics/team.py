"""Delegating tasks, and filling the training records and Help"""

from datetime import timedelta
from typing import Any

from studies.models import Study
from studies.role_editing import add_role, change_role, content_digest
from team import access_review, delegation, study_help, training
from team.delegation import TASKS, Kind
from team.files import Upload
from vcflow.common import clock
from vcflow.common.pdf import render_pdf
from vcflow.common.refusals import Refusal
from vcflow.demo.staff import Staff

ORDER = 95
GCP, PROTOCOL, SHIPPING = "Good clinical practice", "Protocol training", "Shipping biological samples"
# The kind, the title, and the versions in order.
DOCUMENTS = (
    ("protocol", "Clinical study protocol", ("1.0", "2.0")),
    ("sop", "Obtaining informed consent", ("3",)),
    ("sop", "Reporting a serious adverse event", ("2",)),
    ("training", "Entering data and answering queries", ("1",)),
)


def seed(staff: Staff) -> None:
    if study := Study.objects.filter(code="PILOT-001").first():
        seed_study(study, staff)


def seed_study(study: Study, staff: Staff) -> None:
    _add_a_role(study, staff)
    _delegate(study, staff)
    _train(study, staff)
    _fill_help(study, staff)
    access_review.sign_review(
        study=study,
        seen=access_review.access_digest(access_review.report(study)),
        comment="An invented review. The monitor's refresher is booked.",
        password=staff.password,
        actor=staff.datamanager,
    )


def _add_a_role(study: Study, staff: Staff) -> None:
    by: dict[str, Any] = {"study": study, "reason": "An invented role, for the demo.", "actor": staff.admin}
    role = add_role(name="Lab technician", **by)
    codenames = {"view_participants", "open_integrations", "load_labs"}
    change_role(key=role.key, codenames=codenames, seen=content_digest(role), **by)


def _delegate(study: Study, staff: Staff) -> None:
    site = study.sites.all()[0]
    with clock.pretending(clock.now() - timedelta(days=360)):
        tasks = [TASKS[place] for place in (0, 4, 5, 9, 11, 12)]
        entry = delegation.prepare_delegation(
            site=site, user=staff.coordinator, tasks=tasks, starts_on=site.today(), actor=staff.coordinator
        )
        for kind, signer in ((Kind.AUTHORISED, staff.investigator), (Kind.ACCEPTED, staff.coordinator)):
            delegation.sign_delegation(entry=entry, kind=kind, password=staff.password, actor=signer)
    delegation.prepare_delegation(
        site=site,
        user=staff.coordinator,
        tasks=[TASKS[8]],
        starts_on=site.today() + timedelta(days=7),
        actor=staff.coordinator,
    )


def _train(study: Study, staff: Staff) -> None:
    for name, months, roles in (
        (GCP, 24, ("coordinator", "investigator", "monitor")),
        (PROTOCOL, None, ("coordinator", "investigator")),
        (SHIPPING, 12, ("coordinator",)),
    ):
        training.save_course(
            study=study, name=name, valid_months=months, required_of=roles, actor=staff.datamanager
        )
    for user, course, days_ago in (
        (staff.coordinator, GCP, 400),
        (staff.coordinator, PROTOCOL, 362),
        (staff.coordinator, SHIPPING, 350),
        (staff.investigator, GCP, 500),
        (staff.investigator, PROTOCOL, 362),
        (staff.monitor, GCP, 745),
    ):
        completed_on = clock.today_in("UTC") - timedelta(days=days_ago)
        training.record_training(study=study, user=user, course=course, completed_on=completed_on, actor=user)


def _fill_help(study: Study, staff: Staff) -> None:
    for name, helps_with, email, hours in (
        (
            "Demo trial office",
            "The protocol, supplies and accounts",
            "office@demo.invalid",
            "Weekdays, 09:00–17:00",
        ),
        ("Demo safety desk", "Serious adverse events and unblinding", "safety@demo.invalid", "At all hours"),
    ):
        study_help.save_contact(
            study=study, name=name, helps_with=helps_with, email=email, hours=hours, actor=staff.builder
        )
    try:
        content = render_pdf("team/pdf/invented.html", {"study": study})
    except Refusal:
        # Without Pango there are no PDFs, and the rest of the demo still works.
        return
    for kind, title, versions in DOCUMENTS:
        earlier = None
        for version in versions:
            earlier = study_help.add_document(
                study=study,
                kind=kind,
                title=title,
                version=version,
                upload=Upload(f"{title} {version}.pdf", content),
                replaces=earlier,
                actor=staff.builder,
            )
