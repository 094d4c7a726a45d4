"""A participant's own row of DM, their dispositions and their elements."""

import calendar
from collections.abc import Iterable
from datetime import date
from functools import partial

from django.db.models import Min

from capture.models import FormResponse
from consent.models import Consent
from exchange.exports.snapshot import Snapshot
from exchange.standards.mapping.history import StudyMapping
from exchange.standards.sdtm.elements import BLINDED_GROUP, SINGLE_GROUP, Elements, Group
from exchange.standards.sdtm.exposure import finish_exposure
from exchange.standards.sdtm.qualifiers import QUALIFIERS, qualify, suffixed
from exchange.standards.sdtm.rows import Subject, Subjects
from exchange.standards.sdtm.screenings import take_rows
from exchange.standards.sdtm.timing import MILESTONE, WHOLE_DATE
from exchange.standards.tables import Record
from exchange.standards.transfers import earlier_stays
from journeys.protocol import Kind, read_protocol, split_key
from participants.models import ENDED_STATES, Participant, State
from vcflow.common.refusals import Problem

DISPOSITION = "DISPOSITION EVENT"
CONSENTED, RANDOMISED = "INFORMED CONSENT OBTAINED", "RANDOMIZED"
OF_TREATMENT, OF_EARLIER_SCREENING = "STUDY TREATMENT", "EARLIER SCREENING"
IS_NEW, SEX_NOT_RECORDED = "_is_new", "_sex_not_recorded"
"""Keys of a row of DM. Someone is new while they are in the study and no form of theirs is complete."""
NO_AGE = (
    "Participants have no AGE, because their date of birth is missing, allows two ages, or is an identifying field "
    "that was left out."
)
DIED_OF_EVENT = "Dates of death are the end of the fatal adverse event, because no form gives one."
NO_COUNTRY = "Participants have no COUNTRY, because the mapping gives none for their site."
_ENDINGS = {
    State.COMPLETED: "COMPLETED",
    State.SCREEN_FAILURE: "SCREEN FAILURE",
    State.WITHDRAWN: "WITHDRAWAL BY SUBJECT",
    State.DISCONTINUED: "OTHER",
}
_DESCRIBING = {"SEX", "AGE", "BRTHDTC", "RACE", "ETHNIC"}


