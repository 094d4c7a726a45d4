"""A snapshot as SDTM, one participant at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

from capture.models import FormResponse, not_done_text
from designs.dumping import dump_study
from exchange.exports.snapshot import Case, Snapshot
from exchange.standards.mapping.history import BAD_MAPPING, StudyMapping
from exchange.standards.mapping.plans import Plan
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.sdtm.assessments import Assessments
from exchange.standards.sdtm.coding import Coder
from exchange.standards.sdtm.collected import FormReader
from exchange.standards.sdtm.demographics import Demographics
from exchange.standards.sdtm.domains import DOMAINS
from exchange.standards.sdtm.elements import BLINDED_GROUP, SINGLE_GROUP
from exchange.standards.sdtm.eligibility import Eligibility
from exchange.standards.sdtm.laboratory import Laboratory
from exchange.standards.sdtm.qualifiers import supplemental_rows
from exchange.standards.sdtm.rows import Subject, Subjects, Tabulated
from exchange.standards.sdtm.safety_log import add_deviations, add_logged_events
from exchange.standards.sdtm.screenings import Screenings, renumber_visits
from exchange.standards.sdtm.timing import finish_rows
from exchange.standards.sdtm.trial import trial_summary, trial_visits
from exchange.standards.sdtm.visits import VisitNumbers
from exchange.standards.tables import Record, Table
from forms_library.models import StudyForm
from forms_library.study_forms import study_forms_of
from journeys.protocol import split_key
from participants.blinding import may_see_arm, may_see_arm_of
from studies.models import DesignVersion
from vcflow.common import wording
from vcflow.common.refusals import Invalid, Problem

MOST_PROBLEMS = 100
MAY_FOLLOW_DOSE = (
    "Baselines in QS are participants' own entries of the day of the first dose, which has no time, so they may "
    "be from after it."
)
DRAFTS = "Forms that are still drafts were left out."
BLINDED = "Participants whose arm you may not see have the arm BLINDED, and EX holds only their dates."


class Tabulation:
    def __init__(self, snapshot: Snapshot, *, design: DesignVersion | None = None) -> None:
        """Uses the mapping of `design`, which may be a draft, or else of the newest version that is not retired."""
        self.snapshot, versions = snapshot, snapshot.versions
        standing = [one for one in versions if one.status != DesignVersion.Status.RETIRED]
        design = design or (standing or versions)[-1]
        ranked = [*(one for one in versions if one.pk != design.pk), design]
        self.mapping = mapping = StudyMapping([DesignRules(dump_study(one)) for one in ranked])
        self.domains = DOMAINS | mapping.mappable
        self.pins = {
            (pin.key, pin.form_version_id): pin for one in ranked for pin in study_forms_of(one).values()
        }
        self.problems: list[Problem] = []
        self.numbers = VisitNumbers(mapping.versions)
        self.screenings = Screenings(snapshot)
        self.demographics = Demographics(snapshot, mapping, self.problems)
        self.eligibility = Eligibility(mapping, [one.number for one in ranked])
        self.laboratory = Laboratory(snapshot.study, mapping, snapshot.notices)
        self.assessments = Assessments(versions, mapping, self._reader)
        self.coder = Coder(snapshot.study, mapping, snapshot.notices)
        self._arms_shown = {may_see_arm(snapshot.actor, one) for one in versions}
        self._arms_seen: set[bool] = set()
        self._reached: dict[str, int] = {}
        self._consented: list[str] = []
        self._assigned = 0

    def subjects(self) -> Iterator[Tabulated]:
        """Each person's finished rows, by dataset. After a bad value it only looks for more, then refuses."""
        for cases in self.snapshot.batches():
            subjects = {case.participant.pk: self._from_forms(case) for case in cases}
            self._add_records(subjects)
            for subject in filter(None, map(self.screenings.gather, subjects.values())):
                rows = self._finished(subject)
                if not self.problems:
                    yield Tabulated([one.case for one in (*subject.earlier, subject)], rows)
                subject.rows.clear()
            if len(self.problems) > MOST_PROBLEMS:
                break
        if found := len(self.problems):
            counted = (
                f"More than {MOST_PROBLEMS} values"
                if found > MOST_PROBLEMS
                else wording.count(found, "value")
            )
            summary = f"{counted} cannot be mapped. Correct the data or the mapping."
            raise Invalid(summary, self.problems[:MOST_PROBLEMS])
        if clashes := list(self.numbers.clashes(self._reached)):
            raise Invalid(BAD_MAPPING, clashes)
        self._note_unmapped()

    def trial(self) -> dict[str, list[Record]]:
        """The trial design datasets. Some of what they say is known only after `subjects`."""
        arms, elements = list(self.demographics.groups.values()), self.demographics.elements
        shown = self._arms_seen or self._arms_shown
        groups = [*(arms if True in shown else []), *([BLINDED_GROUP] if False in shown else [])]
        groups = groups if arms else [SINGLE_GROUP]
        observed = {"ACTSUB": self._assigned, "SSTDTC": min(self._consented, default=None)}
        # A count or a first date from some of the sites is not the trial's.
        is_whole = self.snapshot.counts["participants"] == self.snapshot.study.participants.count()
        found = {
            "TA": elements.trial_arms(groups, is_randomised=self.demographics.is_randomised),
            "TE": elements.trial_elements(groups, self.demographics.start_rule),
            "TV": list(trial_visits(self.numbers, self._reached)),
            "TI": self.eligibility.trial_criteria(),
            "TS": list(trial_summary(self.mapping.newest.study, observed if is_whole else {})),
        }
        study = self.snapshot.study.code
        return {
            code: [{"STUDYID": study, "DOMAIN": code, **row} for row in rows] for code, rows in found.items()
        }

    @cached_property
    def tables(self) -> dict[str, Table]:
        """Every dataset that the study can have, without rows. The caller closes their `rows`."""
        tables = {code: domain.table() for code, domain in self.domains.items()}
        tables |= {
            table.name: table for table in (domain.supplement() for domain in self.mapping.mappable.values())
        }
        self.coder.name_dictionaries(tables)
        if any(self.assessments.sessions.values()):
            tables["QS"].variables = [replace(one, source="Subject") for one in tables["QS"].variables]
        if self.mapping.lab_tests:
            tables["LB"].variables = [replace(one, source="Vendor") for one in tables["LB"].variables]
        return tables

    def _reader(self, subject: Subject, pin: StudyForm, place: str, day: str) -> FormReader:
        plan, identifying = self.mapping.plan_for(pin), self.snapshot.options.identifying
        return FormReader(plan, place, day, self.problems, identifying, subject.is_blinded)

    def _from_forms(self, case: Case) -> Subject:
        person = case.participant
        subject = Subject(case, self.numbers.of(case.visits), not may_see_arm_of(self.snapshot.actor, person))
        subject.rows["SV"] = self.numbers.subject_visits(case.visits, case.deviations, subject.timing)
        for visit in case.visits:
            event, occurrence = split_key(visit.key)
            self._reached[event] = max(self._reached.get(event, 1), occurrence)
            for response in case.responses[visit.pk]:
                key, repeat = split_key(response.key)
                day = str(response.collected_on or visit.date or "")
                place = f"{person.code}, {visit.name}, {response.title}" + (
                    f" {repeat}" if repeat > 1 else ""
                )
                if response.status == FormResponse.Status.DRAFT:
                    self.snapshot.notices[DRAFTS] += 1
                elif response.status != FormResponse.Status.RETIRED:
                    reader = self._reader(subject, self.pins[key, response.form_version_id], place, day)
                    why_not = not_done_text(response.not_done_reason, response.not_done_comment)
                    for domain, record in reader.not_done(why_not) if why_not else reader.rows(response.data):
                        subject.add(domain, record, None if domain == "DM" else visit.pk)
                    if why_not:
                        self._note_not_done(reader.plan)
                    self.snapshot.counts["forms"] += 1
        return subject

    def _add_records(self, subjects: Subjects) -> None:
        """What vcflow keeps outside the visits' forms."""
        self.assessments.add_entries(subjects)
        self.laboratory.add_results(subjects)
        self.eligibility.add_failures(subjects)
        self.demographics.add_consents(subjects)
        add_logged_events(subjects, self.snapshot.notices)
        add_deviations(subjects)

    def _finished(self, subject: Subject) -> dict[str, list[Record]]:
        if subject.earlier:
            renumber_visits(subject, self.numbers)
        person = self.demographics.complete(subject, self.screenings.first_of(subject.case.participant))
        self.coder.code(subject)
        finished = {code: rows for code, rows in subject.rows.items() if rows}
        for code, rows in list(finished.items()):
            finish_rows(self.domains[code], rows, person, subject.rows["SE"])
            if code not in self.mapping.mappable:
                continue
            if qualifiers := [one for row in rows for one in supplemental_rows(self.domains[code], row)]:
                finished[f"SUPP{code}"] = qualifiers
        self._note_doubtful_baselines(finished.get("QS", ()), person.get("RFXSTDTC"))
        self._arms_seen.add(not subject.is_blinded)
        if person.get("ARMCD") == BLINDED_GROUP.code and subject.is_blinded:
            self.snapshot.notices[BLINDED] += 1
        self._assigned += "ARMCD" in person
        if consented := person.get("RFICDTC"):
            self._consented = [min([consented[:10], *self._consented])]
        return finished

    def _note_doubtful_baselines(self, answers: Iterable[Record], first_dose: str | None) -> None:
        """At a visit the protocol puts results before the dose. An evening's diary has no such order."""
        for row in answers if first_dose and "T" not in first_dose else ():
            if row.get("QSBLFL") and "_visit" not in row and row["QSDTC"].startswith(first_dose):
                self.snapshot.notices[MAY_FOLLOW_DOSE] += 1

    def _note_not_done(self, plan: Plan) -> None:
        """Without a word, a log that nobody filled in would read as one with nothing to report."""
        domains = {one.domain for one in plan.sets}
        for code in sorted(one.code for one in domains if not one.is_findings or one.code == "IE"):
            self.snapshot.notices[f"Forms that are recorded as not done give no row of {code}."] += 1

    def _note_unmapped(self) -> None:
        for plan in self.mapping.used_plans:
            if paths := [item.path for item in plan.form.unmapped]:
                message = (
                    f"Fields of {plan.form.title} are not mapped, and were left out: {', '.join(paths)}."
                )
                self.snapshot.notices[message] = len(paths)
