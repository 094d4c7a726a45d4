"""From a result as it was sent to its standard value, its range and its flag."""

import re
from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache

from capture.models import FormResponse
from labs import units
from labs.catalogue import Catalogue, LabTest, read_catalogue
from labs.models import ABNORMAL_FLAGS, CRITICAL_FLAGS, Flag, Report, Result, Status
from labs.notation import limits_in
from labs.ranges import Demographics, Range, possible_ranges
from labs.values import Limits, storable
from participants.models import Participant
from studies.models import DesignVersion, Study
from studies.selectors import latest_design

DERIVED = [
    *("test", "standard_value", "standard_unit", "standard_low", "standard_high"),
    *("range_in_force", "flag", "hold"),
]
REVIEW = ["reviewed_by", "reviewed_at", "significance", "review_comment"]
# HL7 table 0078, which FHIR shares, and the words that spreadsheets use.
FLAGS_SENT = {
    **dict.fromkeys(("N", "NORMAL"), Flag.NORMAL),
    **dict.fromkeys(("L", "LU", "LO", "LOW", "<", "↓"), Flag.LOW),
    **dict.fromkeys(("H", "HU", "HI", "HIGH", ">", "↑"), Flag.HIGH),
    **dict.fromkeys(("LL", "CL", "LC", "PL", "LP", "<<", "↓↓"), Flag.CRITICAL_LOW),
    **dict.fromkeys(("HH", "CH", "HC", "PH", "HP", ">>", "↑↑"), Flag.CRITICAL_HIGH),
    "AA": Flag.CRITICAL,
}
CRITICAL_WORDS = re.compile(r"(?<!NOT )(?<!NON-)\b(CRIT|PANIC)")
# These describe a trend, a susceptibility or a negative finding. Any other flag is a laboratory's warning.
FLAGS_WITHOUT_WARNING = {"", "-", "U", "D", "B", "W", "S", "R", "I", "MS", "VS", "NEG", "ND", "NR", "NULL"}
FLAGS_WITHOUT_WARNING |= {"NO", "NONE", "FALSE", "N/A", "NA", "WNL", "NEGATIVE"}


class Assessor:
    """Holds a study's rules and its participants' sex and age while many results are assessed."""

    def __init__(self, study: Study, participants: Collection[Participant]) -> None:
        self.study = study
        self._participants = {participant.pk: participant for participant in participants}
        self._catalogues: dict[int | None, Catalogue] = {}
        self._limits: dict[tuple[object, ...], list[Limits]] = {}

    def catalogue(self, participant_id: int | None) -> Catalogue:
        """Of the participant's own design version; while they are unknown, of the study's latest."""
        version = self._participants[participant_id].design_version_id if participant_id else None
        if version not in self._catalogues:
            design = DesignVersion.objects.get(pk=version) if version else latest_design(self.study)
            self._catalogues[version] = read_catalogue(design.document if design else {})
        return self._catalogues[version]

    def demographics(self, participant_id: int | None) -> Demographics:
        return self._demographics.get(participant_id, Demographics())

    def ranges_of(self, test: LabTest, catalogue: Catalogue) -> list[Range]:
        designed = [found for found in catalogue.ranges if found.test == test.id]
        return [*designed, *self._added_ranges[test.id, test.unit]]

    def assess(self, result: Result, report: Report) -> None:
        """Set the result's derived fields."""
        catalogue = self.catalogue(report.participant_id)
        test = catalogue.tests.get(result.test) or catalogue.test_for(result.code)
        result.test, result.hold, result.flag = test.id if test else "", "", ""
        result.standard_value = result.standard_low = result.standard_high = None
        result.standard_unit, result.range_in_force = "", result.range_sent
        if not result.value or result.status == Status.CANCELLED:
            return
        sent = limits_in(result.range_sent, result.unit)
        placed = sent.place(result.comparator, result.number) if sent and result.number is not None else ""
        if test and test.normal:
            is_normal = result.value.casefold() in (word.casefold() for word in test.normal)
            placed = placed or (Flag.NORMAL if is_normal else Flag.ABNORMAL)
            result.range_in_force = result.range_sent or test.normal[0]
        elif test and result.number is None:
            result.hold = Result.Hold.VALUE if test.unit else ""
        elif test:
            by_study = self._standardise(result, report, test, sent)
            placed = placed or by_study
        result.flag = _worse(placed, result.flag_sent)

    def _standardise(self, result: Result, report: Report, test: LabTest, sent: Limits | None) -> str:
        """Convert the value. Without a range from the laboratory, say where it stands in the study's."""
        ruled = self._unit_rules.get((test.id, result.lab, result.unit, test.unit))
        conversion = (ruled, Decimal(0)) if ruled else test.conversion_from(result.unit)

        def converted(number: Decimal | None) -> Decimal | None:
            return (
                storable(number * conversion[0] + conversion[1])
                if conversion and number is not None
                else None
            )

        result.standard_value = converted(result.number)
        if result.standard_value is None:
            result.hold = Result.Hold.UNIT
            return ""
        result.standard_unit = test.unit
        if sent:
            result.standard_low, result.standard_high = converted(sent.low), converted(sent.high)
            return ""
        possible = self._study_limits(test, result.lab, report) if report.collected_on else []
        if len(possible) == 1:
            result.standard_low, result.standard_high = possible[0].low, possible[0].high
        if possible:
            result.range_in_force = _wording(tuple(possible), test.unit)
        places = {limits.place(result.comparator, result.standard_value) for limits in possible}
        if len(places) > 1:
            # Outside one of the ranges that may apply: a clinician should see it.
            return Flag.ABNORMAL if places & {"low", "high"} else ""
        return places.pop() if places else ""

    def _study_limits(self, test: LabTest, lab: str, report: Report) -> list[Limits]:
        day: date = report.collected_on  # type: ignore[assignment]
        catalogue, person = self.catalogue(report.participant_id), self.demographics(report.participant_id)
        key = (id(catalogue), test.id, lab, day, person)
        if key not in self._limits:
            possible = possible_ranges(self.ranges_of(test, catalogue), lab, day, person)
            # A range that only may apply, with none for the other case, decides nothing.
            undecided = len(possible) == 1 and not possible[0].fits(lab, day, person)
            self._limits[key] = [] if undecided else list(dict.fromkeys(found.limits for found in possible))
        return self._limits[key]

    @cached_property
    def _added_ranges(self) -> dict[tuple[str, str], list[Range]]:
        found = defaultdict(list)
        for row in self.study.lab_ranges.filter(withdrawn=False):
            conditions = (row.lab, row.sex, row.min_age, row.max_age, row.valid_from, row.valid_until)
            found[row.test, row.unit].append(Range(row.test, Limits(row.low, row.high), *conditions, row.pk))
        return found

    @cached_property
    def _unit_rules(self) -> dict[tuple[str, str, str, str], Decimal]:
        rules = self.study.lab_unit_rules.all()
        return {(rule.test, rule.lab, rule.unit, rule.standard_unit): rule.factor for rule in rules}

    @cached_property
    def _demographics(self) -> dict[int | None, Demographics]:
        catalogues = {pk: self.catalogue(pk) for pk in self._participants}
        items = {item for found in catalogues.values() for item in (found.sex_item, found.birth_item) if item}
        answers: dict[tuple[int, str], str] = {}
        for item in items:
            visit, form, name = item.split(".", 2)
            responses = FormResponse.objects.filter(
                participant__in=list(catalogues),
                visit__key=visit,
                key=form,
                status=FormResponse.Status.COMPLETE,
            )
            for participant_id, data in responses.values_list("participant_id", "data"):
                answers[participant_id, item] = str(data.get(name, ""))
        return {
            pk: Demographics(
                found.sexes.get(answers.get((pk, found.sex_item), ""), ""),
                answers.get((pk, found.birth_item), ""),
            )
            for pk, found in catalogues.items()
        }


