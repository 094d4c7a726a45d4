"""A participant's own row of DM, their dispositions and their elements."""

import calendar
from collections.abc import Iterable
from datetime import date

from django.db.models import Min

from consent.models import Consent
from exchange.exports.snapshot import Snapshot
from exchange.standards.mapping.history import StudyMapping
from exchange.standards.mapping.schema import ARM_TREATMENT
from exchange.standards.sdtm.elements import BLINDED_GROUP, SINGLE_GROUP, Group, subject_elements
from exchange.standards.sdtm.qualifiers import QUALIFIERS
from exchange.standards.sdtm.rows import Subject, Subjects
from exchange.standards.sdtm.timing import WHOLE_DATE
from exchange.standards.tables import Record
from participants.models import ENDED_STATES, Participant, State
from vcflow.common.refusals import Problem

DISPOSITION, MILESTONE = "DISPOSITION EVENT", "PROTOCOL MILESTONE"
CONSENTED, RANDOMISED = "INFORMED CONSENT OBTAINED", "RANDOMIZED"
OF_TREATMENT = "STUDY TREATMENT"
NO_TREATMENT = (
    "Rows of EX say STUDY TREATMENT, because the participant has no arm or its treatment is not named."
)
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
        arms = enumerate(snapshot.study.arms.all(), start=1)
        self.groups = {arm.code: Group(arm.code, arm.name, f"TRT{number}") for number, arm in arms}
        self.is_dosed = mapping.collects("EX")
        self.is_randomised = "randomisation" in mapping.newest.study

    @property
    def day_one_rule(self) -> str:
        if event := self.section.get("dayOne"):
            return f"The visit {self.mapping.event_name(event)}"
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

    def complete(self, subject: Subject) -> Record:
        """Gives the participant their one row of DM, and SE and the rest of DS."""
        person, rows = subject.case.participant, subject.rows
        row = self._collected(subject)
        endings = _dispositions(subject, row)
        self._name_treatments(subject)
        row |= {
            "STUDYID": self.snapshot.study.code,
            "USUBJID": self._subject_id(person),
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
        if "DM.SEX" not in self.mapping.targets:
            row.setdefault("SEX", "U")
        if not row["COUNTRY"]:
            self.snapshot.notices[NO_COUNTRY] += 1
        self._death(subject, row)
        _age(row, row.get("RFICDTC") or person.enrolled_on.isoformat())
        group = self._arm(subject, row, has_failed=has_failed)
        firsts = [
            row.get("RFICDTC"),
            person.enrolled_on.isoformat(),
            *(one.get("SVSTDTC") for one in rows["SV"]),
        ]
        starts = (_earliest([*firsts, start]), start, _visit_day(subject, self.section.get("treatmentEnds")))
        rows["SE"], rows["DM"] = subject_elements(group, starts, row.get("RFPENDTC")), [row]
        return row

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

    def _name_treatments(self, subject: Subject) -> None:
        arm = self.snapshot.arm_of(subject.case.participant)
        for row in subject.rows["EX"]:
            if row.get("EXTRT") == ARM_TREATMENT:
                row["EXTRT"] = self.section.get("treatments", {}).get(arm, "STUDY TREATMENT")
                if row["EXTRT"] == "STUDY TREATMENT":
                    self.snapshot.notices[NO_TREATMENT] += 1
                elif row["EXTRT"].upper() == "PLACEBO":
                    row["EXDOSE"] = 0
                    row.pop("_concept", None)
                    row.pop("_code", None)
            if row.get("EXDOSFRQ") == "ONCE" and not row.get("EXENDTC"):
                row["EXENDTC"] = row.get("EXSTDTC")

    def _death(self, subject: Subject, row: Record) -> None:
        deaths = [one for one in subject.rows["DS"] if one.get("DSDECOD") == "DEATH"]
        if "DM.DTHDTC" not in self.mapping.targets:
            row["DTHDTC"] = _earliest(one.get("DSSTDTC") for one in deaths)
        is_fatal = any(one.get("AEOUT") == "FATAL" or one.get("AESDTH") == "Y" for one in subject.rows["AE"])
        row["DTHFL"] = "Y" if deaths or is_fatal or row.get("DTHDTC") else None

    def _arm(self, subject: Subject, row: Record, *, has_failed: bool) -> Group | None:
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
        if given := row.get("ACTARMCD"):
            if given not in self.groups:
                self.problems.append(
                    Problem(f"{person.code}, DM.ACTARMCD", f'The study has no arm "{given}".')
                )
            row["ACTARM"] = self.groups.get(given, group).name
        elif row.get("ACTARMUD"):
            row["ARMNRS"] = "UNPLANNED TREATMENT"
        elif self.is_dosed and not subject.rows["EX"]:
            row["ARMNRS"] = "ASSIGNED, NOT TREATED"
        else:
            row |= {"ACTARMCD": group.code, "ACTARM": group.name}
        return group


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
    endings = [one for one in rows if one["DSCAT"] == DISPOSITION and one.get("DSSCAT") != OF_TREATMENT]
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


def _earliest(moments: Iterable[str | None]) -> str | None:
    return min(filter(None, moments), default=None)


def _latest(moments: Iterable[str | None]) -> str | None:
    return max(filter(None, moments), default=None)
