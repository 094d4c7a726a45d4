"""ADSL: one row for each participant, with treatment dates and analysis sets."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise

from exchange.standards.adam.treatment import by_period, earliest, period_variables, treatment_dates
from exchange.standards.adam.variables import FROM_ADSL, IMPUTED, YES_NO, copied, derived
from exchange.standards.periods import whole_day
from exchange.standards.sdtm.demographics import ends_study
from exchange.standards.tables import CodeList, Record, Table, Variable
from participants.models import ENDED_STATES, Participant, State
from safety.models import Ruling

AGE_GROUPS = (65, 81)
Sets = Ruling.AnalysisSet
Exclusions = Mapping[int, Sequence[str]]
"""The analysis sets that each ruled deviation excludes from, by the deviation's id."""

_FROM_DM = (
    *("STUDYID", "USUBJID", "SUBJID", "SITEID", "COUNTRY", "AGE", "AGEU", "SEX", "RACE", "ETHNIC"),
    *("ARM", "ARMCD", "ACTARM", "ACTARMCD", "RFSTDTC", "RFENDTC", "RFICDTC", "DTHDTC", "DTHFL"),
)
_STATUSES = CodeList(
    "EOSSTT", "End of study status", dict.fromkeys(("COMPLETED", "DISCONTINUED", "ONGOING"), "")
)
_RULING = "no current deviation is ruled to exclude the participant from the"


class Subjects:
    def __init__(
        self,
        dm: Table,
        *,
        age_groups: Sequence[int],
        has_arms: bool,
        has_exposure: bool,
        has_dose_ends: bool,
        periods: int = 1,
    ) -> None:
        self.limits, self.has_arms, self.has_exposure = sorted(set(age_groups)), has_arms, has_exposure
        self.has_dose_ends, self.periods = has_dose_ends, periods
        self.groups = [
            f"<{self.limits[0]}",
            *(f"{low}-{high - 1}" for low, high in pairwise(self.limits)),
            f">{self.limits[-1] - 1}",
        ]
        self.table = Table(
            "ADSL",
            "Subject-Level Analysis Dataset",
            [*copied(dm, _FROM_DM), *self._variables()],
            ["STUDYID", "USUBJID"],
            "SUBJECT LEVEL ANALYSIS DATASET",
            "One record per subject, without screen failures who were neither randomized nor dosed",
        )

    def record(self, person: Participant, sdtm: Mapping[str, list[Record]], exclusions: Exclusions) -> Record:
        dm = sdtm["DM"][0]
        row = {name: dm.get(name) for name in _FROM_DM}
        row |= {"RANDDT": person.randomised_on, "DTHDT": whole_day(dm.get("DTHDTC"))}
        row |= _end_of_study(person, sdtm)
        doses = [dose for dose in sdtm.get("EX", ()) if dose.get("EXOCCUR") != "N"]
        left_on = earliest([row["EOSDT"], row["DTHDT"]])
        row |= treatment_dates(sdtm, doses, left_on=left_on, has_ends=self.has_dose_ends)
        if self.periods > 1:
            row |= by_period(sdtm, doses, left_on=left_on, has_ends=self.has_dose_ends)
        else:
            actual = dm.get("ACTARM") or dm.get("ACTARMUD")
            row |= {"TRT01P": dm.get("ARM"), "TRT01A": actual if doses or not self.has_exposure else None}
        row["_reference"] = row.get("TRTSDT") or whole_day(dm.get("RFSTDTC"))
        if (age := dm.get("AGE")) not in (None, "") and dm.get("AGEU"):
            place = bisect_right(self.limits, age / _PER_YEAR.get(dm["AGEU"], 1))
            row |= {"AGEGR1": self.groups[place], "AGEGR1N": place + 1}
        return row | self._sets(person, sdtm, exclusions, is_treated=bool(doses))

    def _sets(
        self,
        person: Participant,
        sdtm: Mapping[str, list[Record]],
        exclusions: Exclusions,
        *,
        is_treated: bool,
    ) -> Record:
        excluded = {name for names in exclusions.values() for name in names}
        if self.has_arms:
            intended = bool(person.arm_id or sdtm["DM"][0].get("ARMCD"))
        else:
            # DM gives no group to someone who withdrew while still in screening.
            intended = person.state != State.SCREENING and bool(sdtm["DM"][0].get("ARMCD"))
        exposed = is_treated if self.has_exposure else intended
        full = intended and Sets.FULL not in excluded
        flags = {
            "RANDFL": bool(person.randomised_on),
            "ITTFL": intended,
            "SAFFL": exposed and Sets.SAFETY not in excluded,
            "FASFL": full,
            "PPROTFL": full and exposed and Sets.PER_PROTOCOL not in excluded,
        }
        numbers = [
            str(row["DVSEQ"]) for row in sdtm.get("DV", ()) if exclusions.get(row.get("_deviation", 0))
        ]
        return {name: "Y" if is_in else "N" for name, is_in in flags.items()} | {"EXCLDV": ", ".join(numbers)}

    def _variables(self) -> list[Variable]:
        groups = CodeList("AGEGR1", "Age group", dict.fromkeys(self.groups, ""))
        numbered = ", ".join(f"{number} for {name}" for number, name in enumerate(self.groups, start=1))
        intended = "was assigned to an arm" if self.has_arms else "is past screening (the study has no arms)"
        exposed = (
            "the participant has a dose in EX" if self.has_exposure else "ITTFL is Y (the study has no EX)"
        )
        flags = (
            ("RANDFL", "Randomized", "the participant was randomised in vcflow"),
            ("ITTFL", "Intent-To-Treat", f"the participant {intended}, whatever any ruling says"),
            ("SAFFL", "Safety", f"{exposed}, and {_RULING} safety set"),
            ("FASFL", "Full Analysis Set", f"ITTFL is Y, and {_RULING} full analysis set"),
            ("PPROTFL", "Per-Protocol", f"FASFL is Y, {exposed}, and {_RULING} per-protocol set"),
        )
        return [
            derived("AGEGR1", "Pooled Age Group 1", f"AGE in years: {', '.join(self.groups)}.", codes=groups),
            derived("AGEGR1N", "Pooled Age Group 1 (N)", f"From AGEGR1: {numbered}.", "integer"),
            *(period_variables(self.periods) if self.periods > 1 else _ONLY_PERIOD),
            *(
                derived(
                    name, f"{label} Population Flag", f"Y if {rule}. Otherwise N.", codes=YES_NO, core="Req"
                )
                for name, label, rule in flags
            ),
            derived(
                "EXCLDV",
                "Deviations Excluding From a Population",
                "The DV.DVSEQ of each current deviation that is ruled to exclude from an analysis set.",
                core="Perm",
            ),
            *_DATES,
        ]


