"""Training records, and the courses that roles need."""

from functools import partial
from typing import Any

from django import forms
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.requests import user_of
from studies.access import access_of, require
from studies.current import open_study
from studies.models import Study
from studies.permissions import OPEN_STUDY
from studies.selectors import members_of
from studies.study_roles import roles_of
from team import training
from team.files import download
from team.frame import dialog
from team.models import TrainingRecord
from team.permissions import RECORD_TRAINING, SET_COURSES, VIEW_STAFF_RECORDS
from team.selectors import assignments_seen_by, people_seen_by, people_under
from team.training import Standing
from team.views.fields import PersonField, ReasonForm, RolesField, UploadField
from vcflow.common import wording
from vcflow.common.forms import DayField, chosen, posted
from vcflow.common.paging import page_of

PAGE_SIZE = 50
# Names are trimmed, so no course has this one.
ANOTHER = " another"


class Filters(forms.Form):
    q = forms.CharField(label="Person or course", required=False, widget=forms.TextInput({"type": "search"}))
    show = forms.ChoiceField(
        choices=[("", "Present standing"), ("attention", "Needs attention"), ("all", "Every record")],
        required=False,
    )


class RecordForm(forms.Form):
    other_course = forms.CharField(label="Name of another course", required=False, max_length=200)
    completed_on = DayField()
    expires_on = DayField(
        label="Valid until", required=False, help_text="If blank, the course's own period applies."
    )
    certificate = UploadField(required=False)

    def __init__(self, request: HttpRequest, study: Study) -> None:
        super().__init__(posted(request), request.FILES or None, initial=request.GET.dict())
        people = people_under(user_of(request), RECORD_TRAINING, study) & members_of(study.teams.all())
        names = [(course.name, course.name) for course in study.courses.all()]
        course = forms.ChoiceField(
            choices=[("", "Choose…"), *names, (ANOTHER, "Another course, named below")]
        )
        self.fields = {"user": PersonField(people), "course": course, **self.fields}

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        other = given.pop("other_course", "")
        if given.get("course") == ANOTHER:
            given["course"] = other
        elif other and given.get("course"):
            self.add_error("other_course", "Choose a course or name another, but not both.")
        return given


class CourseForm(forms.Form):
    name = forms.CharField(max_length=200)
    valid_months = forms.IntegerField(
        label="Months for which it is valid",
        required=False,
        help_text="Blank if it does not expire. It applies to training recorded from now on.",
    )


def records(request: HttpRequest, study: str) -> HttpResponse:
    user, opened, filters = user_of(request), open_study(request, study), Filters(request.GET)
    wanted, people = chosen(filters), people_seen_by(user, VIEW_STAFF_RECORDS, opened)
    if wanted.get("show") == "all":
        every = (
            training.records_in(opened).filter(user__in=people).order_by("user__full_name", "-completed_on")
        )
        rows = [Standing(record.user, record.course, record) for record in every]
    else:
        live = assignments_seen_by(user, OPEN_STUDY, opened).filter(revoked_at=None, user__is_active=True)
        rows = training.standings(opened, live.filter(user__in=people))
    if wanted.get("show") == "attention":
        rows = [row for row in rows if row.is_to_do]
    rows = [row for row in rows if wanted.get("q", "").casefold() in f"{row.user} {row.course}".casefold()]
    roles = roles_of(opened)
    context = {
        "study": opened,
        "filters": filters,
        "is_filtered": bool(wanted),
        "page": page_of(request, rows, PAGE_SIZE),
        "recordable": set(people_under(user, RECORD_TRAINING, opened).values_list("pk", flat=True)),
        "courses": [
            (
                course,
                wording.listing([role.name for role in roles.values() if role.key in course.required_of]),
            )
            for course in opened.courses.all()
        ],
        "may_set_courses": access_of(user).allows_throughout(SET_COURSES, opened),
    }
    return render(request, "team/training.html", context)


def record(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study)
    return dialog(
        request,
        RecordForm(request, opened),
        partial(training.record_training, study=opened),
        title="Record training",
        lead="A record cannot be changed. One made in error can be withdrawn.",
        action="Record",
        message="The training is recorded.",
    )


def withdraw(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    found = _open_record(request, study, pk)
    training.ensure_may_record(found.course.study, found.user, user_of(request))
    return dialog(
        request,
        ReasonForm(posted(request)),
        partial(training.withdraw_training, record=found),
        is_grave=True,
        title="Withdraw this record?",
        lead=f"{found}, completed on {wording.day(found.completed_on)}. It is kept, but no longer counts.",
        action="Withdraw",
        message="The record is withdrawn.",
    )


def certificate(request: HttpRequest, study: str, pk: int) -> FileResponse:
    found = _open_record(request, study, pk)
    if found.certificate is None or found.withdrawn_at:
        raise Http404
    return download(
        found.certificate, event="team_certificate_download", actor=user_of(request), training=str(found)
    )


def course(request: HttpRequest, study: str, pk: int | None = None) -> HttpResponse:
    opened = open_study(request, study)
    require(user_of(request), SET_COURSES, opened)
    found = get_object_or_404(opened.courses, pk=pk) if pk is not None else None
    form = CourseForm(posted(request), initial=vars(found) if found else None)
    form.fields["required_of"] = RolesField(roles_of(opened).values(), label="Required of")
    return dialog(
        request,
        form,
        partial(training.save_course, study=opened, course=found),
        template="team/dialogs/ticks.html",
        title="Edit the course" if found else "Add a course",
        lead="Someone whose role needs it shows as missing it until their training is recorded.",
        action="Save",
        message="The course is saved.",
    )


def _open_record(request: HttpRequest, code: str, pk: int) -> TrainingRecord:
    study = open_study(request, code)
    people = people_seen_by(user_of(request), VIEW_STAFF_RECORDS, study)
    return get_object_or_404(training.records_in(study), user__in=people, pk=pk)
