"""A visit's forms as steps. Where the work stands follows from the stored forms, so any device finds it."""

from dataclasses import dataclass

from capture.models import FormResponse
from capture.selectors import responses_at
from forms_library.study_forms import study_forms_of
from journeys.protocol import split_key
from journeys.standing import Standing
from journeys.visit_state import VisitState

ICONS = {
    "complete": "circle-check",
    "not_done": "circle-slash",
    "draft": "contrast",
    "retired": "archive",
    "not-started": "circle",
}


@dataclass(frozen=True)
class Step:
    number: int
    key: str
    title: str
    required: bool
    response: FormResponse | None
    repeating: bool = False
    is_dropped: bool = False
    """A rule or an amendment has taken the form out of the visit. Its answers stay readable."""

    @property
    def status(self) -> str:
        return self.response.status if self.response else "not-started"

    @property
    def status_text(self) -> str:
        return self.response.get_status_display() if self.response else "Not started"

    @property
    def icon(self) -> str:
        return ICONS[self.status]

    @property
    def is_settled(self) -> bool:
        return self.response is not None and self.response.is_settled

    @property
    def is_owed(self) -> bool:
        """Whether someone still has to come back to it."""
        return not (self.is_settled or self.is_dropped) and (self.required or self.status == "draft")


def steps_of(
    standing: Standing, visit: VisitState, responses: list[FormResponse] | None = None
) -> list[Step]:
    """In the design's order. Whoever asks for several visits passes all of the participant's responses."""
    row = standing.visit_rows.get(visit.id)
    if responses is None:
        responses = standing.batch.once(row.pk, responses_at) if row else []
    stored = [response for response in responses if row and response.visit_id == row.pk]
    stored.sort(key=lambda response: split_key(response.key)[1])
    pins = study_forms_of(standing.participant.design_version)
    steps: list[Step] = []
    for slot in visit.forms:
        own = [response for response in stored if response.form_id == slot.form]
        for response in own:
            required = slot.required and response is own[0]
            steps.append(
                Step(len(steps) + 1, response.key, response.title, required, response, slot.repeating)
            )
        if not own:
            steps.append(Step(len(steps) + 1, slot.form, pins[slot.form].title, slot.required, None))
    for response in stored:
        if not any(slot.form == response.form_id for slot in visit.forms):
            steps.append(Step(len(steps) + 1, response.key, response.title, False, response, is_dropped=True))
    return steps


def step_after(steps: list[Step], key: str) -> Step | None:
    """The next that is open, optional ones too; past the end, the first that is still owed."""
    place = next((step.number for step in steps if step.key == key), 0)
    later = (step for step in steps[place:] if not (step.is_settled or step.is_dropped))
    earlier = (step for step in steps[:place] if step.is_owed and step.key != key)
    return next(later, None) or next(earlier, None)


def current_step(steps: list[Step]) -> Step | None:
    """Where the work was left: the draft saved last, or the step after the form finished last."""
    saved = {step.key: step.response.saved_at for step in steps if step.response and not step.is_dropped}
    if not saved or not any(step.is_owed for step in steps):
        return None
    last = next(step for step in steps if step.key == max(saved, key=saved.__getitem__))
    return step_after(steps, last.key) if last.is_settled else last
