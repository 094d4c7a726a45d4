"""Zone 5: the visit's forms. Also drafts about to be retired, and the menu's ways to add a visit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from capture.permissions import ENTER_DATA
from capture.retirement import retirement_warning
from capture.stepper import step_url
from capture.steps import Step, current_step, steps_of
from forms_library.study_forms import study_forms_of
from journeys import policy
from journeys.page import Button, OpenItem, Page, Tool, Zone
from journeys.permissions import RECORD_VISITS
from journeys.protocol import occurrence_key, split_key
from queries.permissions import MANAGE_QUERIES
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.refusals import why_not
from vcflow.common.routes import route

# In a shorter visit the rows themselves show where the work stands.
RESUME_FROM_STEPS = 4


@dataclass(frozen=True)
class FormRow:
    key: str
    title: str
    status: str
    detail: str
    icon: str
    is_recommended: bool = False
    action: str = ""
    url: str = ""
    opens: str = ""
    """`page` is a link; `dialog` asks for the visit date first; `post` starts the form at once."""
    query_url: str = ""


def present_forms(page: Page) -> dict[str, Any]:
    refusal = why_not(policy.ensure_takes_data, page.standing, page.visit)
    may_start = page.offers(ENTER_DATA) and not refusal
    steps = steps_of(page.standing, page.visit)
    rows = []
    for step in steps:
        if step.response:
            rows.append(_started(page, step))
        elif may_start or step.required or page.visit.on_schedule:
            rows.append(_unstarted(page, step, may_start))
        if may_start and (another := _another(page, step, steps)):
            rows.append(_unstarted(page, another, True))
    is_long = len(steps) >= RESUME_FROM_STEPS and page.visit.begun
    current = current_step(steps) if may_start and is_long else None
    if current and current.key == page.highlighted_form:
        # The recommended row's own button already leads there.
        current = None
    return {
        "rows": rows,
        "refusal": refusal if page.holds(ENTER_DATA) else None,
        "steps": len(steps) if is_long and page.visit.on_schedule else 0,
        "done": sum(step.is_settled for step in steps),
        "current": current,
        "resume_url": step_url(page, current) if current else "",
    }


def _another(page: Page, step: Step, steps: list[Step]) -> Step | None:
    """After the last occurrence of a repeating form, once all are finished, one more."""
    form, number = split_key(step.key)
    own = [other for other in steps if split_key(other.key)[0] == form]
    if not (step.repeating and step is own[-1] and all(other.is_settled for other in own)):
        return None
    title = study_forms_of(page.participant.design_version)[form].title
    return Step(step.number + 1, occurrence_key(form, number + 1), f"{title} {number + 1}", False, None)


def _started(page: Page, step: Step) -> FormRow:
    response = step.response
    assert response
    held = page.form_locks.get(step.key, "")
    is_open = page.offers(ENTER_DATA) and not response.is_settled and not held
    details = [
        step.status_text,
        held.capitalize(),
        response.why_not_done,
        "" if step.required or step.is_settled else "Optional",
        f"collected {wording.day(response.collected_on)}" if response.collected_on else "",
        retirement_warning(response, page.participant),
        "No longer part of this visit" if step.is_dropped else "",
    ]
    return FormRow(
        key=step.key,
        title=step.title,
        status=step.status,
        detail=" · ".join(filter(None, details)),
        icon=step.icon,
        is_recommended=is_open and page.highlighted_form == step.key,
        action="Continue" if is_open else "View",
        url=step_url(page, step),
        opens="page",
        query_url=_query_url(page, step.key),
    )


def _unstarted(page: Page, step: Step, may_start: bool) -> FormRow:
    return FormRow(
        key=step.key,
        title=step.title,
        status=step.status,
        detail="Not started" if step.required else "Optional",
        icon=step.icon,
        is_recommended=may_start and page.highlighted_form == step.key,
        action="Start" if may_start else "",
        url=page.visit_url("capture:start", step.key),
        opens="post" if page.visit.begun else "dialog",
        query_url=_query_url(page, step.key),
    )


def _query_url(page: Page, key: str) -> str:
    return page.visit_url("capture:query", key) if page.offers(MANAGE_QUERIES) else ""


def open_items(page: Page) -> Iterator[OpenItem]:
    for step in steps_of(page.standing, page.visit):
        if step.response and (warning := retirement_warning(step.response, page.participant)):
            keep = Button("Keep the draft", page.visit_url("capture:keep", step.key))
            yield OpenItem(
                25,
                Badge("Old draft", "warn"),
                step.title,
                f"{warning}, unless it is saved or kept.",
                keep if page.offers(ENTER_DATA) else None,
            )


def tools(page: Page) -> Iterator[Tool]:
    if not page.offers(RECORD_VISITS):
        return
    for event in page.standing.protocol.events.values():
        if not why_not(policy.ensure_can_add, page.standing, event):
            url = route("capture:add_visit", page.participant.pk, event.id)
            yield Tool("Tools", "calendar-plus", Button(f"Add visit: {event.name}", url))


ZONES = [Zone("forms", 5, "capture/forms_zone.html", present_forms)]
