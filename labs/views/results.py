"""One participant's results: by visit, as a grid, and as trends."""

from typing import Any

from django.db.models import Prefetch
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from accounts.requests import user_of
from journeys.page import Page, participant_url
from journeys.standing import Standing, standing_of
from journeys.visit_state import VisitState
from labs.catalogue import Catalogue
from labs.models import Report, Result, Status
from labs.permissions import AFFIRM_LABS, LOAD_LABS, RULE_ON_LABS, TYPE_LABS
from labs.presenting import in_design_order, name_of_test, shown
from labs.progress import EXPECTED, STAGES, by_series, by_test, expected_stages, stage_of
from labs.selectors import lines_on_record
from labs.trends import CHART, trend_of
from labs.views.common import catalogue_of
from participants.permissions import VIEW_IDENTIFYING
from participants.selectors import open_participant
from vcflow.common import wording


def visit_results(request: HttpRequest, pk: int, key: str) -> HttpResponse:
    standing = standing_of(open_participant(request, pk))
    visit = standing.journey.find(key)
    if visit is None:
        raise Http404
    page, catalogue = Page(standing, visit, user_of(request)), catalogue_of(standing.participant)
    lines = [line for line in lines_on_record(standing) if page.row_id and line.visit_id == page.row_id]
    results = Prefetch("results", Result.objects.select_related("reviewed_by").order_by("pk"))
    reports = (
        Report.objects.filter(visit=page.row_id or 0).select_related("document").prefetch_related(results)
    )
    offered = {
        "enter": visit.begun and page.holds(TYPE_LABS),
        "imaging": visit.begun and page.holds(TYPE_LABS),
        "affirm": page.holds(AFFIRM_LABS) and any(line.awaits_affirmation for line in lines),
        "rule": page.holds(RULE_ON_LABS) and any(line.awaits_ruling for line in lines),
    }
    stages = expected_stages(lines, key, catalogue) if visit.begun else []
    context = {
        **_frame(standing, catalogue, f"visit:{key}", visit),
        "visit": visit,
        "reports": [_report(report, page, catalogue) for report in reports.order_by("collected_on", "pk")],
        "outstanding": wording.listing([name for name, stage in stages if stage == EXPECTED]),
        "actions": {
            name: page.visit_url(f"labs:{name}") for name, is_offered in offered.items() if is_offered
        },
    }
    return render(request, "labs/visit.html", context)


def status_grid(request: HttpRequest, pk: int) -> HttpResponse:
    standing = standing_of(open_participant(request, pk))
    catalogue = catalogue_of(standing.participant)
    grouped = by_test(lines_on_record(standing), catalogue)
    visits = _visits(standing, catalogue)
    sections = [(panel.name, [(test.id, test.name) for test in panel.tests]) for panel in catalogue.panels]
    if others := [
        (code, name_of_test(lines[0], catalogue))
        for code, lines in grouped.items()
        if code not in catalogue.tests
    ]:
        sections.append(("Other tests", others))

    def cell(test: str, visit: VisitState) -> dict[str, Any] | None:
        row = standing.visit_rows.get(visit.id)
        lines = [line for line in grouped.get(test, []) if row and line.visit_id == row.pk and line.has_value]
        is_expected = visit.collectable and any(found.id == test for found in catalogue.expected_at(visit.id))
        if not lines and not is_expected:
            return None
        return {"stage": stage_of(lines), "results": [shown(line, catalogue) for line in lines]}

    context = {
        **_frame(standing, catalogue, "grid"),
        "visits": visits,
        "columns": len(visits) + 1,
        "stages": STAGES,
        "sections": [
            (title, [(name, [cell(test, visit) for visit in visits]) for test, name in tests])
            for title, tests in sections
        ],
    }
    return render(request, "labs/grid.html", context)


def trends(request: HttpRequest, pk: int) -> HttpResponse:
    standing = standing_of(open_participant(request, pk))
    catalogue = catalogue_of(standing.participant)
    charts = [
        (shown(lines[0], catalogue).name, trend)
        for lines in by_series(lines_on_record(standing), catalogue).values()
        if (trend := trend_of(lines, CHART))
    ]
    return render(request, "labs/trends.html", {**_frame(standing, catalogue, "trends"), "charts": charts})


def _visits(standing: Standing, catalogue: Catalogue) -> list[VisitState]:
    lines = lines_on_record(standing)
    with_results = {
        key for key, row in standing.visit_rows.items() if any(x.visit_id == row.pk for x in lines)
    }
    return [
        visit
        for visit in standing.journey.visits
        if visit.id in with_results or catalogue.expected_at(visit.id)
    ]


def _frame(
    standing: Standing, catalogue: Catalogue, current: str, visit: VisitState | None = None
) -> dict[str, Any]:
    participant = standing.participant
    with_labs = {found.id for found in _visits(standing, catalogue) if found.begun}
    tabs = [
        (f"visit:{found.id}", found.name, reverse("labs:visit", args=[participant.pk, found.id]))
        for found in standing.journey.visits
        if found.id in with_labs or found is visit
    ]
    tabs.append(("grid", "All visits", reverse("labs:grid", args=[participant.pk])))
    tabs.append(("trends", "Trends", reverse("labs:trends", args=[participant.pk])))
    return {
        "participant": participant,
        "back_url": participant_url(participant, visit.id if visit else ""),
        "tabs": [{"label": label, "url": url, "is_current": key == current} for key, label, url in tabs],
    }


def _report(report: Report, page: Page, catalogue: Catalogue) -> dict[str, Any]:
    results = in_design_order(report.results.all(), catalogue)
    document, is_lab = report.document, report.kind == Report.Kind.LAB
    may_open = document and (not document.identifying or page.holds(VIEW_IDENTIFYING))
    may_correct = report.is_typed and is_lab and page.holds(TYPE_LABS)
    where = [page.participant.study.code, report.pk]
    how = "typed in" if report.is_typed else "sent electronically"
    labs = wording.listing(list(dict.fromkeys(result.lab for result in results if result.lab)))
    day = wording.day(report.collected_on) if report.collected_on else ""
    return {
        "report": report,
        "title": report.title or labs or "Laboratory",
        "detail": f"{'Collected' if is_lab else 'Taken'} {day} · {how}",
        "status": "Superseded"
        if report.replaced_by_id
        else Status(report.status).label
        if report.status not in ("", Status.FINAL)
        else "",
        "document_url": document.get_absolute_url() if document and may_open else "",
        "is_withheld": bool(document) and not may_open,
        "add_url": reverse("labs:add_result", args=[report.pk]) if may_correct else "",
        "move_url": reverse("labs:match", args=where) if page.holds(LOAD_LABS) else "",
        "aside_url": reverse("labs:set_aside", args=where) if page.holds(LOAD_LABS) else "",
        "rows": [
            {
                "result": result,
                "shown": shown(result, catalogue),
                "correct_url": reverse("labs:correct", args=[result.pk]) if may_correct else "",
                "change_url": page.visit_url("labs:rule", result=result.pk)
                if result.significance and page.holds(RULE_ON_LABS)
                else "",
            }
            for result in results
            if result.state == Result.State.CURRENT
        ],
        "earlier": [
            (result, shown(result, catalogue)) for result in results if result.state != Result.State.CURRENT
        ],
    }
