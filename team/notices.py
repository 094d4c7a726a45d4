"""E-mail about the team. Each message goes once to each person."""

from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.urls import reverse

from accounts.models import User
from audit.lines import new_value
from audit.models import Entry
from epro.mail import send_once
from studies import notifications
from studies.models import RoleAssignment, Study
from studies.notifications import recipients
from studies.teams import SIGHT_GIVEN
from team import access_review, delegation, training
from vcflow.common import clock, wording

# How far back the trail is read, and so how long the worker may be down without losing a message.
MEMORY = timedelta(days=30)


def notify_of_sight(study: Study) -> None:
    # The subject and the empty row id together reach the trail's index.
    given = Entry.objects.filter(
        subject=SIGHT_GIVEN, row_id="", study_id=study.pk, at__gt=clock.now() - MEMORY
    )
    for entry in given:
        site = study.sites.filter(pk=new_value(entry, "site_id")).first()
        places = [site] if site else study.sites.all()
        people = {
            person for place in places for person in recipients(notifications.SIGHT_OF_ALLOCATIONS, place)
        }
        body = (
            f"{entry.actor_name} gave this role on {wording.instant(entry.at)}.\n\n{new_value(entry, 'to')}"
        )
        _tell(people, study, f"sight:{entry.pk}", "someone can now see allocations", body, "people")


def notify_of_delegations(study: Study) -> None:
    for entry in delegation.entries_of(study).filter(withdrawn_at=None, signatures=None):
        people = recipients(notifications.DELEGATION_WAITING, entry.site)
        body = f"The entry for {entry} has no effect until the investigator signs it."
        _tell(people, study, f"delegation:{entry.pk}", "a delegation awaits signature", body, "delegation")


def notify_of_training(study: Study) -> None:
    live = RoleAssignment.objects.filter(team__study=study, revoked_at=None, user__is_active=True)
    assignments = list(live.select_related("user", "team__site"))
    for standing in training.standings(study, assignments):
        record, status = standing.record, standing.status
        if not (record and record.expires_on and status in (training.EXPIRING, training.EXPIRED)):
            continue
        if record.expires_on < (clock.now() - MEMORY).date():
            continue
        places = {one.team.site or study for one in assignments if one.user_id == record.user_id}
        people = {person for place in places for person in recipients(notifications.TRAINING_EXPIRY, place)}
        stage, verb = (
            ("expired", "has expired") if status == training.EXPIRED else ("expiring", "expires soon")
        )
        body = f"{record}. Its last valid day is {wording.day(record.expires_on)}."
        _tell(
            {record.user, *people},
            study,
            f"training:{record.pk}:{stage}",
            f"training {verb}",
            body,
            "training",
        )


def notify_of_review(study: Study) -> None:
    due = access_review.due_on(study)
    if due and due <= clock.today_in("UTC"):
        people = recipients(notifications.ACCESS_REVIEW_DUE, study)
        body = f"It fell due on {wording.day(due)}."
        _tell(
            people, study, f"access-review:{study.pk}:{due}", "an access review is due", body, "access_review"
        )


def _tell(people: Iterable[User], study: Study, key: str, subject: str, body: str, route: str) -> None:
    link = settings.PUBLIC_URL + reverse(f"team:{route}", args=[study.code])
    for person in people:
        if person.email:
            send_once(
                key=f"{key}:{person.pk}",
                to=person.email,
                subject=f"{study.code}: {subject}",
                body=f"{body}\n\n{link}\n",
                study=study,
            )
