"""A participant's forms by visit, read once for a page."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from django.urls import reverse

from capture.models import FormResponse
from capture.selectors import responses_of
from capture.sheets import Block, Cell, cells_of, sheet_of
from capture.steps import Step, steps_of
from journeys.standing import Standing
from journeys.visit_state import VisitState


@dataclass(frozen=True)
class Sheet:
    step: Step
    response: FormResponse | None
    """With its answers, which the step's own lacks."""
    sees_identifying: bool

    @cached_property
    def blocks(self) -> list[Block]:
        """Those of a complete form. A draft's values are unchecked, so no review shows them."""
        if self.response is None or not self.response.is_complete:
            return []
        return sheet_of(self.response, sees_identifying=self.sees_identifying)

    def labelled_cells(self) -> Iterator[tuple[str, Cell]]:
        """Each with a label that tells it from the form's others, its side apart."""
        pairs = sum(block.has_sides for block in self.blocks)
        for block in self.blocks:
            for cell in cells_of([block]):
                needs_context = pairs > 1 if block.has_sides else "/" in cell.path
                yield ": ".join(filter(None, [block.title if needs_context else "", cell.field.label])), cell

    @property
    def absence(self) -> str:
        """Why there are no values."""
        why = self.response.why_not_done if self.response else ""
        if why:
            return f"Not done: {why}"
        return {"complete": "", "draft": "Still a draft"}.get(self.step.status, self.step.status_text)

    @property
    def url(self) -> str:
        response = self.response
        if response is None:
            return ""
        return reverse("capture:form", args=[response.participant_id, response.visit.key, response.key])


class Record:
    def __init__(self, standing: Standing, *, sees_identifying: bool) -> None:
        self.standing = standing
        stored = standing.participant.responses.select_related("visit").prefetch_related("form_version")
        responses = {(response.visit.key, response.key): response for response in stored}
        self.sheets = {
            visit.id: [
                Sheet(step, responses.get((visit.id, step.key)), sees_identifying)
                for step in steps_of(standing, visit, standing.rows(responses_of))
                if step.response or step.required or visit.on_schedule
            ]
            for visit in standing.journey.visits
        }

    @cached_property
    def held(self) -> list[VisitState]:
        """The visits that have a date or, as after an import, data; by date where all have one."""
        visits = [
            visit
            for visit in self.standing.journey.visits
            if visit.begun or any(sheet.response for sheet in self.sheets[visit.id])
        ]
        if all(visit.begun for visit in visits):
            visits.sort(key=lambda visit: str(visit.facts.date))
        return visits

    def held_visit(self, key: str | None) -> VisitState | None:
        return next((visit for visit in self.held if visit.id == key), None)
