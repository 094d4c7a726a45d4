"""Participants' own entries: questionnaires by their form's mapping, and batteries' scores in QS."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from epro.models import ENTRY_OUTCOMES, Attempt, Finding, Profile
from epro.schedule import Session, read_schedule
from exchange.standards.mapping.history import StudyMapping
from exchange.standards.mapping.rules import concept_of
from exchange.standards.sdtm.collected import FormReader
from exchange.standards.sdtm.qualifiers import qualify
from exchange.standards.sdtm.rows import Subject, Subjects
from exchange.standards.tables import Record
from exchange.standards.transfers import site_on
from forms_library.models import StudyForm
from forms_library.numbers import number_text
from forms_library.study_forms import study_forms_of
from studies.models import DesignVersion

ReaderOf = Callable[[Subject, StudyForm, str, str], FormReader]
"""Takes the place and the date of a filled-in form."""


class Assessments:
    def __init__(self, versions: Sequence[DesignVersion], mapping: StudyMapping, reader_of: ReaderOf) -> None:
        self.mapping, self.reader_of = mapping, reader_of
        self.sessions = {version.pk: read_schedule(version.document).sessions for version in versions}
        self.pins = cache(lambda pk: study_forms_of(next(one for one in versions if one.pk == pk)))

    def add_entries(self, subjects: Subjects) -> None:
        if not any(self.sessions.values()):
            return
        entries = Attempt.objects.filter(participant__in=subjects, outcome__in=ENTRY_OUTCOMES)
        doubted = Finding.objects.filter(
            attempt__participant__in=subjects, decision=Finding.Decision.UNRELIABLE
        )
        unreliable = set(doubted.values_list("attempt", flat=True))
        zones = dict(Profile.objects.filter(participant__in=subjects).values_list("participant", "timezone"))
        for entry in entries.prefetch_related("corrections").order_by("finished_at", "id").iterator(5000):
            subject = subjects[entry.participant_id]
            site = site_on(subject.case.participant, entry.finished_on)
            finished = _finished(entry, zones.get(entry.participant_id) or site.timezone)
            session = self.sessions[entry.design_version_id][entry.session]
            for domain, record in self._rows(subject, entry, session, finished):
                record[f"{domain}REFID"] = str(entry.pk)
                if entry.outcome == Attempt.Outcome.LATE:
                    qualify(record, f"{domain}LATE", "Finished After Its Window", "Y")
                if entry.pk in unreliable:
                    qualify(record, f"{domain}UNREL", "Ruled Unreliable", "Y")
                    record["_unreliable"] = True
                subject.add(domain, record)

    def _rows(
        self, subject: Subject, entry: Attempt, session: Session, finished: str
    ) -> Iterator[tuple[str, Record]]:
        answers: dict[str, Any] = entry.current_answers
        if session.form:
            place = f"{subject.case.participant.code}, {session.name} of {finished[:10]}"
            pin = self.pins(entry.design_version_id)[session.form]
            yield from self.reader_of(subject, pin, place, finished).rows(answers)
            return
        for part, scores in answers.items():
            for name, value in (scores or {}).items():
                score = self.mapping.scores.get(f"{session.battery}/{part}/{name}")
                if score and value is not None:
                    text, unit = number_text(value), score.rule["unit"]
                    named = {
                        "QSTESTCD": score.rule["test"],
                        "QSTEST": score.rule["label"],
                        "QSCAT": score.category,
                    }
                    result = {"QSORRES": text, "QSORRESU": unit, "QSSTRESC": text, "QSSTRESU": unit}
                    rest = {"QSSTRESN": value, "QSDRVFL": "Y", "QSDTC": finished}
                    yield "QS", named | result | rest | concept_of(score.rule)


def _finished(entry: Attempt, zone: str) -> str:
    """The day is the recorded one. The time is left off if the participant's zone has changed it since."""
    assert entry.finished_at and entry.finished_on
    local = entry.finished_at.astimezone(ZoneInfo(zone))
    return local.isoformat()[:16] if local.date() == entry.finished_on else entry.finished_on.isoformat()
