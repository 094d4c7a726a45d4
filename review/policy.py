"""Does the visit's state allow routing and signing?"""

from capture.selectors import completed_forms, form_progress_of
from journeys.models import Visit
from journeys.standing import standing_of
from journeys.visit_state import Flag, VisitState
from queries.models import UNCLOSED
from vcflow.common import wording
from vcflow.common.refusals import Refusal


def what_is_missing(visit: VisitState) -> list[str]:
    """What stands between this visit and its signature, such as `2 forms` and `1 query`."""
    forms = len(visit.forms_to_complete) or int(not visit.on_schedule and not visit.facts.completed)
    return [
        *([] if visit.begun or forms else ["the visit date"]),
        *([f"{wording.count(forms, 'form')} to complete"] if forms else []),
        *(
            [f"{wording.count(visit.unclosed_queries, 'query', 'queries')} to close"]
            if visit.unclosed_queries
            else []
        ),
    ]


def ensure_ready_to_sign(visit: VisitState) -> None:
    if not visit.event.signature:
        raise Refusal(f"{visit.name} needs no signature.")
    if visit.flag in (Flag.MISSED, Flag.NOT_EXPECTED):
        raise Refusal(f"{visit.name} did not take place, so there is nothing to sign.")
    if missing := what_is_missing(visit):
        raise Refusal(f"{visit.name} is not ready for signature: {wording.listing(missing)}.")


def current_state(visit: Visit) -> VisitState:
    """The visit with its forms and queries as they are now."""
    participant = visit.participant
    progress = {
        "completed": completed_forms(form_progress_of([participant.pk])).get(visit.pk, frozenset()),
        "open_queries": visit.queries.filter(status__in=UNCLOSED).count(),
    }
    return standing_of(participant, progress={visit.pk: progress}).visit(visit.key)
