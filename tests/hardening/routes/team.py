from datetime import date

from studies.role_editing import add_role
from team import access_review, delegation, study_help, training
from team.files import Upload
from tests.hardening.filling import FILE_NAME, PDF
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import (
    ADMINISTRATOR,
    COORDINATOR,
    DATA_MANAGER,
    DESIGNERS,
    INVESTIGATOR,
    MEMBERS,
    OTHER_SITE,
    READ_ONLY,
    REVIEWERS,
    SIGNED_IN,
    SITE_STAFF,
    form,
    page,
)
from tests.studies import PASSWORD


def furnish(world):
    study, person, admin = world.study, world.coordinator, world.administrator
    upload, today = Upload(FILE_NAME, PDF), world.site.today()
    world.assignment = world.monitor.role_assignments.get()
    world.own_role = add_role(study=study, name=SCRIPT.replace(",", "")[:60], reason=SCRIPT, actor=admin)
    world.unsigned_entry, world.signed_entry = (
        delegation.prepare_delegation(
            site=world.site, user=person, tasks=[SCRIPT, task], starts_on=today, actor=person
        )
        for task in delegation.TASKS[:2]
    )
    delegation.sign_delegation(
        entry=world.signed_entry, kind="authorised", password=PASSWORD, actor=world.investigator
    )
    world.course = training.save_course(study=study, name=SCRIPT, required_of=["monitor"], actor=admin)
    world.training = training.record_training(
        study=study,
        user=person,
        course=SCRIPT,
        completed_on=date(2025, 1, 1),
        certificate=upload,
        actor=person,
    )
    seen = access_review.access_digest(access_review.report(study))
    world.access_review = access_review.sign_review(
        study=study, seen=seen, comment=SCRIPT, password=PASSWORD, actor=world.monitor
    )
    world.study_document = study_help.add_document(
        study=study, kind="sop", title=SCRIPT, upload=upload, actor=admin
    )
    study_help.save_contact(
        study=study, name=SCRIPT, helps_with=SCRIPT, telephone=SCRIPT, hours=SCRIPT, actor=admin
    )
    world.contact = study.support_contacts.get()


RECORD_READERS = SITE_STAFF | REVIEWERS | READ_ONLY | ADMINISTRATOR
ACCESS_REVIEWERS = INVESTIGATOR | REVIEWERS | ADMINISTRATOR
HELP_KEEPERS = DESIGNERS | DATA_MANAGER

ROUTES = [
    page("/users/", SIGNED_IN),
    *(page(f"{{S}}/{tab}", MEMBERS) for tab in ("users/", "users/delegation/", "users/training/", "help/")),
    form("{S}/users/grant/", ADMINISTRATOR),
    form("{S}/users/invite/", ADMINISTRATOR, data={"username": "invited"}),
    form("{S}/users/assignments/{assignment.pk}/end/", ADMINISTRATOR),
    form("{S}/users/delegation/new/", SITE_STAFF | OTHER_SITE | ADMINISTRATOR),
    page("{S}/users/delegation/sites/{site.pk}/pdf/", RECORD_READERS),
    form("{S}/users/delegation/{unsigned_entry.pk}/sign/", INVESTIGATOR),
    form("{S}/users/delegation/{unsigned_entry.pk}/withdraw/", SITE_STAFF | ADMINISTRATOR),
    form("{S}/users/delegation/{signed_entry.pk}/accept/", COORDINATOR),
    form("{S}/users/delegation/{signed_entry.pk}/end/", INVESTIGATOR),
    form("{S}/users/training/new/", MEMBERS, data={"other_course": ""}),
    form("{S}/users/training/{training.pk}/withdraw/", SITE_STAFF | DATA_MANAGER | ADMINISTRATOR),
    page("{S}/users/training/{training.pk}/certificate/", RECORD_READERS),
    form("{S}/users/courses/new/", DATA_MANAGER | ADMINISTRATOR),
    form("{S}/users/courses/{course.pk}/", DATA_MANAGER | ADMINISTRATOR),
    page("{S}/users/access/", ACCESS_REVIEWERS | OTHER_SITE),
    page("{S}/users/access/csv/?site={site.code}", ACCESS_REVIEWERS),
    form("{S}/users/access/sign/?site={site.code}", ACCESS_REVIEWERS),
    page("{S}/users/access/{access_review.pk}/", REVIEWERS | ADMINISTRATOR),
    page("{S}/users/access/{access_review.pk}/csv/", REVIEWERS | ADMINISTRATOR),
    *(
        page(path, ADMINISTRATOR)
        for path in ("/settings/", "{S}/settings/roles/", "{S}/settings/notifications/")
    ),
    *(
        form(f"{{S}}/settings/{path}/", ADMINISTRATOR)
        for path in (
            *("roles/new", "roles/{own_role.key}", "roles/{own_role.key}/remove"),
            *("notifications/unblinding", "audit", "safeguards"),
        )
    ),
    page("{S}/help/documents/{study_document.pk}/", MEMBERS),
    *(
        form(f"{{S}}/help/{path}/", HELP_KEEPERS, data={"version": "2"})
        for path in (
            *(
                "documents/new",
                "documents/{study_document.pk}/replace",
                "documents/{study_document.pk}/withdraw",
            ),
            *("contacts/new", "contacts/{contact.pk}", "contacts/{contact.pk}/remove"),
        )
    ),
    *(
        page(f"/help/{path}", SIGNED_IN)
        for path in ("", "guide/", "guide/participant-view/", "guide/images/participant-view.png")
    ),
]
