"""Filling the CDM's tables, one participant at a time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from exchange.exports.snapshot import Case, Snapshot
from exchange.standards.conformance.report import Report, Severity
from exchange.standards.measuring import BLANKS
from exchange.standards.omop.cdm import FIELDS, cdm_tables
from exchange.standards.omop.concepts import Concepts, Source
from exchange.standards.omop.facts import CASE_REPORT_FORM, Fact, event_source, facts_in, taken_until
from exchange.standards.periods import period_of, whole_day
from exchange.standards.sdtm.demographics import IS_NEW
from exchange.standards.tables import Record, Table, Variable
from exchange.standards.transfers import site_on
from vcflow.common.spreadsheets import guarded

NO_BIRTH = (
    "Participants without a year of birth, which OMOP requires, were left out with all their data. Map a field to "
    "DM.AGE or DM.BRTHDTC, and include identifying fields if it is one."
)
NOT_YET = "Participants with no complete form yet were left out, since OMOP requires a year of birth."
_TRACE = ("table", "id", "person_id", "dataset", "sequence", "source_value", "result", "start", "end")
_TABLES = {
    "Condition": ("condition_occurrence", "condition", "condition_start", "condition_end"),
    "Drug": ("drug_exposure", "drug", "drug_exposure_start", "drug_exposure_end"),
    "Measurement": ("measurement", "measurement", "measurement", ""),
    "Observation": ("observation", "observation", "observation", ""),
}
"""By a concept's domain: the table, and how the names of its concept, start and end fields begin."""
_LENGTHS = {table: {one.name: one.length for one in fields if one.length} for table, fields in FIELDS.items()}
_ETHNICITIES = {"HISPANIC OR LATINO": "Hispanic", "NOT HISPANIC OR LATINO": "Not Hispanic"}
_UNSTATED = {*BLANKS, "U", "UNKNOWN", "NOT REPORTED"}
_DAYS_IN = {"MONTHS": 365.25 / 12, "WEEKS": 7, "DAYS": 1, "HOURS": 1 / 24}


@dataclass
class _Person:
    pk: int
    code: str
    days: list[date]
    """On which the study observed them."""
    visits: dict[int, int] = field(default_factory=dict)
    """The id of each visit occurrence, by its visit's."""


