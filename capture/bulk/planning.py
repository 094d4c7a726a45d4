"""Setting one participant's record against what is stored. It changes rows in memory and writes nothing."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from accounts.models import User
from capture.attachments import REFERENCE
from capture.bulk.effects import journey_answers, misfits
from capture.bulk.form_rules import FormRules
from capture.bulk.outcome import Change, Outcome
from capture.bulk.records import (
    Attachment,
    FormRecord,
    ParticipantRecord,
    Steps,
    Tick,
    VisitRecord,
    apply_value,
)
from capture.entry import MAX_ANSWERS_BYTES
from capture.models import FormResponse
from forms_library.answers import label_at, text_at, values_by_path
from forms_library.definitions import is_same
from forms_library.fields import field_at
from forms_library.models import FormVersion
from forms_library.rows import ROW_ORDER
from forms_library.study_forms import study_forms_of
from journeys.models import Visit
from journeys.protocol import Kind, split_key
from journeys.standing import protocol_of
from participants.dates import ensure_has_happened, ensure_plausible
from participants.documents import TYPES
from participants.models import Participant
from queries.rule_queries import Failure
from studies.models import DesignVersion
from vcflow.common import clock, wording
from vcflow.common.copying import unsaved
from vcflow.common.json_files import MAX_DEPTH, unstorable
from vcflow.common.refusals import Refusal


@contextmanager
def refusing_at(place: str, code: str) -> Iterator[None]:
    """Put the place in the file, and the participant, before any refusal."""
    try:
        yield
    except Refusal as refusal:
        refusal.args = (f"{place}, participant {code}: {refusal}" if place else f"{code}: {refusal}",)
        raise


@dataclass
class Plan:
    record: ParticipantRecord
    participant: Participant
    actor: User
    outcome: Outcome
    rules_of: Callable[[FormVersion], FormRules]
    designs: dict[int, DesignVersion]
    visits: dict[str, Visit]
    responses: dict[tuple[str, str], FormResponse]
    is_new: bool
    has_changed: bool = False
    touched_visits: dict[str, Visit] = field(default_factory=dict)
    touched_responses: list[FormResponse] = field(default_factory=list)
    collections: list[tuple[str, date | None, str]] = field(default_factory=list)
    """Visits, dates and places that the journey's policy has yet to allow."""
    attachments: list[tuple[Attachment, dict[str, str], bool]] = field(default_factory=list)
    """Each with the entry that is to refer to it, and whether it identifies."""
    failures: list[Failure] = field(default_factory=list)

    @property
    def is_history(self) -> bool:
        return self.is_new and self.record.history is not None and self.actor.kind != User.Kind.PERSON

    @property
    def writes(self) -> bool:
        return bool(self.is_new or self.has_changed or self.touched_visits or self.touched_responses)

    def make(self) -> None:
        record, participant = self.record, self.participant
        self.protocol, self.today = protocol_of(participant.design_version), participant.today()
        self.now = clock.now()
        with refusing_at(record.place, record.code):
            self._dates()
        if not self.is_new and (record.history or {}).get("state", participant.state) != participant.state:
            self.outcome.counts["facts_kept"] += 1
        for key in self.visits if record.emptied else ():
            record.visits.setdefault(key, VisitRecord()).emptied = True
        for key, given in record.visits.items():
            with refusing_at(given.place, record.code):
                visit = self._visit(key, given)
            for visit_key, form_key in self.responses if given.emptied else ():
                if visit_key == key:
                    form = given.forms.setdefault(form_key, FormRecord())
                    form.values = {(): None, **form.values}
            for form_key, form in given.forms.items():
                with refusing_at(form.place, record.code):
                    self._form(visit, form_key, form)
        if self.touched_responses:
            participant.journey_answers = journey_answers(self.protocol, self.responses.values())

    def _dates(self) -> None:
        participant = self.participant
        if self.record.enrolled_on not in (None, participant.enrolled_on):
            assert self.record.enrolled_on
            ensure_has_happened(self.record.enrolled_on, participant.site, field="enrolled_on")
            self._replace_day("Enrolment date", participant.enrolled_on, self.record.enrolled_on)
            participant.enrolled_on, self.has_changed = self.record.enrolled_on, True
        for name, day in self.record.anchors.items():
            anchor = self.protocol.anchors.get(name)
            if anchor is None or not anchor.is_entered:
                raise Refusal(f'"{name}" is not a date that staff enter in this study.')
            ensure_plausible(day, field="day")
            if (stored := participant.anchors.get(name)) != day.isoformat():
                if stored:
                    self._replace_day(anchor.label, date.fromisoformat(stored), day)
                participant.anchors, self.has_changed = {**participant.anchors, name: day.isoformat()}, True

    def _replace_day(self, about: str, old: date, new: date, place: str = "") -> None:
        self.outcome.note(
            Change(
                self.participant.code, about, wording.day(old), wording.day(new), place or self.record.place
            )
        )

    def _visit(self, key: str, given: VisitRecord) -> Visit:
        event_id, number = split_key(key)
        event = self.protocol.events.get(event_id)
        visit = self.visits.get(key)
        if visit is None:
            if event is None:
                raise Refusal(f'The design has no visit "{event_id}".')
            most = (event.repeat.times if event.repeat else 1) if event.kind != Kind.UNSCHEDULED else None
            if most and number > most and not self.is_history:
                raise Refusal(
                    f"{event.name} takes place {wording.count(most, 'time')}, and this is number {number}."
                )
            name = f"{event.name} {number}" if number > 1 or event.repeat else event.name
            visit = unsaved(
                Visit, {"participant": self.participant}, key=key, name=name, not_done=given.not_done
            )
            if given.not_done:
                self._touch(visit)
        self.outcome.counts["facts_kept"] += given.not_done and not visit.not_done
        if given.day and given.day != visit.date:
            if visit.not_done:
                raise Refusal(f"{visit.name} is marked as not done. A data manager can reopen it.")
            if visit.date:
                self._replace_day(f"{visit.name} · Visit date", visit.date, given.day, given.place)
            visit.date = given.day
            self._touch(visit)
            self.collections.append((key, given.day, given.place))
        return visit

    def _touch(self, visit: Visit) -> None:
        self.visits[visit.key] = self.touched_visits[visit.key] = visit

    def _form(self, visit: Visit, key: str, given: FormRecord) -> None:
        design = self.designs.get(given.design_number or 0, self.participant.design_version)
        response = self.responses.get((visit.key, key)) or self._blank_response(visit, key, design)
        if (
            given.design_number
            and study_forms_of(design)[response.form_id].form_version_id != response.form_version_id
        ):
            raise Refusal(f"{response.title} is stored on another version of the form than the file's.")
        rules, is_exact = self.rules_of(response.form_version), self.record.history is not None
        if response.pk and (
            given.collected_on not in (None, response.collected_on or visit.date)
            or (given.not_done and not response.is_not_done)
        ):
            self.outcome.counts["facts_kept"] += 1
        before = values_by_path(response.data)
        data = deepcopy(response.data) if before else {}
        for steps, value in given.values.items():
            if isinstance(value, Attachment):
                value = self._attach(value, rules, "/".join(steps), before)
            elif rules.takes_files:
                value = self._without_others_documents(value)
            if len(steps) == 1 and value is not None:
                data[steps[0]] = value
            else:
                apply_value(rules.root, data, steps, value)
        if not (data or response.pk or is_exact):
            return
        stated = values_by_path(data)
        paths = (
            set()
            if is_exact or not (response.pk or rules.calculations)
            else {_path(steps) for steps, value in given.values.items() if value is not None}
        )
        if response.pk and is_same(stated, before) and not (given.complete and not response.is_complete):
            self.outcome.counts["unchanged"] += _count(before if is_exact else paths & before.keys())
            return
        if recalculates := not is_exact and rules.calculations and (response.pk or given.calculate):
            rules.calculate(data, today=self.today, keep=paths)
        after = values_by_path(data) if recalculates else stated
        self._count_changes(response, rules, given, before, stated, after, data)
        self._revise(response, data, given, rules)
        if response.is_complete or not is_exact:
            self.failures += misfits(response, rules, rules.problems(data, today=self.today, given=paths))

    def _revise(
        self, response: FormResponse, data: dict[str, Any], given: FormRecord, rules: FormRules
    ) -> None:
        visit = response.visit
        text = json.dumps(data, default=str)
        if _may_be_unstorable(text) and (cause := unstorable(data)):
            raise Refusal(f"{response.title} cannot be stored: {cause}")
        if len(text) > MAX_ANSWERS_BYTES and len(str(data)) > MAX_ANSWERS_BYTES:
            raise Refusal(
                f"{response.title} is larger than the limit of {MAX_ANSWERS_BYTES // 1024:,} kB for one form."
            )
        if visit.not_done:
            raise Refusal(f"{visit.name} is marked as not done. A data manager can reopen it.")
        if visit.key not in self.visits:
            self._touch(visit)
        if not visit.date and not response.pk:
            self.collections.append((visit.key, None, given.place))
        if given.collected_on and given.collected_on != visit.date and not response.pk:
            response.collected_on = given.collected_on
            visit.other_collection_dates = sorted({*visit.other_collection_dates, given.collected_on})
            self._touch(visit)
            self.collections.append((visit.key, given.collected_on, given.place))
        if response.is_not_done:
            raise Refusal(
                f"{response.title} is recorded as not done. Take that back before importing answers."
            )
        if given.not_done and not (response.pk or data):
            response.status = FormResponse.Status.NOT_DONE
            response.not_done_reason, response.not_done_comment = given.not_done
        elif not response.is_complete:
            response.status = FormResponse.Status.RETIRED if given.is_retired else FormResponse.Status.DRAFT
            if not rules.lacks_required(data) if given.complete is None else given.complete:
                response.status, response.completed_at = FormResponse.Status.COMPLETE, self.now
            else:
                self.outcome.counts["drafts"] += 1
        response.data, response.revision = data, response.revision + 1
        response.saved_at, response.saved_by_id = self.now, self.actor.pk
        self.responses[visit.key, response.key] = response
        self.touched_responses.append(response)

    def _blank_response(self, visit: Visit, key: str, design: DesignVersion) -> FormResponse:
        form_id, number = split_key(key)
        event = protocol_of(design).events.get(split_key(visit.key)[0])
        slot = next((slot for slot in event.forms if slot.form == form_id), None) if event else None
        pin = study_forms_of(design).get(form_id)
        if pin is None or (slot is None and not self.is_history):
            raise Refusal(f'{visit.name} has no form "{form_id}".')
        if slot and number > 1 and not slot.repeating and not self.is_history:
            raise Refusal(f"{pin.title} is filled in once in {visit.name}.")
        title = pin.title if number == 1 else f"{pin.title} {number}"
        related = {"participant": self.participant, "visit": visit, "form_version": pin.form_version}
        return unsaved(FormResponse, related, key=key, title=title, saved_at=self.now)

    def _count_changes(
        self,
        response: FormResponse,
        rules: FormRules,
        given: FormRecord,
        before: dict[str, Any],
        stated: dict[str, Any],
        after: dict[str, Any],
        data: dict[str, Any],
    ) -> None:
        counts = self.outcome.counts
        counts["added"] += _count(stated.keys() - before.keys())
        counts["calculated"] += _count(after.keys() - stated.keys())
        for path, old in before.items():
            if path.endswith(ROW_ORDER):
                continue
            if is_same(old, after.get(path)):
                counts["unchanged"] += 1
                continue
            label = label_at(rules.definition, path, data if path in after else response.data)
            old_text, new_text = (text_at(rules.definition, path, value) for value in (old, after.get(path)))
            about = f"{response.visit.name} · {response.title} · {label}"
            self.outcome.note(Change(self.participant.code, about, old_text, new_text, given.place))

    def _without_others_documents(self, value: Any) -> Any:
        """A file's reference from another installation would name someone else's document here."""
        if isinstance(value, list):
            return [self._without_others_documents(each) for each in value]
        if not isinstance(value, dict):
            return value
        if value.keys() != {"name", "type", "content"} or not REFERENCE.fullmatch(str(value["content"])):
            return {name: self._without_others_documents(each) for name, each in value.items()}
        is_own = (
            not self.is_new
            and self.participant.documents.filter(pk=value["content"], name=value["name"]).exists()
        )
        return value if is_own else value | {"content": f"elsewhere:{value['content']}"}

    def _attach(self, file: Attachment, rules: FormRules, path: str, before: dict[str, Any]) -> Any:
        if (stored := before.get(path)) and self.participant.documents.filter(
            name=file.name, sha256=hashlib.sha256(file.content).hexdigest()
        ).exists():
            return stored
        kind = next((kind for start, kind in TYPES.items() if file.content.startswith(start)), "")
        # The document's id replaces this reference once it is stored.
        entry = {"name": file.name, "type": kind, "content": "0"}
        asked = field_at(rules.definition, path)
        self.attachments.append((file, entry, bool(asked and asked.identifying)))
        return [entry]


def _may_be_unstorable(text: str) -> bool:
    """Of answers as JSON. It spares most forms the walk through every value."""
    return text.count("{") + text.count("[") > MAX_DEPTH or any(
        sign in text for sign in ("\\u0000", "\\ud", "NaN", "Infinity")
    )


def _path(steps: Steps) -> str:
    return "/".join(steps[:-1] if isinstance(steps[-1], Tick) else steps)


def _count(paths: Any) -> int:
    return len([path for path in paths if not path.endswith(ROW_ORDER)])
