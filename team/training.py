"""The courses that a study's roles need, and who has done them."""

from calendar import monthrange
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import QuerySet

from accounts.models import User
from studies.access import require
from studies.models import RoleAssignment, Study
from studies.study_roles import role_in
from studies.writing import writing_study
from team.files import Upload, store_file
from team.models import Course, TrainingRecord
from team.permissions import RECORD_TRAINING, SET_COURSES
from team.selectors import people_under
from vcflow.common import clock, wording
from vcflow.common.components import Badge
from vcflow.common.refusals import NotPermitted, Refusal, clean_text

WARNING = timedelta(days=30)
EARLIEST = date(1950, 1, 1)
# No site's date is later than it is here.
FIRST_ZONE = "Pacific/Kiritimati"
CURRENT, EXPIRING = Badge("Current", "good"), Badge("Expires soon", "warn")
EXPIRED, MISSING = Badge("Expired", "bad"), Badge("Missing", "bad")


@dataclass(frozen=True)
class Standing:
    """Where one person stands on one course."""

    user: User
    course: Course
    record: TrainingRecord | None
    is_required: bool = False

    @property
    def status(self) -> Badge:
        if self.record is None:
            return MISSING
        if self.record.withdrawn_at:
            return Badge("Withdrawn")
        today, last_day = clock.today_in("UTC"), self.record.expires_on
        if last_day is None or last_day > today + WARNING:
            return CURRENT
        return EXPIRED if last_day < today else EXPIRING

    @property
    def is_to_do(self) -> bool:
        return self.status in (MISSING, EXPIRING, EXPIRED)


def records_in(study: Study) -> QuerySet[TrainingRecord]:
    records = TrainingRecord.objects.filter(course__study=study)
    return records.select_related("user", "course", "recorded_by").order_by("completed_on", "pk")


def standings(study: Study, assignments: Iterable[RoleAssignment]) -> list[Standing]:
    """For the holders of these roles: each course that they need or have done, with its latest record."""
    assignments, courses = list(assignments), list(study.courses.all())
    people = {assignment.user_id: assignment.user for assignment in assignments}
    needed = {
        (assignment.user_id, course.pk)
        for assignment in assignments
        for course in courses
        if assignment.team.role in course.required_of
    }
    records = records_in(study).filter(user__in=people, withdrawn_at=None)
    latest = {(record.user_id, record.course_id): record for record in records}
    return [
        Standing(user, course, latest.get(key), key in needed)
        for user in people.values()
        for course in courses
        if (key := (user.pk, course.pk)) in needed or key in latest
    ]


def save_course(
    *,
    study: Study,
    course: Course | None = None,
    name: str,
    valid_months: int | None = None,
    required_of: Collection[str] = (),
    actor: User,
) -> Course:
    """A change of `valid_months` applies to training that is recorded afterwards."""
    with writing_study(study, actor=actor):
        require(actor, SET_COURSES, study)
        course = course or Course(study=study)
        name = clean_text(name, field="name", missing="Name the course.", limit=200)
        if study.courses.filter(name__iexact=name).exclude(pk=course.pk).exists():
            raise Refusal(f"There is already a course called {name}.", field="name")
        if course.pk and name != course.name and course.records.exists():
            raise Refusal(
                "Training is recorded under this name, so it stays. Add a new course.", field="name"
            )
        if valid_months is not None and not 1 <= valid_months <= 240:
            raise Refusal("Give a number from 1 to 240.", field="valid_months")
        course.name, course.valid_months = name, valid_months
        course.required_of = [role_in(study, key).key for key in required_of]
        course.save()
        return course


def record_training(
    *,
    study: Study,
    user: User,
    course: str,
    completed_on: date,
    expires_on: date | None = None,
    certificate: Upload | None = None,
    actor: User,
) -> TrainingRecord:
    """`course` is a name; a new one is added to the study's. With no expiry given, the course's own applies."""
    with writing_study(study, actor=actor):
        ensure_may_record(study, user, actor)
        name = clean_text(course, field="other_course", missing="Name the course.", limit=200)
        if not EARLIEST <= completed_on <= clock.today_in(FIRST_ZONE):
            raise Refusal(
                "Give the day on which it was completed. It cannot be in the future.", field="completed_on"
            )
        if expires_on and expires_on < completed_on:
            raise Refusal("It cannot expire before it was completed.", field="expires_on")
        found = study.courses.filter(name__iexact=name).first() or study.courses.create(name=name)
        if found.records.filter(user=user, completed_on=completed_on, withdrawn_at=None).exists():
            raise Refusal(f"{found} is already recorded for {user} on {wording.day(completed_on)}.")
        return found.records.create(
            user=user,
            completed_on=completed_on,
            expires_on=expires_on or _last_valid_day(completed_on, found.valid_months),
            certificate=store_file(study, certificate, field="certificate") if certificate else None,
            recorded_by=actor,
        )


def withdraw_training(*, record: TrainingRecord, reason: str, actor: User) -> None:
    study = record.course.study
    reason = clean_text(reason, field="reason", missing="Say why the record is being withdrawn.")
    with writing_study(study, actor=actor, reason=reason):
        ensure_may_record(study, record.user, actor)
        TrainingRecord.objects.filter(pk=record.pk, withdrawn_at=None).update(withdrawn_at=clock.now())


def ensure_may_record(study: Study, user: User, actor: User) -> None:
    """Everyone in the study may record their own."""
    in_study = people_under(actor, RECORD_TRAINING, study).filter(role_assignments__team__study=study)
    if not in_study.filter(pk=user.pk).exists():
        raise NotPermitted(f"Your role does not allow you to record the training of {user}.")


def _last_valid_day(completed_on: date, months: int | None) -> date | None:
    if months is None:
        return None
    year, month = divmod(completed_on.year * 12 + completed_on.month - 1 + months, 12)
    length = monthrange(year, month + 1)[1]
    if completed_on.day > length:
        return date(year, month + 1, length)
    return date(year, month + 1, completed_on.day) - timedelta(days=1)
