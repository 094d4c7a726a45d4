"""The CIOMS-style report, and the record of each submission."""

from accounts.models import User
from audit.attribution import despite_locks
from capture.identifying import marked_definition
from forms_library.answers import describe_answers
from participants.blinding import BLINDED, is_blinded
from participants.documents import store_document
from participants.models import Participant
from participants.writing import writing
from review.coding.verbatim_sources import form_verbatims
from safety.events import ensure_is_current
from safety.models import AdverseEvent, Submission
from safety.permissions import ASSESS_SAFETY, RECORD_EVENTS
from safety.presenters import event_facts
from studies.access import require
from vcflow.common import clock
from vcflow.common.pdf import render_pdf
from vcflow.common.refusals import Refusal, clean_text

Kind = Submission.Kind
# The CDASH names under which the report looks for these in the participant's forms.
PERSONAL_ITEMS = {"BRTHDAT": "Born", "AGE": "Age", "SEX": "Sex"}


def next_kind(event: AdverseEvent) -> Kind:
    return Kind.FOLLOW_UP if event.submissions.filter(kind=Kind.INITIAL).exists() else Kind.INITIAL


def report_pdf(event: AdverseEvent, *, kind: Kind, author: User) -> bytes:
    participant, design = event.participant, event.participant.design_version
    alone = Participant.objects.filter(pk=participant.pk)
    context = {
        "event": event,
        "participant": participant,
        "kind": kind.label,
        "facts": event_facts(event),
        "person": _about_the_person(event),
        **{
            name: list(dict.fromkeys(form_verbatims(participant.study, alone, item)))
            for name, item in (("medication", "CMTRT"), ("history", "MHTERM"))
        },
        "safety": design.document.get("safety", {}),
        # Everyone who sees the participant can open the stored copy, so it never unblinds.
        "arm": BLINDED if is_blinded(design) else participant.arm,
        "author": author,
        "now": clock.now(),
    }
    return render_pdf("safety/report_pdf.html", context)


def report_to_sponsor(*, event: AdverseEvent, revision: int | None = None, actor: User) -> Submission:
    """The site confirms the event as it stands, which stops the site's clock. It needs no PDF library."""
    with despite_locks(), writing(event.participant, actor=actor):
        require(actor, RECORD_EVENTS, event.participant.site)
        _ensure_can_be_reported(event, revision)
        earlier = event.submissions.filter(kind=Kind.TO_SPONSOR).first()
        return earlier or _submission(event, Kind.TO_SPONSOR, actor, recipient="Sponsor")


def record_submission(
    *,
    event: AdverseEvent,
    recipient: str,
    reference: str = "",
    seen: int,
    revision: int | None = None,
    actor: User,
) -> Submission:
    """Record a report sent to an authority or ethics board. `seen` is the number of submissions that the user saw."""
    with despite_locks(), writing(event.participant, actor=actor):
        require(actor, ASSESS_SAFETY, event.participant.site)
        _ensure_can_be_reported(event, revision)
        recipient = clean_text(recipient, field="recipient", missing="Say who the report went to.", limit=200)
        if event.submissions.count() != seen:
            raise Refusal("Another report has been recorded since you opened this. Check the list first.")
        kind = next_kind(event)
        name = f"safety-report-{event.participant.code}-{event.number}-{seen + 1}.pdf"
        document = store_document(
            event.participant, name=name, content=report_pdf(event, kind=kind, author=actor)
        )
        reference = clean_text(reference, field="reference", limit=200)
        return _submission(event, kind, actor, recipient=recipient, reference=reference, document=document)


def _ensure_can_be_reported(event: AdverseEvent, revision: int | None) -> None:
    ensure_is_current(event, revision)
    if not event.is_serious:
        raise Refusal("The event is not serious, so it needs no report.")


def _submission(event: AdverseEvent, kind: Kind, actor: User, **details: object) -> Submission:
    return event.submissions.create(
        participant=event.participant,
        kind=kind,
        said_critical=event.is_critical,
        submitted_by=actor,
        **details,
    )


def _about_the_person(event: AdverseEvent) -> dict[str, str]:
    responses = event.participant.responses.filter(status="complete", data__has_any_keys=list(PERSONAL_ITEMS))
    return {
        PERSONAL_ITEMS[answer.path]: answer.text
        for response in responses.select_related("form_version")
        for answer in describe_answers(marked_definition(response), response.data)
        if answer.path in PERSONAL_ITEMS and answer.text and not answer.identifying
    }
