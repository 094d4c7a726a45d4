from functools import partial

from django import forms
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.requests import user_of
from capture.models import FormResponse
from journeys.page import participant_url
from participants.selectors import open_participant
from review.permissions import PLAN_VERIFICATION, VERIFY_SOURCE
from review.verification.actions import set_verification_plan, verify_values
from review.verification.models import VerificationPlan
from review.verification.selectors import plan_of, planned_paths, source_answers
from studies.access import access_of, require
from studies.current import open_study
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import NotPermitted, Refusal
from vcflow.common.responses import changed, go_to


class PlanForm(forms.Form):
    scope = forms.ChoiceField(
        label="Verify", choices=VerificationPlan.Fields.choices, widget=forms.RadioSelect
    )
    percent = forms.IntegerField(
        label="For this percentage of participants",
        min_value=0,
        max_value=100,
        help_text="The sample is fixed, and grows with the percentage.",
    )


def plan(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study)
    require(user_of(request), PLAN_VERIFICATION, opened)
    current, save = plan_of(opened), partial(set_verification_plan, study=opened, actor=user_of(request))
    form = PlanForm(posted(request), initial={"scope": current.fields, "percent": current.percent})
    if submitted(form, lambda scope, percent: save(fields=scope, percent=percent)):
        return changed("results", message="The plan is saved.")
    return render(
        request,
        "components/dialog.html",
        {"form": form, "title": "Verification plan", "lead": opened.code, "action": "Save plan"},
    )


def verify_visit(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    participant, user = open_participant(request, pk), user_of(request)
    visit = get_object_or_404(participant.visits, key=key)
    responses = list(
        participant.responses.filter(visit=visit, status=FormResponse.Status.COMPLETE).select_related(
            "form_version"
        )
    )
    error, study_plan = "", plan_of(participant.study)
    if request.method == "POST":
        require(user, VERIFY_SOURCE, participant.site)
        try:
            _verify_ticked(request, responses, study_plan)
        except NotPermitted:
            raise
        except Refusal as refusal:
            error = str(refusal)
        else:
            return go_to(request, request.path, message="The marks are saved.")
    context = {
        "participant": participant,
        "visit": visit,
        "back_url": participant_url(participant, key),
        "forms": [_form_card(request, response, study_plan) for response in responses],
        "may_verify": access_of(user).allows(VERIFY_SOURCE, participant.site),
        "error": error,
    }
    return render(request, "review/verify_visit.html", context)


@transaction.atomic
def _verify_ticked(request: HttpRequest, responses: list[FormResponse], study_plan: VerificationPlan) -> None:
    """The ticks always count. The button that was pressed may also name a form to verify whole, or the visit."""
    whole = request.POST.get("whole", "")
    if not (whole or any(_ticks(request, response) for response in responses)):
        raise Refusal("Tick the values that match the source first.")
    for response in responses:
        seen, paths = request.POST.get(f"revision-{response.pk}", ""), _ticks(request, response)
        is_whole = whole in ("visit", str(response.pk))
        # A form completed after the page was opened has no revision on it, and was not compared.
        if seen.isdecimal() and (is_whole or paths):
            paths |= planned_paths(response, study_plan) if is_whole else set()
            verify_values(response=response, paths=paths, revision=int(seen), actor=user_of(request))


def _ticks(request: HttpRequest, response: FormResponse) -> set[str]:
    return set(request.POST.getlist(f"path-{response.pk}"))


def _form_card(
    request: HttpRequest, response: FormResponse, study_plan: VerificationPlan
) -> dict[str, object]:
    marks = {mark.path: mark for mark in response.verifications.filter(cleared_at=None)}
    planned = planned_paths(response, study_plan)
    answers = [answer for answer in source_answers(response) if not answer.identifying]
    rows = [(answer, marks.get(answer.path), answer.path in planned) for answer in answers]
    # After a refusal the ticks stay, except on a form that has changed and must be compared again.
    is_unchanged = request.POST.get(f"revision-{response.pk}") == str(response.revision)
    ticked = _ticks(request, response) if is_unchanged else set()
    return {"response": response, "rows": rows, "mark": marks.get(""), "ticked": ticked}