def shared_by_other_datasets(subject: Record) -> Record:
    return {name: subject.get(name) for name in FROM_ADSL} | {
        "TRTP": subject.get("TRT01P"),
        "TRTA": subject.get("TRT01A"),
    }


def disposition_of(sdtm: Mapping[str, list[Record]]) -> Record:
    """The last disposition event, which ended the study for this participant."""
    events = list(filter(ends_study, sdtm.get("DS", ())))
    return max(reversed(events), key=lambda row: row.get("DSSTDTC") or "", default={})


def _end_of_study(person: Participant, sdtm: Mapping[str, list[Record]]) -> Record:
    event = disposition_of(sdtm)
    reason = event.get("DSDECOD")
    if reason == "COMPLETED" or (not reason and person.state == State.COMPLETED):
        status = "COMPLETED"
    else:
        status = "DISCONTINUED" if reason or person.state in ENDED_STATES else "ONGOING"
    return {
        "EOSSTT": status,
        "EOSDT": whole_day(event.get("DSSTDTC")) or person.ended_on or person.completed_on,
        "DCSREAS": reason if status == "DISCONTINUED" else None,
    }


_PER_YEAR = {"MONTHS": 12, "WEEKS": 365.25 / 7, "DAYS": 365.25, "HOURS": 365.25 * 24}
_ONLY_PERIOD = (
    Variable(
        "TRT01P",
        "Planned Treatment for Period 01",
        core="Exp",
        origin="Predecessor",
        derivation="DM.ARM",
    ),
    derived(
        "TRT01A",
        "Actual Treatment for Period 01",
        "DM.ACTARM, or for an unplanned treatment DM.ACTARMUD. Blank for someone who was never dosed.",
    ),
)
_DATES = (
    derived("RANDDT", "Date of Randomization", "The date of randomisation in vcflow.", "date", core="Perm"),
    derived(
        "TRTSDT",
        "Date of First Exposure to Treatment",
        "The earliest EX.EXSTDTC. A partial date is taken as its first day.",
        "date",
    ),
    derived(
        "TRTSDTF",
        "Date of First Exposure Imput. Flag",
        "What of TRTSDT was imputed.",
        codes=IMPUTED,
        core="Perm",
    ),
    derived(
        "TRTEDT",
        "Date of Last Exposure to Treatment",
        "The latest EX.EXENDTC; EXSTDTC for a dose given once, or without a frequency in a study that collects no "
        "ends of dosing. A partial date is taken as its last day, or as the end of treatment if that lies within it. "
        "If the last dosing period has no end: the end of treatment, and blank until then. A period is still the last "
        "if only the other side's doses, or those of a treatment of another name, follow it. Treatment ends at the "
        "earliest of SUPPEX.EXNGDTC, a disposition event about treatment alone, the start of follow-up in SE, DTHDT "
        "and EOSDT.",
        "date",
    ),
    derived(
        "TRTEDTF",
        "Date of Last Exposure Imput. Flag",
        "What of TRTEDT was imputed: Y if the last dosing period has no end.",
        codes=IMPUTED,
        core="Perm",
    ),
    derived("TRTDURD", "Total Treatment Duration (Days)", "TRTEDT less TRTSDT, plus 1.", "integer"),
    derived(
        "EOSSTT",
        "End of Study Status",
        "From the last disposition event in DS that is not about treatment alone or an earlier screening, or else "
        "from the participant's status: COMPLETED, DISCONTINUED for any other ending, and otherwise ONGOING.",
        codes=_STATUSES,
    ),
    derived("EOSDT", "End of Study Date", "The date of the event or status that gave EOSSTT.", "date"),
    derived(
        "DCSREAS",
        "Reason for Discontinuation from Study",
        "That event's DS.DSDECOD, if EOSSTT is DISCONTINUED.",
        core="Perm",
    ),
    derived("DTHDT", "Date of Death", "DM.DTHDTC, if it is a whole date.", "date", core="Perm"),
)