class Demographics:
    def __init__(self, snapshot: Snapshot, mapping: StudyMapping, problems: list[Problem]) -> None:
        self.snapshot, self.mapping, self.problems = snapshot, mapping, problems
        self.section = mapping.section
        self.elements = Elements(self.section, ((arm.code, arm.name) for arm in snapshot.study.arms.all()))
        self.groups = self.elements.groups
        self._schedule = [one.id for one in read_protocol(mapping.newest.study).of_kind(Kind.SCHEDULED)]
        self.is_dosed = mapping.collects("EX")
        self.is_randomised = "randomisation" in mapping.newest.study

    def start_rule(self, element: Record) -> str:
        """What starts a planned element, in words."""
        if element["ETCD"] == "SCRN":
            return "Consent, enrolment or the first visit, whichever is first"
        if event := element["_event"] or self.section.get("dayOne"):
            is_by_dose = self.is_dosed and element.get("_period", 1) > 1
            return f"{'First dose from the' if is_by_dose else 'The'} visit {self.mapping.event_name(event)}"
        return (
            "First study treatment"
            if self.is_dosed
            else "Randomisation"
            if self.is_randomised
            else "Enrolment"
        )

    def add_consents(self, subjects: Subjects) -> None:
        given = Consent.objects.filter(participant__in=subjects, completed_on__isnull=False)
        firsts = given.values_list("participant", "document").annotate(day=Min("completed_on"))
        for pk, document, day in firsts.order_by("day", "document"):
            row = {"DSDECOD": CONSENTED, "DSSCAT": document.upper(), "DSSTDTC": day.isoformat()}
            subjects[pk].add("DS", row)

    def complete(self, subject: Subject, first: Participant) -> Record:
        """Gives the person their one row of DM, and SE and the rest of DS. `first` is their first screening."""
        person, rows = subject.case.participant, subject.rows
        row, endings = self._finish_screening(subject)
        aged_on = row["RFICDTC"] or person.enrolled_on.isoformat()
        self._add_earlier_screenings(subject, row)
        for number, stay in enumerate(earlier_stays(person), start=1):
            qualify(row, f"PRSITE{number}", f"Study Site Before Transfer {number}", stay.site.code)
        row |= {
            "_person": first.pk,
            "_aged_on": aged_on,
            "_planned": [],
            "_is_dosed": self.is_dosed,
            "STUDYID": self.snapshot.study.code,
            "USUBJID": self._subject_id(first),
            "SUBJID": person.code,
            "SITEID": person.site.code,
            "COUNTRY": row.get("COUNTRY") or self.section.get("countries", {}).get(person.site.code),
            "RFXSTDTC": _earliest(one.get("EXSTDTC") for one in rows["EX"]),
            "RFXENDTC": _latest(one.get("EXENDTC") or one.get("EXSTDTC") for one in rows["EX"]),
        }
        has_failed = any(one.get("DSDECOD") == "SCREEN FAILURE" for one in endings)
        if start := row["RFXSTDTC"] if has_failed else self._day_one(subject, row):
            row |= {"RFSTDTC": start, "RFENDTC": _latest(one.get("DSSTDTC") for one in endings)}
        if endings:
            contacts = [one.get("DSSTDTC") for one in rows["DS"]] + [one.get("SVENDTC") for one in rows["SV"]]
            row["RFPENDTC"] = _latest(contacts)
        self._death(subject, row)
        _age(row, aged_on)
        self._note_gaps(subject, row)
        group = self._arm(subject, row, has_failed=has_failed)
        firsts = [
            row.get("RFICDTC"),
            *(one.case.participant.enrolled_on.isoformat() for one in (*subject.earlier, subject)),
            *(one.get("SVSTDTC") for one in rows["SV"]),
        ]
        start_of = partial(self._start_of, subject, _earliest([*firsts, start]), start)
        rows["SE"], rows["DM"] = self.elements.of_subject(group, start_of, row.get("RFPENDTC")), [row]
        for element in (one for one in rows["SE"] if one["ETCD"] == "FUP"):
            element["_missed"] = _was_missed(subject, element["_event"])
        return row

    def _start_of(
        self, subject: Subject, first: str | None, day_one: str | None, element: Record
    ) -> str | None:
        if element["ETCD"] == "SCRN":
            return first
        if (period := element.get("_period")) == 1:
            return day_one
        if period and self.is_dosed:
            return _earliest(one.get("EXSTDTC") for one in subject.rows["EX"] if one["_period"] == period)
        if element["ETCD"] == "FUP" and _was_missed(subject, element["_event"]):
            return self._opening(subject, element["_event"])
        return _visit_day(subject, element["_event"])

    def _opening(self, subject: Subject, event: str) -> str | None:
        """The day of this visit or, if it was missed, of the next planned one that was held."""
        onwards = self._schedule[self._schedule.index(event) :] if event in self._schedule else []
        held = (one for one in subject.case.visits if one.date and split_key(one.key)[0] in onwards)
        return _visit_day(subject, event) or _earliest(str(one.date) for one in held)

    def _subject_id(self, person: Participant) -> str:
        pattern: str = self.section.get("subjectId", "{study}-{participant}")
        return pattern.format(study=self.snapshot.study.code, site=person.site.code, participant=person.code)

    def _collected(self, subject: Subject) -> Record:
        """Of answers that differ, the first in the protocol's order stands."""
        row: Record = {}
        qualifiers: dict[str, tuple[str, str, str]] = {}
        for found in subject.rows["DM"]:
            day = found.pop("_day")
            if found.keys() & _DESCRIBING:
                row.setdefault("DMDTC", found.get("DMDTC", day))
            is_repeat = "RACE" in row
            for one in found.pop(QUALIFIERS, ()):
                if not (is_repeat and one[0].startswith("RACE")):
                    qualifiers.setdefault(one[0], one)
            for name, value in found.items():
                if row.setdefault(name, value) != value and name != "DMDTC" and name[0] != "_":
                    self.snapshot.notices[f"Where forms disagree on {name}, DM holds the first answer."] += 1
        return row | {QUALIFIERS: tuple(qualifiers.values())}

    def _day_one(self, subject: Subject, row: Record) -> str | None:
        person = subject.case.participant
        if event := self.section.get("dayOne"):
            return _visit_day(subject, event)
        if self.is_dosed:
            return row["RFXSTDTC"] or None
        if self.is_randomised:
            return person.randomised_on.isoformat() if person.randomised_on else None
        return person.enrolled_on.isoformat() if _passed_screening(person) else None

    def _finish_screening(self, subject: Subject) -> tuple[Record, list[Record]]:
        """What one screening says for DM, and the events that ended it."""
        row = self._collected(subject)
        planned = "" if row.get("ACTARMUD") else self.snapshot.arm_of(subject.case.participant)
        treatments = self.elements.treatments_of(row.get("ACTARMCD") or planned)
        openings = [self._opening(subject, one["starts"]) for one in self.elements.later]
        finish_exposure(subject, treatments, openings, self.snapshot.notices)
        return row, _dispositions(subject, row)

    def _add_earlier_screenings(self, subject: Subject, row: Record) -> None:
        """They fill the gaps that the last one leaves."""
        for number, earlier in reversed(list(enumerate(subject.earlier, start=1))):
            own, endings = self._finish_screening(earlier)
            for ending in endings:
                ending["DSSCAT"] = OF_EARLIER_SCREENING
            take_rows(subject, earlier)
            row["RFICDTC"] = _earliest([row["RFICDTC"], own.pop("RFICDTC")])
            known = {one[0] for one in row[QUALIFIERS]}
            for one in own.pop(QUALIFIERS):
                if one[0] not in known and not ("RACE" in row and one[0].startswith("RACE")):
                    qualify(row, *one)
            if row.get("AGE") is not None or row.get("BRTHDTC"):
                own = {name: value for name, value in own.items() if name not in ("AGE", "AGEU")}
            for name, value in own.items():
                if row.setdefault(name, value) != value and name in _DESCRIBING:
                    self.snapshot.notices[f"Where screenings disagree on {name}, DM holds the last."] += 1
            code = earlier.case.participant.code
            qualify(row, f"PRSUBJ{number}", f"Subject Identifier at Screening {number}", code)

    def _note_gaps(self, subject: Subject, row: Record) -> None:
        """A required question that someone passed over stays blank, for the conformance report to find."""
        forms = (
            response
            for one in (*subject.earlier, subject)
            for visit in one.case.visits
            for response in one.case.responses[visit.pk]
        )
        row[IS_NEW] = subject.case.participant.state not in ENDED_STATES and all(
            one.status == FormResponse.Status.DRAFT for one in forms
        )
        if not row.get("SEX") and (row[IS_NEW] or "DM.SEX" not in self.mapping.targets):
            row |= {"SEX": "U", SEX_NOT_RECORDED: True}
        if not row["COUNTRY"]:
            self.snapshot.notices[NO_COUNTRY] += 1
        if row.get("AGE") is None and "DM.BRTHDTC" in self.mapping.targets and not row[IS_NEW]:
            self.snapshot.notices[NO_AGE] += 1

    def _death(self, subject: Subject, row: Record) -> None:
        deaths = [one for one in subject.rows["DS"] if one.get("DSDECOD") == "DEATH"]
        if "DM.DTHDTC" not in self.mapping.targets:
            row["DTHDTC"] = _earliest(one.get("DSSTDTC") for one in deaths)
        events = subject.rows["AE"]
        is_undated = row.get("DTHDTC") is None and all(
            one[0] != suffixed("DTHDTC", "M") for one in row[QUALIFIERS]
        )
        if is_undated and (
            day := _latest(one.get("AEENDTC") for one in events if one.get("AEOUT") == "FATAL")
        ):
            row["DTHDTC"] = day
            self.snapshot.notices[DIED_OF_EVENT] += 1
        is_fatal = any(one.get("AEOUT") == "FATAL" or one.get("AESDTH") == "Y" for one in events)
        row["DTHFL"] = "Y" if deaths or is_fatal or row.get("DTHDTC") else None

    def _arm(self, subject: Subject, row: Record, *, has_failed: bool) -> Group | None:
        """Fills in the planned and the actual arm. Returns the one whose elements the participant went through."""
        person, group = subject.case.participant, None
        # An arm may be entered on enrolment, before it is known whether the participant can join it.
        if person.arm and (not has_failed or person.randomised_on or subject.rows["EX"]):
            group = BLINDED_GROUP if subject.is_blinded else self.groups[person.arm.code]
        elif not self.groups and not has_failed and (row.get("RFSTDTC") or _passed_screening(person)):
            group = SINGLE_GROUP
        if group is None:
            row["ARMNRS"] = "SCREEN FAILURE" if has_failed else "NOT ASSIGNED"
            return None
        row |= {"ARMCD": group.code, "ARM": group.name}
        row["_planned"] = [group.treatment(period + 1)[1] for period in range(self.elements.periods)]
        if given := row.get("ACTARMCD"):
            if given not in self.groups:
                self.problems.append(
                    Problem(f"{person.code}, DM.ACTARMCD", f'The study has no arm "{given}".')
                )
            group = self.groups.get(given, group)
            row["ACTARM"] = group.name
        elif row.get("ACTARMUD"):
            row["ARMNRS"], group = "UNPLANNED TREATMENT", None
        elif self.is_dosed and not subject.rows["EX"]:
            row["ARMNRS"] = "ASSIGNED, NOT TREATED"
        else:
            row |= {"ACTARMCD": group.code, "ACTARM": group.name}
        return group


