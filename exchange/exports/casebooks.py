"""A participant's casebook as a PDF: every answer, with queries, deviations, signatures and the audit trail."""

import re
from itertools import groupby
from pathlib import Path
from typing import Any

from capture.models import NOT_DONE_REASONS
from exchange.exports.casebook_records import listings_of
from exchange.exports.options import Options
from exchange.exports.skipped import SkipLogic
from exchange.exports.snapshot import FORM_STATUSES, WITHHELD, Case, Response, Snapshot, holds
from exchange.exports.tables import namer
from exchange.exports.trail import TrailLine, entries_in, lines_of
from forms_library.answers import Answer, describe_answers
from forms_library.fields import ANY_ROW
from journeys.deviations import describe
from journeys.models import Visit
from journeys.protocol import split_key
from participants.blinding import arm_label
from participants.models import Participant
from vcflow.common import wording
from vcflow.common.pdf import render_pdf
from vcflow.common.refusals import Refusal

MAX_IN_ONE_DOCUMENT = 50
TEMPLATE = "exchange/pdf/casebook.html"


def write_casebooks(snapshot: Snapshot, folder: Path) -> None:
    unique_name = namer()
    total, done = snapshot.participants.count(), 0
    for cases in snapshot.batches():
        for case in cases:
            name = unique_name(re.sub(r"[^\w-]", "_", case.participant.code))
            (folder / f"{name}.pdf").write_bytes(_render(snapshot, [casebook_of(snapshot, case)]))
            done += 1
            snapshot.progress(done, total)


def write_one_document(snapshot: Snapshot, path: Path) -> None:
    """A document is laid out in memory as a whole, hence the limit."""
    if snapshot.participants.count() > MAX_IN_ONE_DOCUMENT:
        raise Refusal(
            f"One PDF holds at most {MAX_IN_ONE_DOCUMENT} casebooks. Name a folder or a .zip file, for one PDF each."
        )
    casebooks = [casebook_of(snapshot, case) for cases in snapshot.batches() for case in cases]
    path.write_bytes(_render(snapshot, casebooks))


def casebook_of(snapshot: Snapshot, case: Case) -> dict[str, Any]:
    person = case.participant
    dates = {
        "Enrolled": person.enrolled_on,
        "Randomised": person.randomised_on,
        "Completed": person.completed_on,
        "Ended": person.ended_on,
    }
    facts = {
        "Site": str(person.site),
        "State": person.get_state_display(),
        "Arm": arm_label(snapshot.actor, person),
        **{label: wording.day(day) for label, day in dates.items() if day},
        "Reason for ending": person.end_reason,
        "Design": f"Version {case.design.number}",
    }
    return {
        "code": person.code,
        "zone": person.site.timezone,
        "facts": [(label, text) for label, text in facts.items() if text],
        "deviations": _deviations(case, None),
        "visits": [_visit(snapshot, case, visit) for visit in case.visits],
        "listings": listings_of(snapshot, case),
        "trail": _trail(snapshot, person),
    }


def _trail(snapshot: Snapshot, person: Participant) -> list[TrailLine]:
    own = snapshot.participants.filter(pk=person.pk)
    entries = entries_in(snapshot.study, own, Options("pdf", participant=person.code), snapshot.actor)
    return lines_of(
        list(entries), snapshot.actor, identifying=snapshot.options.identifying, timezone=person.site.timezone
    )


def _render(snapshot: Snapshot, casebooks: list[dict[str, Any]]) -> bytes:
    return render_pdf(TEMPLATE, {"snapshot": snapshot, "study": snapshot.study, "casebooks": casebooks})


def _visit(snapshot: Snapshot, case: Case, visit: Visit) -> dict[str, Any]:
    signatures = [(found, holds(found, visit)) for found in case.signatures if found.visit_id == visit.pk]
    responses = case.responses[visit.pk]
    threads = [thread for thread in case.threads if thread.query.visit_id == visit.pk]
    return {
        "id": visit.pk,
        "name": visit.name,
        "when": wording.day(visit.date) if visit.date else "Not done" if visit.not_done else "Not begun",
        "signed": "Signed" if any(valid for _, valid in signatures) else "Not signed" if visit.date else "",
        "forms": [_form(snapshot, case, visit, response) for response in responses],
        "deviations": _deviations(case, visit.pk),
        "queries": [
            {
                "subject": thread.query.subject,
                "status": thread.query.get_status_display(),
                "steps": [
                    (step, WITHHELD if snapshot.is_withheld(thread) else step.text)
                    for step in thread.messages
                ],
            }
            for thread in threads
        ],
        "signatures": signatures,
    }


def _form(snapshot: Snapshot, case: Case, visit: Visit, response: Response) -> dict[str, Any]:
    design, form_id = snapshot.design_of(case, visit, response), split_key(response.key)[0]
    layout, definition = design.forms[form_id], design.study["forms"][form_id]["definition"]
    marked = snapshot.marks.definition(form_id, response.form_version_id, definition)
    answers = [] if response.not_done_reason else describe_answers(marked, response.data)
    skipped = SkipLogic(layout, definition).skipped(response.data, response.logic_date(case.participant))
    not_asked = {_path_in(slot.field.path, key) for key in skipped for slot in skipped[key]}

    def text_of(answer: Answer) -> str | None:
        if answer.identifying and not snapshot.options.identifying:
            return WITHHELD
        return None if answer.path in not_asked else answer.text

    snapshot.counts["forms"] += 1
    return {
        "title": response.title,
        "status": FORM_STATUSES[response.status],
        "why_not": ". ".join(
            filter(None, (NOT_DONE_REASONS.get(response.not_done_reason), response.not_done_comment))
        ),
        "collected_on": response.collected_on,
        "groups": [
            (
                group,
                [(answer.label, text_of(answer)) for answer in found],
            )
            for group, found in groupby(answers, key=lambda answer: answer.group)
        ],
    }


def _path_in(pattern: str, row_key: str) -> str:
    ids = iter(row_key.split("/"))
    return "/".join(next(ids) if step == ANY_ROW else step for step in pattern.split("/"))


def _deviations(case: Case, visit_id: int | None) -> list[tuple[str, str]]:
    return [
        (
            f"{describe(found)} ({found.severity}{', superseded' if found.superseded_at else ''})",
            ". ".join(filter(None, (found.reason, found.comment))) or "No reason given yet",
        )
        for found in case.deviations
        if found.visit_id == visit_id
    ]
