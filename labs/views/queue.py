"""The queue of results that wait for a person."""

from typing import Any

from django import forms
from django.db.models import Count, Exists, Min, OuterRef, Prefetch, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST

from accounts.requests import user_of
from journeys.models import Visit
from labs import units
from labs.assessing import Assessor
from labs.models import CRITICAL_FLAGS, Report, Result
from labs.permissions import LOAD_LABS, MANAGE_LABS
from labs.presenting import shown
from labs.queue import accept_text, file_report, rival_of, rule_on_unit, set_aside, settle_conflict
from labs.selectors import reports_handled_by
from labs.upkeep import match_waiting
from labs.views.common import ZONES, NumberField, ReasonForm, dialog, integration_tabs
from participants.models import Participant
from studies.access import access_of, require
from studies.current import open_study
from studies.models import Study
from vcflow.common import wording
from vcflow.common.forms import DayField, posted, submitted
from vcflow.common.paging import page_of
from vcflow.common.responses import changed

PAGE_SIZE, MOST_HELD = 25, 50


def _reports(request: HttpRequest, study: str) -> tuple[Study, QuerySet[Report]]:
    opened = open_study(request, study, LOAD_LABS)
    return opened, reports_handled_by(user_of(request), opened)


def queue(request: HttpRequest, study: str) -> HttpResponse:
    opened, reports = _reports(request, study)
    only, shows_aside = request.GET.get("participant", ""), "aside" in request.GET
    if only.isdecimal() and len(only) < 19:
        reports = reports.filter(Q(participant=int(only)) | Q(parked_for=int(only)))
    current = Prefetch("results", Result.objects.filter(state=Result.State.CURRENT).order_by("pk"))
    unfiled = reports.filter(visit=None, replaced_by=None)
    listed = unfiled.filter(set_aside=shows_aside).select_related("participant", "parked_for")
    critical = Result.objects.filter(
        report=OuterRef("pk"), flag__in=CRITICAL_FLAGS, state=Result.State.CURRENT
    )
    page = page_of(request, listed.prefetch_related(current).order_by(~Exists(critical), "pk"), PAGE_SIZE)
    results = Result.objects.filter(report__in=reports.filter(set_aside=False)).order_by("pk")
    held_units = (
        results.filter(hold=Result.Hold.UNIT, state=Result.State.CURRENT)
        .values("test", "lab", "unit")
        .annotate(count=Count("pk"), first=Min("pk"), name=Min("name"))
        .order_by("first")
    )
    doubts = results.filter(
        Q(state=Result.State.IN_DOUBT) | Q(state=Result.State.CURRENT, hold=Result.Hold.VALUE)
    )
    context = {
        "study": opened,
        "tabs": integration_tabs(request, opened, "queue"),
        "page": page,
        "rows": [_waiting_row(report) for report in page],
        "shows_aside": shows_aside,
        "is_filtered": bool(only),
        "aside_count": unfiled.filter(set_aside=True).count(),
        "units": [] if shows_aside else held_units[:MOST_HELD],
        "doubts": [] if shows_aside else doubts.select_related("report__participant")[:MOST_HELD],
        "may_rule_on_units": access_of(user_of(request)).allows_throughout(MANAGE_LABS, opened),
    }
    return render(request, "labs/queue.html", context)


def _waiting_row(report: Report) -> dict[str, Any]:
    results = list(report.results.all())
    names = [result.name for result in results]
    listed = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return {
        "report": report,
        "participant": report.participant or report.parked_for,
        "who": report.participant or report.parked_for or " / ".join(report.identifiers) or "No ID",
        "what": report.title or listed,
        "lab": next((result.lab for result in results if result.lab), ""),
        "critical": [
            f"{one.name} {one.value} {units.shown(one.unit)}".strip()
            for one in results
            if one.flag in CRITICAL_FLAGS
        ],
        "abnormal": sum(result.is_abnormal for result in results),
    }


@require_POST
def match_again(request: HttpRequest, study: str) -> HttpResponse:
    filed = match_waiting(study=open_study(request, study, LOAD_LABS), actor=user_of(request))
    return changed(
        *ZONES, message=f"{wording.count(filed, 'report')} matched." if filed else "Nothing more matches."
    )


class VisitField(forms.ModelChoiceField):
    def label_from_instance(self, visit: Any) -> str:
        return f"{visit.name} · {wording.day(visit.date)}"


class MatchForm(ReasonForm):
    participant = forms.CharField(label="Participant ID")
    visit = VisitField(Visit.objects.none())
    collected_on = DayField(label="Collection date", help_text="It came without one.")
    field_order = ["participant", "visit", "collected_on"]