def ends_study(row: Record) -> bool:
    """Of a row of DS."""
    return row.get("DSCAT") == DISPOSITION and row.get("DSSCAT") not in (OF_TREATMENT, OF_EARLIER_SCREENING)


def _passed_screening(person: Participant) -> bool:
    return (person.state_reached if person.state in ENDED_STATES else person.state) != State.SCREENING


def _dispositions(subject: Subject, row: Record) -> list[Record]:
    """Adds the milestones and the ending that no form gives. Returns the events that end the study."""
    person, rows = subject.case.participant, subject.rows["DS"]
    consents = [one.get("DSSTDTC") for one in rows if one.get("DSDECOD") == CONSENTED]
    row["RFICDTC"] = _earliest([*consents, row.get("RFICDTC")]) or person.anchors.get("consent")
    if row["RFICDTC"] and not consents:
        rows.append({"DSDECOD": CONSENTED, "DSSTDTC": row["RFICDTC"]})
    if person.randomised_on and all(one.get("DSDECOD") != RANDOMISED for one in rows):
        rows.append({"DSDECOD": RANDOMISED, "DSSTDTC": person.randomised_on.isoformat()})
    for one in rows:
        one.setdefault("DSCAT", MILESTONE if one.get("DSDECOD") in (CONSENTED, RANDOMISED) else DISPOSITION)
        one.setdefault("DSTERM", one.get("DSDECOD"))
    endings = list(filter(ends_study, rows))
    day = person.ended_on or person.completed_on
    if not endings and day and (decoded := _ENDINGS.get(State(person.state))):
        term = person.end_reason or decoded
        endings = [{"DSTERM": term, "DSDECOD": decoded, "DSCAT": DISPOSITION, "DSSTDTC": day.isoformat()}]
        rows += endings
    return endings


