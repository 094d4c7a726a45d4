from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from accounts.requests import user_of
from audit.attribution import record_event
from participants.models import Participant
from participants.permissions import VIEW_PARTICIPANTS
from participants.selectors import open_participant, participants_for, sites_for
from safety import events, reports
from safety.forms import (
    AssessmentForm,
    EventChangeForm,
    EventFilters,
    EventForm,
    FollowUpForm,
    SubmissionForm,
)
from safety.models import AdverseEvent, Submission
from safety.permissions import ASSESS_SAFETY, RECORD_EVENTS
from safety.presenters import clock_rows, event_facts, event_row, saved_otherwise
from safety.selectors import with_submissions
from studies.access import access_of, require
from studies.current import open_study, remember_study
from studies.fixed_designs import with_document
from studies.policy import record_view
from studies.roles import Permission
from vcflow.common import wording
from vcflow.common.forms import chosen, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.prepared import prepared
from vcflow.common.refusals import Outdated
from vcflow.common.responses import go_to

PAGE_SIZE = 50
ONGOING = (AdverseEvent.Outcome.ONGOING, AdverseEvent.Outcome.RECOVERING)
CHANGED_MEANWHILE = (
    "This event was changed after you opened it, so nothing was saved. Where it differs from your entries, "
    "it now says the following. Take over what is right, and save again."
)


def study_events(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study, VIEW_PARTICIPANTS)
    filters = EventFilters(request.GET, sites=sites_for(user_of(request), opened))
    wanted = chosen(filters)
    found = AdverseEvent.objects.filter(participant__site__in=filters.chosen_sites())
    if text := wanted.get("q"):
        found = found.filter(Q(participant__code__icontains=text) | Q(term__icontains=text))
    if "severity" in wanted:
        found = found.filter(severity=wanted["severity"])
    if show := wanted.get("show"):
        found = found.filter(outcome__in=ONGOING) if show == "ongoing" else found.exclude(criteria=[])
    if show == "due":
        serious = _listed(list(found.values_list("pk", flat=True)))
        found = AdverseEvent.objects.filter(
            pk__in=[event.pk for event in serious if event_row(event).next_clock]
        )
    page = page_of(request, found.order_by("-id"), PAGE_SIZE, load=_listed)
    context = {
        "study": opened,
        "filters": filters,
        "page": page,
        "rows": [event_row(event) for event in page],
    }
    return render(request, "safety/study_events.html", context)


def _listed(ids: Sequence[int]) -> list[AdverseEvent]:
    events = _with_clocks(ids)
    for event in events:
        with_document(event.participant.design_version)
    return events


@prepared
def _with_clocks(ids: Sequence[int]) -> QuerySet[AdverseEvent]:
    return (
        with_submissions(AdverseEvent.objects.filter(pk__in=ids))
        .select_related("participant__site", "participant__design_version")
        .defer(
            "participant__anchors", "participant__journey_answers", "participant__design_version__document"
        )
    )


def log(request: HttpRequest, pk: int) -> HttpResponse:
    participant = open_participant(request, pk)
    context = {
        "participant": participant,
        "rows": [event_row(event) for event in with_submissions(participant.adverse_events.all())],
        "may_record": access_of(user_of(request)).allows(RECORD_EVENTS, participant.site),
    }
    return render(request, "safety/log.html", context)


def event(request: HttpRequest, pk: int) -> HttpResponse:
    found, access = _open(request, pk), access_of(user_of(request))
    submissions = list(found.submissions.select_related("submitted_by", "document"))
    context = {
        "event": found,
        "participant": found.participant,
        "facts": event_facts(found),
        "clocks": clock_rows(found),
        "submissions": submissions,
        "is_reported": any(one.kind == Submission.Kind.TO_SPONSOR for one in submissions),
        "may_record": access.allows(RECORD_EVENTS, found.participant.site),
        "may_assess": access.allows(ASSESS_SAFETY, found.participant.site),
    }
    return render(request, "safety/event.html", context)


def new_event(request: HttpRequest, pk: int) -> HttpResponse:
    participant, user = open_participant(request, pk), user_of(request)
    require(user, RECORD_EVENTS, participant.site)
    form, made = EventForm(posted(request)), []

    def write(**details: Any) -> None:
        made.append(
            events.record_adverse_event(
                participant=participant, details=events.Details(**details), actor=user
            )
        )

    with timezone.override(participant.site.timezone):
        if submitted(form, write):
            return go_to(request, made[0].get_absolute_url(), message="The event is recorded.")
        return _form_page(request, form, participant, None)