def match(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    (opened, reports), user = _reports(request, study), user_of(request)
    report = get_object_or_404(reports, pk=pk)
    known = report.participant.code if report.participant else ""
    code = (request.POST or request.GET).get("participant", known).replace("\x00", "").strip()
    own = Participant.objects.filter(access_of(user).scope(LOAD_LABS), study=opened)
    participant = own.filter(code__iexact=code).first()
    form = MatchForm(posted(request), initial={"participant": code})
    field: Any = form.fields["visit"]
    field.queryset = Visit.objects.filter(participant=participant, date__isnull=False).order_by("date")
    field.empty_label = "Choose a visit" if participant else "First type the ID of one of your participants"
    if participant and not field.queryset:
        field.empty_label = f"No visit of {participant} has a date yet"
    form.fields["participant"].widget.attrs.update(
        {
            "autocomplete": "off",
            "hx-get": request.path,
            "hx-trigger": "input changed delay:250ms",
            "hx-target": "#id_visit",
            "hx-select": "#id_visit",
            "hx-swap": "outerHTML",
        }
    )
    if report.collected_on:
        del form.fields["collected_on"]

    def write(participant: str, **details: Any) -> None:
        file_report(report=report, actor=user, **details)

    if submitted(form, write):
        return changed(*ZONES, message=f"Filed under {participant} · {form.cleaned_data['visit']}.")
    catalogue = Assessor(opened, []).catalogue(None)
    context = {
        "form": form,
        "row": _waiting_row(report),
        "results": [shown(result, catalogue) for result in report.results.filter(state=Result.State.CURRENT)],
    }
    return render(request, "labs/match.html", context)


def put_aside(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    report = get_object_or_404(_reports(request, study)[1], pk=pk)
    form = ReasonForm(posted(request))
    if submitted(form, lambda reason: set_aside(report=report, reason=reason, actor=user_of(request))):
        return changed(*ZONES, message="The report is set aside.")
    lead = "It leaves the participant's pages and the exports. It is kept, and can be matched later."
    return dialog(request, form, "Set this report aside", lead, "Set aside")


class ConflictForm(ReasonForm):
    keep = forms.ChoiceField(label="Which stands?", widget=forms.RadioSelect)
    field_order = ["keep"]


class UnitForm(ReasonForm):
    same_as = forms.CharField(label="The unit that is meant", required=False, help_text="For example, mg/dL.")
    factor = NumberField(label="Or a factor", required=False)
    field_order = ["same_as", "factor"]


def settle(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    (opened, reports), user = _reports(request, study), user_of(request)
    result = get_object_or_404(Result.objects.filter(report__in=reports), pk=pk)
    report, form = result.report, ReasonForm(posted(request))
    day = wording.day(report.collected_on) if report.collected_on else "No date"
    lead, value = (
        f"{report.participant or 'Not matched'} · {day}",
        f"{result.value} {units.shown(result.unit)}".strip() or "blank",
    )
    if result.state == Result.State.IN_DOUBT:
        form, rival = ConflictForm(posted(request)), rival_of(result)
        name = shown(result, Assessor(opened, []).catalogue(None)).name
        stored = f"{rival.value} {units.shown(rival.unit)} ({rival.status})" if rival else "none"
        form.fields["keep"].choices = [  # type: ignore[attr-defined]
            ("stored", f"The stored value, {stored}"),
            ("arrived", f"The value that came later, {value} ({result.status})"),
            ("both", "Both: they are separate measurements"),
        ]
        if submitted(form, lambda **choice: settle_conflict(result=result, actor=user, **choice)):
            return changed(*ZONES, message="The conflict is settled.")
        return dialog(request, form, f"Two values for {name}", lead, "Settle")
    if result.hold == Result.Hold.UNIT:
        require(user, MANAGE_LABS, opened)
        assessor = Assessor(opened, [report.participant] if report.participant else [])
        test = assessor.catalogue(report.participant_id).tests.get(result.test)
        standard = units.shown(test.unit) if test else ""
        form = UnitForm(posted(request))
        form.fields[
            "factor"
        ].help_text = f"What a value is multiplied by to give {standard or 'the standard value'}."
        if submitted(form, lambda **ruling: rule_on_unit(result=result, actor=user, **ruling)):
            return changed(*ZONES, message="The results are converted.")
        lead = f"For example {value}. This applies to all such results from {result.lab or 'an unnamed laboratory'}."
        return dialog(request, form, f"{result.name} in “{result.unit or 'no unit'}”", lead, "Convert")
    if submitted(form, lambda reason: accept_text(result=result, reason=reason, actor=user)):
        return changed(*ZONES, message="The result is kept as text.")
    lead = f"{lead}. “{result.value}” is not a number, so it gets no standard value and no range check."
    return dialog(request, form, f"Keep {result.name} as text", lead, "Keep as text")