class Conversion:
    def __init__(self, snapshot: Snapshot, concepts: Concepts, report: Report) -> None:
        self.snapshot, self.concepts, self.report = snapshot, concepts, report
        self.tables = cdm_tables()
        numbers = ("id", "person_id", "sequence")
        variables = [Variable(name, name, "integer" if name in numbers else "text", "Exp") for name in _TRACE]
        self.tables["source_records"] = Table("source_records", "", variables, ["table", "id"])
        self._ids: Counter[str] = Counter()

    def add_study(self) -> None:
        study, day, vocabulary = self.snapshot.study, self.snapshot.taken_at.date(), self.concepts.vocabulary
        for site in self.snapshot.sites:
            row = {"care_site_id": site.pk, "care_site_name": site.name, "care_site_source_value": site.code}
            self._store("care_site", row, site.code)
        version = self.concepts.named("cdm_source.cdm_version", "Metadata", "OMOP CDM Version 5.4.0")
        about = {
            "cdm_source_name": study.title,
            "cdm_source_abbreviation": study.code,
            "cdm_holder": f"The sponsor of {study.code}",
            "cdm_etl_reference": "vcflow, docs/omop.md",
            "source_release_date": day,
            "cdm_release_date": day,
            "cdm_version": "5.4",
            "cdm_version_concept_id": version,
            "vocabulary_version": (vocabulary.version or "unknown") if vocabulary else "none",
        }
        self._store("cdm_source", about, study.code)

    def add(self, cases: Sequence[Case], sdtm: Mapping[str, list[Record]]) -> None:
        participant, dm = cases[-1].participant, sdtm["DM"][0]
        ends = (participant.ended_on, participant.completed_on, whole_day(dm.get("RFICDTC")))
        person = _Person(
            dm["_person"], participant.code, [cases[0].participant.enrolled_on, *filter(None, ends)]
        )
        if not (birth := self._birth(person, dm)):
            # Someone with only their enrolment has no data to lose.
            is_empty = dm[IS_NEW] and all(fact.dataset == "DS" for fact in facts_in(sdtm, self.concepts))
            message = NOT_YET if is_empty else NO_BIRTH
            self._note(
                "warning" if is_empty else "error",
                "required",
                "person",
                "year_of_birth",
                message,
                person.code,
            )
            self.snapshot.notices[message] += 1
            return
        about = {
            "person_id": person.pk,
            "person_source_value": person.code,
            "care_site_id": participant.site_id,
        }
        self._store("person", about | birth | self._demographics(dm), person.code)
        self._add_visits(person, cases)
        # Drugs come last, since one that is still taken lasts as long as the person is observed.
        for fact in sorted(facts_in(sdtm, self.concepts), key=lambda one: one.dataset in ("CM", "EX")):
            self._add_fact(person, fact, sdtm)
        died = self._add_death(person, sdtm)
        period = {
            "observation_period_id": person.pk,
            "person_id": person.pk,
            "observation_period_start_date": min(person.days),
            "observation_period_end_date": max(min(person.days), died) if died else max(person.days),
            "period_type_concept_id": self._type(CASE_REPORT_FORM),
        }
        self._store("observation_period", period, person.code)

    def _birth(self, person: _Person, dm: Record) -> Record:
        if period_of(born := dm.get("BRTHDTC") or ""):
            names = ("year_of_birth", "month_of_birth", "day_of_birth")
            return dict(zip(names, map(int, born[:10].split("-")), strict=False))
        if dm.get("AGE") in BLANKS:
            return {}
        day = whole_day(dm["_aged_on"]) or person.days[0]
        message = "Estimated from the age, so it may be a year out."
        self._note("note", "dates", "person", "year_of_birth", message, person.code)
        # Someone aged 63 is 63 and a half, on average.
        days = (float(dm["AGE"]) + 0.5) * _DAYS_IN.get(dm.get("AGEU", ""), 365.25)
        return {"year_of_birth": date.fromordinal(max(1, day.toordinal() - round(days))).year}

    def _demographics(self, dm: Record) -> Record:
        sex, race, ethnicity = dm.get("SEX"), dm.get("RACE"), dm.get("ETHNIC")
        code = ("Ethnicity", _ETHNICITIES[ethnicity]) if ethnicity in _ETHNICITIES else None
        sources = {
            "gender": Source("DM.SEX", sex or "", ("Gender",), code=("Gender", sex or "")),
            "race": Source("DM.RACE", race or "", ("Race",), name=race),
            "ethnicity": Source("DM.ETHNIC", ethnicity or "", ("Ethnicity",), code=code),
        }
        row: Record = {}
        for name, source in sources.items():
            row[f"{name}_source_value"] = source.value
            row[f"{name}_concept_id"] = (
                0 if source.value in _UNSTATED else self.concepts.match(source).concept_id
            )
        return row

    def _add_visits(self, person: _Person, cases: Sequence[Case]) -> None:
        held = [
            (visit.date, visit, case)
            for case in cases
            for visit in case.visits
            if visit.date and not visit.not_done
        ]
        preceding = None
        for day, visit, case in sorted(held, key=lambda one: one[0]):
            kind = Source("SV.VISIT", "Outpatient Visit", ("Visit",), code=("Visit", "OP"))
            days, site = [day, *visit.other_collection_dates], site_on(case.participant, day)
            row = {
                "visit_occurrence_id": visit.pk,
                "person_id": person.pk,
                "visit_concept_id": self.concepts.match(kind).concept_id,
                "visit_start_date": min(days),
                "visit_end_date": max(days),
                "visit_type_concept_id": self._type(CASE_REPORT_FORM),
                "care_site_id": site.pk if site in self.snapshot.sites else None,
                "visit_source_value": visit.name,
                "preceding_visit_occurrence_id": preceding,
            }
            self._store("visit_occurrence", row, person.code)
            preceding = person.visits[visit.pk] = visit.pk
            person.days += days

    def _add_fact(self, person: _Person, fact: Fact, sdtm: Mapping[str, list[Record]]) -> None:
        sequence = fact.row.get(f"{fact.dataset}SEQ")
        place = f"{person.code}, {fact.dataset}SEQ {sequence}"
        if fact.row.get("_unreliable"):
            self._note("note", "content", fact.dataset, "", "Ruled unreliable, so it is left out.", place)
            return
        if not (start := period_of(fact.start)):
            self._note(
                "warning", "required", fact.dataset, "", "Has no start date, so it is left out.", place
            )
            return
        end = period_of(fact.end)
        if start.missing or (end and end.missing):
            message = "A partial date became its first day if a start, and its last day if an end."
            self._note("note", "dates", fact.dataset, "", message, place)
        if fact.dataset not in ("MH", "CM"):
            person.days += [one.first for one in (start, end) if one and not one.missing]
        match = self.concepts.match(fact.source)
        for domain, concept_id in [(one.domain, one.concept_id) for one in match.targets] or [
            (fact.source.domains[0], 0)
        ]:
            table, prefix, begins, ends = _TABLES[domain]
            self._ids[table] += 1
            row = {
                **fact.details,
                f"{table}_id": self._ids[table],
                "person_id": person.pk,
                f"{prefix}_concept_id": concept_id,
                f"{prefix}_source_value": fact.source.value,
                f"{prefix}_source_concept_id": match.source_id,
                f"{prefix}_type_concept_id": self._type(fact.provenance),
                f"{begins}_date": start.first,
                f"{begins}_datetime": _timestamp(fact.start),
                "visit_occurrence_id": person.visits.get(fact.row.get("_visit", 0)),
            }
            if end:
                row |= {f"{ends}_date": end.last, f"{ends}_datetime": _timestamp(fact.end)}
            if domain == "Drug":
                row["verbatim_end_date"] = whole_day(fact.end)
            if domain == "Drug" and not end:
                until = taken_until(fact, sdtm, last_seen=max(person.days))
                row["drug_exposure_end_date"] = max(start.first, until or start.first)
                how = (
                    "at the next dose, or the end of treatment or observation"
                    if until
                    else "on the day it starts"
                )
                self._note("note", "dates", fact.dataset, "", f"Has no end, so it ends {how}.", place)
            if domain == "Measurement" and "bound" in row:
                row["value_as_number"] = row["bound"]
            self._store(table, row, place)
            trace = (
                table,
                self._ids[table],
                person.pk,
                fact.dataset,
                sequence,
                fact.source.value,
                fact.result,
            )
            self.tables["source_records"].rows.extend([(*trace, fact.start, fact.end)])

    def _add_death(self, person: _Person, sdtm: Mapping[str, list[Record]]) -> date | None:
        dm = sdtm["DM"][0]
        fatal = [event for event in sdtm.get("AE", ()) if event.get("AEOUT") == "FATAL"]
        when = dm.get("DTHDTC") or max((event.get("AEENDTC") or "" for event in fatal), default="")
        if not (died := period_of(when)):
            if dm.get("DTHFL") == "Y":
                self._note("warning", "required", "death", "", "Has no date, so it is left out.", person.code)
            return None
        if died.missing:
            self._note("note", "dates", "death", "", "A partial date became its last day.", person.code)
        row = {
            "person_id": person.pk,
            "death_date": died.last,
            "death_datetime": _timestamp(when),
            "death_type_concept_id": self._type(CASE_REPORT_FORM),
        }
        causes = {event_source("AE", event) for event in fatal}
        if len(causes) == 1:
            match = self.concepts.match(cause := causes.pop())
            row |= {
                "cause_concept_id": match.concept_id,
                "cause_source_value": cause.value,
                "cause_source_concept_id": match.source_id,
            }
        self._store("death", row, person.code)
        return died.last

    def _type(self, name: str) -> int:
        return self.concepts.named("type_concept_id", "Type Concept", name)

    def _store(self, table: str, row: Record, place: str) -> None:
        for name, length in _LENGTHS[table].items():
            if (text := row.get(name)) and len(text) >= length and len(safe := guarded(text)) > length:
                row[name] = text[: length - (len(safe) - len(text))]
                self._note(
                    "warning", "lengths", table, name, f"Cut to the field's {length} characters.", place
                )
        self.tables[table].add([row])

    def _note(self, severity: Severity, check: str, table: str, name: str, message: str, place: str) -> None:
        self.report.finding(severity, check, table, name, message).add(place)


def _timestamp(text: str | None) -> str | None:
    """The site's wall clock, where a time was collected."""
    return f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M:%S}" if text and "T" in text else None