def change_event(request: HttpRequest, pk: int) -> HttpResponse:
    found = _open(request, pk, RECORD_EVENTS)
    initial = {field.name: getattr(found, field.name) for field in fields(events.Details)}
    spelled = {name: wording.partial_day(initial[name]) for name in ("started", "ended") if initial[name]}
    form = EventChangeForm(posted(request), initial={**initial, **spelled, "revision": found.revision})
    saved: dict[str, str] = {}

    def write(*, reason: str, revision: int, **typed: Any) -> None:
        details = events.Details(**typed)
        try:
            events.update_adverse_event(
                event=found, details=details, revision=revision, reason=reason, actor=user_of(request)
            )
        except Outdated:
            saved.update(saved_otherwise(found, details))
            # With no difference, this was the same change sent twice.
            if saved:
                form.data = request.POST.copy()
                form.data["revision"] = str(found.revision)
                raise Outdated(CHANGED_MEANWHILE) from None

    with timezone.override(found.participant.site.timezone):
        if submitted(form, write):
            return go_to(request, found.get_absolute_url(), message="The event is updated.")
        return _form_page(request, form, found.participant, found, saved)


def follow_up(request: HttpRequest, pk: int) -> HttpResponse:
    found = _open(request, pk, RECORD_EVENTS)
    return _dialog(
        request,
        found,
        FollowUpForm(posted(request)),
        events.add_follow_up,
        done="The follow-up is added.",
        title="Add a follow-up",
        lead=found.term,
        action="Add follow-up",
    )


def report_to_sponsor(request: HttpRequest, pk: int) -> HttpResponse:
    return _dialog(
        request,
        _open(request, pk, RECORD_EVENTS),
        forms.Form(posted(request)),
        partial(reports.report_to_sponsor, revision=_revision_seen(request)),
        done="The event is reported to the sponsor.",
        title="Report to the sponsor?",
        lead="The event, as it stands here, is the site's report. Later news can be added as a follow-up.",
        action="Send report",
    )


def assess(request: HttpRequest, pk: int) -> HttpResponse:
    found = _open(request, pk, ASSESS_SAFETY)
    form = AssessmentForm(
        posted(request),
        initial={"expectedness": found.expectedness, "sponsor_knew_on": found.sponsor_knew_on},
    )
    if not found.is_serious:
        del form.fields["sponsor_knew_on"]
    return _dialog(
        request,
        found,
        form,
        partial(events.assess_adverse_event, revision=_revision_seen(request)),
        done="The assessment is saved.",
        title="Assess the event",
        lead=found.term,
        action="Save assessment",
    )


def submit(request: HttpRequest, pk: int) -> HttpResponse:
    found = _open(request, pk, ASSESS_SAFETY)
    report = reports.next_kind(found).label.lower()
    return _dialog(
        request,
        found,
        SubmissionForm(posted(request), initial={"seen": found.submissions.count()}),
        partial(reports.record_submission, revision=_revision_seen(request)),
        done=f"The {report} is recorded as sent.",
        title=f"Record the {report}",
        lead="vcflow keeps the PDF as it stands now, with this time. It does not send it for you.",
        action="Record as sent",
    )


def preview(request: HttpRequest, pk: int) -> HttpResponse:
    found, user = _open(request, pk), user_of(request)
    content = reports.report_pdf(found, kind=reports.next_kind(found), author=user)
    record_event(
        "safety_report_download",
        actor=user,
        study_id=found.participant.study_id,
        participant_id=found.participant_id,
        event_number=found.number,
    )
    return HttpResponse(
        content,
        content_type="application/pdf",
        headers={"Content-Disposition": 'inline; filename="safety-report.pdf"'},
    )


def _open(request: HttpRequest, pk: int, permission: Permission | None = None) -> AdverseEvent:
    visible = AdverseEvent.objects.filter(participant__in=participants_for(user_of(request)))
    found = get_object_or_404(
        visible.select_related("participant__site__study", "participant__design_version"), pk=pk
    )
    site = found.participant.site
    remember_study(request, site.study.code)
    record_view(user_of(request), site.study, site_id=site.pk, participant_id=found.participant_id)
    if permission:
        require(user_of(request), permission, found.participant.site)
    return found


def _revision_seen(request: HttpRequest) -> int | None:
    """The revision on the page behind a dialog, since that page is what the user read."""
    text = request.GET.get("revision", "")
    return int(text) if text.isdecimal() and len(text) < 10 else None


def _form_page(
    request: HttpRequest,
    form: forms.Form,
    participant: Participant,
    found: AdverseEvent | None,
    saved: dict[str, str] | None = None,
) -> HttpResponse:
    context = {"form": form, "participant": participant, "event": found, "saved": saved}
    return render(request, "safety/event_form.html", context)


def _dialog(
    request: HttpRequest, found: AdverseEvent, form: forms.Form, write: Any, *, done: str, **words: str
) -> HttpResponse:
    if submitted(form, partial(write, event=found, actor=user_of(request))):
        return go_to(request, found.get_absolute_url(), message=done)
    return render(request, "components/dialog.html", {"form": form, **words})