def _age(row: Record, on: str) -> None:
    """From the date of birth, only where every day that it could be gives the same age."""
    born = row.get("BRTHDTC")
    if row.get("AGE") is None and born and len(on) >= WHOLE_DATE:
        day, year = date.fromisoformat(on[:WHOLE_DATE]), int(born[:4])
        month = int(born[5:7] or 12)
        first = (int(born[5:7] or 1), int(born[8:10] or 1))
        last = (month, int(born[8:10] or calendar.monthrange(year, month)[1]))
        ages = {day.year - year - ((day.month, day.day) < birthday) for birthday in (first, last)}
        if len(ages) == 1:
            row["AGE"], row["AGEU"] = ages.pop(), "YEARS"
    row["AGEU"] = None if row.get("AGE") is None else (row.get("AGEU") or "YEARS").upper()


def _visit_day(subject: Subject, key: str | None) -> str | None:
    return next((one.date.isoformat() for one in subject.case.visits if one.key == key and one.date), None)


def _was_missed(subject: Subject, key: str) -> bool:
    missed = {row["_visit"] for row in subject.rows["SV"] if row.get("SVOCCUR") == "N"}
    return any(one.key == key and one.pk in missed for one in subject.case.visits)


def _earliest(moments: Iterable[str | None]) -> str | None:
    return min(filter(None, moments), default=None)


def _latest(moments: Iterable[str | None]) -> str | None:
    return max(filter(None, moments), default=None)
