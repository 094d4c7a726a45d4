"""ADAE: adverse events with analysis dates and treatment emergence."""

from datetime import date, timedelta

from exchange.standards.adam.subjects import shared_by_other_datasets
from exchange.standards.adam.treatment import in_period, period_of_event
from exchange.standards.adam.variables import (
    FROM_ADSL,
    IMPUTED,
    RELATIVE_DAY,
    YES,
    YES_NO,
    copied,
    derived,
    relative_day,
    treatment_variables,
)
from exchange.standards.periods import Period, is_earlier, period_of
from exchange.standards.tables import Record, Table, Variable

_PERIOD = (
    "The last period that had begun by ASTDT, and by the time of day where both have one. The limit for TRTEMFL "
    "counts from that period's last dose, and a partial start that would be past it moves to a later first dose."
)
_FIRST_OCCURRENCES = {
    "AOCCFL": ("1st Occurrence within Subject Flag", ()),
    "AOCCSFL": ("1st Occurrence of SOC Flag", ("AEBODSYS",)),
    "AOCCPFL": ("1st Occurrence of Preferred Term Flag", ("AEDECOD",)),
}


class Events:
    source = "AE"

    def __init__(self, ae: Table, adsl: Table, *, emergence_days: int | None) -> None:
        self.emergence_days = emergence_days
        own = [name for name in ae.names if name.startswith("AE")]
        self.table = Table(
            "ADAE",
            "Adverse Events Analysis Dataset",
            [
                *copied(adsl, FROM_ADSL),
                *treatment_variables(adsl, _PERIOD),
                *copied(ae, own),
                *self._variables(),
            ],
            ["STUDYID", "USUBJID", "AESEQ"],
            "OCCURRENCE DATA STRUCTURE",
            "One record per record in AE",
        )

    def records(self, subject: Record, events: list[Record]) -> list[Record]:
        shared = shared_by_other_datasets(subject)
        rows = [{**event, **shared, **self._timing(subject, event)} for event in events]
        emergent = [row for row in rows if row["TRTEMFL"] == "Y"]
        emergent.sort(key=lambda row: (row["ASTDT"] or date.max, row["AESEQ"]))
        for flag, (_, names) in _FIRST_OCCURRENCES.items():
            firsts = {tuple(map(row.get, names)): row for row in reversed(emergent)}
            for terms, row in firsts.items():
                row[flag] = "Y" if all(terms) else None
        return rows

    def _timing(self, subject: Record, event: Record) -> Record:
        start, end = period_of(event.get("AESTDTC")), period_of(event.get("AEENDTC"))
        first_dose, died = subject.get("TRTSDT"), subject["DTHDT"]
        ended_before_dosing = is_earlier(event.get("AEENDTC"), subject.get("_first_dose"))
        began = ended = None
        if start:
            may_be_on_treatment = first_dose and start.first <= first_dose <= start.last
            began = first_dose if may_be_on_treatment and not ended_before_dosing else start.first
        if end:
            ended = died if died and end.first <= died <= end.last else end.last
        last_dose, of_period = subject.get("TRTEDT"), {}
        if "_periods" in subject:
            began = self._start_in_crossover(subject, event, start, began)
            period = period_of_event(subject["_periods"], began, event.get("AESTDTC") or "")
            last_dose, of_period = period.last_dose if period else None, in_period(subject, period)
        is_emergent = (
            first_dose is not None
            and not ended_before_dosing
            and not is_earlier(event.get("AESTDTC"), subject["_first_dose"])
            and not self._is_too_late(began, last_dose)
        )
        days = (
            (end.last - start.first).days + 1 if start and end and not start.missing + end.missing else None
        )
        return {
            **of_period,
            "ASTDT": began,
            "ASTDTF": start and start.missing,
            "ASTDY": relative_day(began, subject["_reference"]),
            "AENDT": ended,
            "AENDTF": end and end.missing,
            "AENDY": relative_day(ended, subject["_reference"]),
            "ADURN": days,
            "ADURU": None if days is None else "DAYS",
            "TRTEMFL": "Y" if is_emergent else "N",
        }

    def _start_in_crossover(
        self, subject: Record, event: Record, start: Period | None, began: date | None
    ) -> date | None:
        """A partial start that may be on a later treatment is not lost to the washout before it."""
        periods = subject["_periods"]
        own = period_of_event(periods, began, event.get("AESTDTC") or "")
        if not (start and own and self._is_too_late(began, own.last_dose)):
            return began
        possible = (
            one.first_day
            for one in periods
            if start.missing
            and one.number > own.number
            and one.first_day <= start.last
            and not is_earlier(event.get("AEENDTC"), one.began)
        )
        return next(possible, began)

    def _is_too_late(self, began: date | None, last_dose: date | None) -> bool:
        if self.emergence_days is None or began is None or last_dose is None:
            return False
        return began - last_dose > timedelta(self.emergence_days)

    def _variables(self) -> list[Variable]:
        limit = (
            ""
            if self.emergence_days is None
            else f", or ASTDT is over {self.emergence_days} days after TRTEDT"
        )
        return [
            derived(
                "ASTDT",
                "Analysis Start Date",
                "AE.AESTDTC. A partial date is taken as TRTSDT if that lies within it and the event did not end "
                "before it, and otherwise as its first day. A blank stays blank.",
                "date",
            ),
            derived(
                "ASTDTF", "Analysis Start Date Imputation Flag", "What of ASTDT was imputed.", codes=IMPUTED
            ),
            derived("ASTDY", "Analysis Start Relative Day", RELATIVE_DAY.format("ASTDT"), "integer"),
            derived(
                "AENDT",
                "Analysis End Date",
                "AE.AEENDTC. A partial date is taken as ADSL.DTHDT if that lies within it, and otherwise as its last "
                "day. A blank stays blank.",
                "date",
            ),
            derived(
                "AENDTF", "Analysis End Date Imputation Flag", "What of AENDT was imputed.", codes=IMPUTED
            ),
            derived("AENDY", "Analysis End Relative Day", RELATIVE_DAY.format("AENDT"), "integer"),
            derived(
                "ADURN",
                "Analysis Duration (N)",
                "AENDT less ASTDT, plus 1, if neither was imputed.",
                "integer",
            ),
            derived("ADURU", "Analysis Duration Units", "DAYS, if ADURN has a value."),
            derived(
                "TRTEMFL",
                "Treatment Emergent Analysis Flag",
                "N if there is no TRTSDT, or the event certainly began or ended before the first dose (by the time "
                f"of day too, where both have one){limit}. Otherwise Y, also when the start is unknown.",
                codes=YES_NO,
                core="Req",
            ),
            *(
                derived(
                    flag,
                    label,
                    "Y on the participant's first treatment-emergent event"
                    + "".join(f" of each {name}" for name in names)
                    + ", by ASTDT and then AESEQ.",
                    codes=YES,
                    core="Perm",
                )
                for flag, (label, names) in _FIRST_OCCURRENCES.items()
            ),
        ]