@lru_cache(maxsize=1024)
def _wording(possible: tuple[Limits, ...], unit: str) -> str:
    return f"{' or '.join(map(str, possible))} {units.shown(unit)}".strip()


@lru_cache(maxsize=1024)
def _worse(placed: str, flag_sent: str) -> str:
    """A result is abnormal if either its range or the laboratory says so."""
    words = map(str.strip, re.split("[~,;]", flag_sent.upper()))
    candidates = [placed, *(_flag_meant(word) for word in words if word not in FLAGS_WITHOUT_WARNING)]
    for group in (CRITICAL_FLAGS, ABNORMAL_FLAGS, (Flag.NORMAL,)):
        if found := next((flag for flag in candidates if flag in group), ""):
            return str(found)
    return ""


def is_flagged_critical(flag_sent: str) -> bool:
    return _worse("", flag_sent) in CRITICAL_FLAGS


def _flag_meant(word: str) -> Flag:
    if not CRITICAL_WORDS.search(word):
        return FLAGS_SENT.get(word, Flag.ABNORMAL)
    return Flag.CRITICAL_LOW if "LOW" in word else Flag.CRITICAL_HIGH if "HIGH" in word else Flag.CRITICAL


def reassess(reports: Collection[Report], assessor: Assessor) -> int:
    """A step of a write that has locked the participants. A changed flag or participant undoes the review."""
    by_id = {report.pk: report for report in reports}
    copied = ["participant_id", "visit_id"]
    changed = []
    for result in Result.objects.filter(report__in=[report.pk for report in reports if not report.is_parked]):
        report = by_id[result.report_id]
        before = {name: getattr(result, name) for name in (*DERIVED, *copied)}
        result.participant_id, result.visit_id = report.participant_id, report.visit_id
        if result.state != Result.State.SUPERSEDED:
            assessor.assess(result, report)
            if result.hold == Result.Hold.VALUE and before["test"] and not before["hold"]:
                result.hold = ""  # A person has accepted the text.
        if (result.flag, result.participant_id) != (before["flag"], before["participant_id"]):
            result.reviewed_by, result.reviewed_at = None, None
            result.significance = result.review_comment = ""
        if any(getattr(result, name) != value for name, value in before.items()):
            changed.append(result)
    Result.objects.bulk_update(changed, [*DERIVED, *REVIEW, "participant", "visit"], batch_size=100)
    stale = [
        report for report in reports if report.ranged_for != str(assessor.demographics(report.participant_id))
    ]
    for report in stale:
        report.ranged_for = str(assessor.demographics(report.participant_id))
    Report.objects.bulk_update(stale, ["ranged_for"], batch_size=500)
    return len(changed)
