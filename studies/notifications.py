"""Which events mail which roles. Whatever mails a study's staff asks `recipients` who they are."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db.models import Exists, OuterRef, Q, QuerySet

from accounts.models import User
from studies.access import require
from studies.models import NotificationRule, Site, Study
from studies.permissions import MANAGE_SETTINGS
from studies.selectors import holding, members_of, teams_at
from studies.study_roles import VIEW_PARTICIPANTS, StudyRole, roles_of
from studies.writing import writing_study
from vcflow.common.refusals import Refusal, clean_text


@dataclass(frozen=True)
class Event:
    """Roles are named by a permission that they hold, so that the mail follows a study's edits to its roles."""

    key: str
    title: str
    detail: str
    usually: tuple[str, ...] = ()
    always: tuple[str, ...] = ()
    """These are told whatever the study chooses."""
    about_a_participant: bool = False

    def may_go_to(self, role: StudyRole) -> bool:
        return not self.about_a_participant or VIEW_PARTICIPANTS in role.codenames

    def always_goes_to(self, role: StudyRole) -> bool:
        return self.may_go_to(role) and not role.codenames.isdisjoint(self.always)

    def goes_to(self, role: StudyRole, chosen: Collection[str] | None = None) -> bool:
        is_wanted = not role.codenames.isdisjoint(self.usually) if chosen is None else role.key in chosen
        return self.always_goes_to(role) or (is_wanted and self.may_go_to(role))


SAFETY_REPORT = Event(
    "safety_report",
    "A safety report is due",
    "When its clock starts, nears the deadline and passes it",
    always=("assess_safety",),
    about_a_participant=True,
)
SITE_REPORT_LATE = Event(
    "site_report_late",
    "A site's safety report is running late",
    "When it nears the deadline, and passes it",
    usually=("record_adverse_events",),
    about_a_participant=True,
)
CRITICAL_RESULT = Event(
    "critical_result",
    "A critical lab result arrives",
    "Even under a lock. The message names no test or value",
    usually=("type_labs",),
    always=("rule_on_labs",),
    about_a_participant=True,
)
CRITICAL_RESULT_UNMATCHED = Event(
    "critical_result_unmatched",
    "A critical lab result matches no participant",
    "To those who can see it in the lab queue",
    always=("load_labs",),
    about_a_participant=True,
)
UNBLINDING = Event(
    "unblinding",
    "An emergency unblinding",
    "The message names no arm",
    usually=("unblind_in_emergency", "lock_data", "see_allocation"),
    always=("assess_safety", "verify_source"),
    about_a_participant=True,
)
SIGHT_OF_ALLOCATIONS = Event(
    "sight_of_allocations",
    "Someone is given sight of allocations",
    "When they are given a role that sees arms in a blinded study",
    always=("lock_data", "verify_source"),
)
AFTER_LOCK = Event(
    "after_lock",
    "Something is recorded after a lock",
    "A new safety report or a withdrawal of consent",
    always=("lock_data",),
    about_a_participant=True,
)
MISSED_TASKS = Event(
    "missed_tasks",
    "A participant keeps missing tasks",
    "Once for each run of missed portal tasks",
    usually=("manage_assessments",),
    about_a_participant=True,
)
DELEGATION_WAITING = Event(
    "delegation_waiting", "A delegation awaits signature", "Once for each entry", usually=("sign_delegation",)
)
TRAINING_EXPIRY = Event(
    "training_expiry",
    "Training is running out",
    "30 days before, and on expiry. The person is always told",
    usually=("sign_delegation",),
)
ACCESS_REVIEW_DUE = Event(
    "access_review_due",
    "An access review is due",
    "To those with a role at all sites",
    usually=("review_access",),
)
EVENTS = (
    *(SAFETY_REPORT, SITE_REPORT_LATE, CRITICAL_RESULT, CRITICAL_RESULT_UNMATCHED),
    *(UNBLINDING, SIGHT_OF_ALLOCATIONS, AFTER_LOCK, MISSED_TASKS),
    *(DELEGATION_WAITING, TRAINING_EXPIRY, ACCESS_REVIEW_DUE),
)


def recipients(event: Event, where: Site | Study) -> QuerySet[User]:
    """The active people with an address who hear of the event at this site or, given a study, at all sites."""
    rule = NotificationRule.objects.filter(study=OuterRef("study"), event=event.key)
    is_chosen = Q(Exists(rule.filter(roles__contains=[OuterRef("role")])))
    is_usual = Q(~Exists(rule)) & holding(*event.usually)
    teams = teams_at(where).filter(holding(*event.always) | is_chosen | is_usual)
    if event.about_a_participant:
        teams = teams.filter(holding(VIEW_PARTICIPANTS))
    return members_of(teams).exclude(email="")


def chosen_roles(study: Study) -> dict[str, list[str]]:
    """By event, for those that the study has changed."""
    return dict(NotificationRule.objects.filter(study=study).values_list("event", "roles"))


def choose_recipients(
    *, study: Study, event: Event, roles: Collection[str], reason: str, actor: User
) -> None:
    """Mail the event to the roles with these keys, and to those that always get it."""
    with writing_study(study, actor=actor, reason=clean_text(reason, field="reason")):
        require(actor, MANAGE_SETTINGS, study)
        clean_text(reason, field="reason", missing="Say why the recipients are changing.")
        known = roles_of(study)
        for key in roles:
            if key not in known or not event.may_go_to(known[key]):
                raise Refusal(f'This message cannot be sent to the role "{key}".', field="roles")
        wanted = [key for key, role in known.items() if event.goes_to(role, roles)]
        if wanted == [key for key, role in known.items() if event.goes_to(role)]:
            NotificationRule.objects.filter(study=study, event=event.key).delete()
        else:
            NotificationRule.objects.update_or_create(
                study=study, event=event.key, defaults={"roles": wanted}
            )
