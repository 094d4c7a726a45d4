"""Zone 6 of the participant view, and what labs add to its open items and banner."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from journeys.page import Alert, Button, OpenItem, Page, Tool, Zone
from journeys.standing import Standing
from labs.catalogue import Catalogue, read_catalogue
from labs.models import ABNORMAL_FLAGS, Flag, Report, Status
from labs.permissions import AFFIRM_LABS, LOAD_LABS, RULE_ON_LABS, TYPE_LABS
from labs.presenting import in_design_order, shown
from labs.progress import STAGES, by_series, expected_stages, series_of
from labs.selectors import Line, lines_kept_out, lines_on_record
from labs.trends import SPARK, trend_of
from participants.permissions import VIEW_IDENTIFYING
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.routes import route

MOST_ROWS = 4
# Above an ended journey, whose last results may well come after it.
CRITICAL_RANK = 5
UNDER_A_LOCK = "Results that came under a lock or freeze are filed once a data manager lifts it."
IN_CONFLICT = "The laboratory sent two values for one test. Someone must say which stands."


def _catalogue(standing: Standing) -> Catalogue:
    return read_catalogue(standing.participant.design_version.document)


def _of_visit(page: Page) -> list[Line]:
    return [line for line in lines_on_record(page.standing) if page.row_id and line.visit_id == page.row_id]


def present(page: Page) -> dict[str, Any]:
    catalogue, lines = _catalogue(page.standing), _of_visit(page)
    expected = catalogue.expected_at(page.visit.id)
    can_add = page.visit.begun and page.offers(TYPE_LABS)
    if not lines:
        is_due = page.visit.begun and expected
        return {
            "remark": f"{wording.count(len(expected), 'test')} expected, none received yet"
            if is_due
            else "None for this visit",
            "add_url": page.visit_url("labs:enter") if can_add and expected else "",
        }
    results = in_design_order((line for line in lines if line.id), catalogue)
    # What needs attention comes first; the rest is a click away.
    ranked = sorted(
        results,
        key=lambda line: (
            not line.awaits_ruling,
            not line.is_critical,
            line.flag not in ABNORMAL_FLAGS,
            not line.hold,
        ),
    )
    history = by_series(lines_on_record(page.standing), catalogue)
    stages = expected_stages(lines, page.visit.id, catalogue)
    counts = Counter(stage for _, stage in stages)
    is_unreviewed = any(line.awaits_affirmation for line in results)
    return {
        "remark": f"{MOST_ROWS} of {len(results)} shown, abnormal first" if len(results) > MOST_ROWS else "",
        "stages": stages,
        "legend": [(stage, counts[stage]) for stage in STAGES if counts[stage]],
        "rows": [
            (shown(line, catalogue), trend_of(_up_to(line, history[series_of(line, catalogue)]), SPARK))
            for line in ranked[:MOST_ROWS]
        ],
        "sources": _sources(lines, page),
        "detail_url": page.visit_url("labs:visit"),
        "affirm_url": page.visit_url("labs:affirm") if is_unreviewed and page.offers(AFFIRM_LABS) else "",
    }


def _up_to(line: Line, history: Sequence[Line]) -> list[Line]:
    return list(history[: history.index(line) + 1])


def _sources(lines: Sequence[Line], page: Page) -> list[dict[str, str]]:
    sources = {}
    for line in lines:
        is_imaging = line.kind == Report.Kind.IMAGING
        may_open = line.document_id and (not line.identifying or page.holds(VIEW_IDENTIFYING))
        day = wording.day(line.collected_on, today=page.standing.today) if line.collected_on else ""
        status = "" if line.report_status in ("", Status.FINAL) else f" ({line.report_status})"
        name = f"{line.title or line.lab or 'Laboratory'}{status}"
        sources[line.report_id] = {
            "icon": "scan" if is_imaging else "flask-conical",
            "text": f"{name} · {'taken' if is_imaging else 'collected'} {day}",
            "url": route("participants:document", line.document_id) if may_open else "",
        }
    return list(sources.values())


ZONES = [Zone("labs", 6, "labs/zone.html", present)]


def open_items(page: Page) -> Iterator[OpenItem]:
    catalogue = _catalogue(page.standing)
    if abnormal := in_design_order((line for line in _of_visit(page) if line.awaits_ruling), catalogue):
        is_critical = any(line.is_critical for line in abnormal)
        may_rule = page.offers(RULE_ON_LABS)
        yield OpenItem(
            rank=5 if is_critical else 35,
            badge=Badge("Critical result", "bad") if is_critical else Badge("Abnormal result", "warn"),
            title=_summary(abnormal, catalogue),
            detail="Waiting for the investigator to rule on clinical significance.",
            button=Button("Rule on significance", page.visit_url("labs:rule")) if may_rule else None,
        )
    if unfiled := [line for line in lines_on_record(page.standing) if line.visit_id is None]:
        abnormal = [line for line in unfiled if line.awaits_ruling]
        queue = route("labs:queue", page.participant.study.code)
        yield OpenItem(
            rank=36,
            badge=Badge("Lab results", "warn" if abnormal else "info"),
            title=f"{wording.count(len({line.report_id for line in unfiled}), 'report')} not matched to a visit",
            detail=_summary(abnormal, catalogue),
            button=Button("Match", f"{queue}?participant={page.participant.pk}", "page")
            if page.holds(LOAD_LABS)
            else None,
        )
    kept_out = lines_kept_out(page.standing)
    if parked := [line for line in kept_out if line.is_parked]:
        yield _kept_out_item(page, parked, "Not filed yet", UNDER_A_LOCK)
    if doubted := [line for line in kept_out if not line.is_parked]:
        yield _kept_out_item(page, doubted, "Conflicting result", IN_CONFLICT)


def _kept_out_item(page: Page, lines: Sequence[Line], label: str, why: str) -> OpenItem:
    """It stands at every visit, and names each abnormal value, since no other part of the page has them."""
    abnormal = [line for line in lines if line.awaits_ruling]
    is_critical = any(line.is_critical for line in abnormal)
    days = dict.fromkeys(wording.day(line.collected_on) for line in abnormal or lines if line.collected_on)
    queue = f"{route('labs:queue', page.participant.study.code)}?participant={page.participant.pk}"
    return OpenItem(
        rank=5 if is_critical else 36,
        badge=Badge("Critical result", "bad")
        if is_critical
        else Badge(label, "warn" if abnormal else "info"),
        title=_summary(abnormal, _catalogue(page.standing), most=len(abnormal))
        or _summary(lines, _catalogue(page.standing)),
        detail=f"Collected {wording.listing(list(days))}. {why}" if days else why,
        button=Button("Open the queue", queue, "page") if page.holds(LOAD_LABS) else None,
    )


def alerts(standing: Standing) -> Iterator[Alert]:
    if kept_out := [line for line in lines_kept_out(standing) if line.is_critical]:
        why = UNDER_A_LOCK if kept_out[0].is_parked else IN_CONFLICT
        yield Alert(
            action="rule_on_labs",
            rank=CRITICAL_RANK,
            headline="A critical lab result needs the investigator",
            why=f"{_summary(kept_out, _catalogue(standing))}. {why}",
            zone="items",
            tone="bad",
        )
    abnormal = [line for line in lines_on_record(standing) if line.awaits_ruling]
    critical = [line for line in abnormal if line.is_critical]
    first = next(iter(critical or [line for line in abnormal if line.visit_id]), None)
    if first is None:
        return
    visit = standing.visit_with_id(first.visit_id) if first.visit_id else None
    together = [line for line in critical or abnormal if line.visit_id == first.visit_id]
    at_visit = f" at {visit.name}" if visit else ""
    yield Alert(
        action="rule_on_labs",
        rank=CRITICAL_RANK if critical else 65,
        headline=f"A critical lab result{at_visit} needs the investigator"
        if critical
        else f"Rule on {wording.count(len(together), 'abnormal result')}{at_visit}",
        why=f"{_summary(together, _catalogue(standing))}.",
        zone="items",
        visit=visit.id if visit else "",
        tone="bad" if critical else "accent",
        only_for=None if critical else RULE_ON_LABS,
    )


def tools(page: Page) -> Iterator[Tool]:
    if lines_on_record(page.standing) or _catalogue(page.standing).tests or page.offers(TYPE_LABS):
        yield Tool(
            "Reports", "flask-conical", Button("Labs and imaging", page.visit_url("labs:visit"), "page")
        )


def _in_words(line: Line, catalogue: Catalogue) -> str:
    if line.id is None:
        return line.title or "A report"
    flag = f" ({Flag(line.flag).label.lower()})" if line.flag in ABNORMAL_FLAGS else ""
    return shown(line, catalogue).summary + flag


def _summary(lines: Sequence[Line], catalogue: Catalogue, most: int = 3) -> str:
    named = [
        _in_words(line, catalogue) for line in sorted(lines, key=lambda line: not line.is_critical)[:most]
    ]
    return wording.listing([*named, *([f"{len(lines) - most} more"] if len(lines) > most else [])])
