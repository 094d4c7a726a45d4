"""ADaM's basic data structure: a row for each result, with its baseline and the change from it."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import count
from typing import Any

from exchange.standards.adam.subjects import shared_by_other_datasets
from exchange.standards.adam.treatment import in_period, period_of_result
from exchange.standards.adam.variables import (
    FROM_ADSL,
    IMPUTED,
    RELATIVE_DAY,
    YES,
    copied,
    derived,
    relative_day,
    treatment_variables,
)
from exchange.standards.conformance.report import Report
from exchange.standards.measuring import BLANKS
from exchange.standards.periods import is_earlier, period_of
from exchange.standards.sdtm.timing import WHOLE_DATE, is_post_dose
from exchange.standards.tables import CodeList, Record, Table, Variable

_TITLES = {
    "VS": "Vital Signs Analysis Dataset",
    "LB": "Laboratory Results Analysis Dataset",
    "QS": "Questionnaires Analysis Dataset",
    "OE": "Ophthalmic Findings Analysis Dataset",
}
_PERIOD = (
    "The last period that had begun by ADT. A result of the day on which one follows another without a washout "
    "belongs to the earlier, unless its time is after the dose."
)
_QUALIFIERS = ("SPEC", "METHOD", "POS", "LOC", "LAT")


class Findings:
    def __init__(self, source: Table, adsl: Table, report: Report) -> None:
        self.source, self.report = source.name, report
        self.parameters: dict[str, str] = {}
        """PARAM by PARAMCD. It fills as rows are made, and is PARAMCD's code list."""
        self._codes: dict[tuple[Any, ...], str] = {}
        # One questionnaire's item is not another's, nor is acuity with a lens that without, whatever their codes.
        parts = ("TESTCD", "STRESU", "CAT", *_QUALIFIERS)
        self._parts = [source.name + part for part in parts]
        kept = [f"{source.name}SEQ", f"{source.name}DRVFL", "VISITNUM", "VISIT", f"{source.name}DTC"]
        self.table = Table(
            f"AD{source.name}",
            _TITLES.get(source.name, f"{source.name} Findings Analysis Dataset"),
            [
                *copied(adsl, FROM_ADSL),
                *treatment_variables(adsl, _PERIOD),
                *self._variables(),
                *copied(source, kept),
            ],
            ["STUDYID", "USUBJID", "PARAMCD", f"{source.name}SEQ"],
            "BASIC DATA STRUCTURE",
            f"One record per subject per parameter per result in {source.name}",
        )

    def records(self, subject: Record, findings: list[Record]) -> list[Record]:
        shared, by_parameter = shared_by_other_datasets(subject), defaultdict(list)
        for finding in findings:
            if row := self._row(finding, subject["_reference"]):
                row |= shared
                if "_periods" in subject:
                    row |= in_period(
                        subject, period_of_result(subject["_periods"], row.get(f"{self.source}DTC"))
                    )
                by_parameter[row["PARAMCD"]].append(row)
        for rows in by_parameter.values():
            rows.sort(key=self._order)
            self._compare_with_baselines(subject, rows)
            for row in {(row["AVISIT"], row["ATPT"]): row for row in rows if row["AVISIT"]}.values():
                row["ANL01FL"] = "Y"
        return [row for code in sorted(by_parameter) for row in by_parameter[code]]

    def _row(self, finding: Record, reference: date | None) -> Record | None:
        prefix = self.source
        number, text = finding.get(f"{prefix}STRESN"), finding.get(f"{prefix}STRESC")
        if finding.get("_unreliable") or (number in BLANKS and not text):
            if finding.get(f"{prefix}ORRES"):
                why = "Ruled unreliable" if finding.get("_unreliable") else "Has no standard result"
                note = self.report.finding(
                    "note", "content", self.table.name, "", f"{why}, so it is left out."
                )
                note.add(f"{finding.get('USUBJID')}, {prefix}SEQ {finding[f'{prefix}SEQ']}")
            return None
        code, taken = self._parameter(finding), period_of(finding.get(f"{prefix}DTC"))
        return {
            **finding,
            "PARAMCD": code,
            "PARAM": self.parameters[code],
            "PARCAT1": finding.get(f"{prefix}CAT"),
            "AVISIT": finding.get("VISIT"),
            "AVISITN": finding.get("VISITNUM"),
            "ATPT": finding.get(f"{prefix}TPT"),
            "ADT": taken and taken.first,
            "ADTF": taken and taken.missing,
            "ADY": relative_day(taken.first, reference) if taken else None,
            "AVAL": None if number in BLANKS else number,
            "AVALC": text if number in BLANKS else None,
            "ANRLO": finding.get(f"{prefix}STNRLO"),
            "ANRHI": finding.get(f"{prefix}STNRHI"),
            "ANRIND": finding.get(f"{prefix}NRIND"),
        }

    def _parameter(self, finding: Record) -> str:
        key = tuple(finding.get(name) or "" for name in self._parts)
        if key not in self._codes:
            test, unit, category, *qualifiers = key
            if self.source == "QS" or any((one[:2], one[3:]) == (key[:2], key[3:]) for one in self._codes):
                qualifiers.insert(0, category)
            name = ", ".join(filter(None, (finding.get(f"{self.source}TEST") or test, *qualifiers)))
            name += f" ({unit})" if unit else ""
            side = key[-1][:1]
            wanted = test[: 8 - len(side)] + side
            codes = (f"{wanted[: 8 - len(str(n))]}{n}" if n > 1 else wanted for n in count(1))
            code = self._codes[key] = next(code for code in codes if code not in self.parameters)
            self.parameters[code] = f"{name} [{code}]" if name in self.parameters.values() else name
        return self._codes[key]

    def _order(self, row: Record) -> tuple[Any, ...]:
        taken = row.get(f"{self.source}DTC") or ""
        when = (not taken, taken[:WHOLE_DATE], is_post_dose(row["ATPT"]), taken)
        # A mean follows its readings, wherever it stands on the form.
        is_derived = bool(row.get(f"{self.source}DRVFL"))
        return (*when, row["AVISITN"] or 0, is_derived, row[f"{self.source}SEQ"])

    def _compare_with_baselines(self, subject: Record, rows: list[Record]) -> None:
        """A time point with a baseline of its own keeps to it. The others share the last one."""
        points = defaultdict(list)
        for row in rows:
            points[row["ATPT"]].append(row)
        own = [point for point, found in points.items() if self._is_flagged(found)] if len(points) > 1 else []
        if len(own) < 2:
            self._compare_with_baseline(subject, rows)
            return
        last = rows[self._baseline(subject, rows) or 0]["ATPT"]
        series = defaultdict(list)
        for row in rows:
            row["BASETYPE"] = (row["ATPT"] if row["ATPT"] in own else last) or "NO TIME POINT"
            series[row["BASETYPE"]].append(row)
        for found in series.values():
            self._compare_with_baseline(subject, found)

    def _is_flagged(self, rows: list[Record]) -> bool:
        return any(row.get(self.source + flag) == "Y" for row in rows for flag in ("BLFL", "LOBXFL"))

    def _compare_with_baseline(self, subject: Record, rows: list[Record]) -> None:
        if (place := self._baseline(subject, rows)) is None:
            return
        baseline = rows[place]
        baseline["ABLFL"], base = "Y", baseline["AVAL"]
        for row in rows:
            row |= {"BASE": base, "BASEC": baseline["AVALC"], "BNRIND": baseline["ANRIND"]}
        for row in rows[place + 1 :] if base is not None else ():
            if row["AVAL"] is not None and row["ADT"]:
                # As decimals, so that 36.8 less 36.5 is 0.3.
                change = Decimal(str(row["AVAL"])) - Decimal(str(base))
                row["CHG"] = float(change)
                row["PCHG"] = float(round(100 * change / Decimal(str(base)), 6)) if base else None

    def _baseline(self, subject: Record, rows: list[Record]) -> int | None:
        for flag in (f"{self.source}BLFL", f"{self.source}LOBXFL"):
            if flagged := [place for place, row in enumerate(rows) if row.get(flag) == "Y"]:
                return flagged[-1]
        earlier = [
            place
            for place, row in enumerate(rows)
            if (taken := period_of(row.get(f"{self.source}DTC")))
            and taken.last <= (subject["_reference"] or date.min)
            and not is_earlier(subject.get("_first_dose"), row[f"{self.source}DTC"])
            and not (is_post_dose(row["ATPT"]) and taken.last == subject["_reference"])
        ]
        return earlier[-1] if earlier else None

    def _variables(self) -> list[Variable]:
        own = f"{self.source}.{self.source}"
        codes = CodeList(f"{self.source}PARAM", f"Parameters of AD{self.source}", self.parameters)

        def same_as(name: str, label: str, source: str, type: Any = "text") -> Variable:
            return Variable(name, label, type, origin="Predecessor", derivation=source)

        return [
            derived(
                "PARAM",
                "Parameter",
                f"{own}TEST, with its specimen, method, position, location, side and standard unit, and its "
                "category if it is a questionnaire or a test's second. Results that differ in any of these are "
                "different parameters.",
                core="Req",
            ),
            derived(
                "PARAMCD",
                "Parameter Code",
                f"{own}TESTCD, with the first letter of any side. A further parameter of that code ends in 2, 3 and "
                "so on, in the order met: select those by PARAM.",
                codes=codes,
                core="Req",
            ),
            same_as("PARCAT1", "Parameter Category 1", f"{own}CAT"),
            same_as("AVISIT", "Analysis Visit", f"{self.source}.VISIT"),
            same_as("AVISITN", "Analysis Visit (N)", f"{self.source}.VISITNUM", "float"),
            same_as("ATPT", "Analysis Timepoint", f"{own}TPT"),
            derived("ADT", "Analysis Date", f"{own}DTC. A partial date is taken as its first day.", "date"),
            derived(
                "ADTF",
                "Analysis Date Imputation Flag",
                "What of ADT was imputed.",
                codes=IMPUTED,
                core="Perm",
            ),
            derived("ADY", "Analysis Relative Day", RELATIVE_DAY.format("ADT"), "integer"),
            derived("AVAL", "Analysis Value", f"{own}STRESN.", "float"),
            derived(
                "AVALC",
                "Analysis Value (C)",
                f"Where AVAL is blank, {own}STRESC. So “<5” is never a number.",
                core="Perm",
            ),
            derived(
                "ABLFL",
                "Baseline Record Flag",
                f"Y on the parameter's last row that {own}BLFL flags, or else {own}LOBXFL. If they flag none, on its "
                "last result that is certainly not after the reference date, nor after the first dose by its time or "
                "its time point's name.",
                codes=YES,
            ),
            derived(
                "BASETYPE",
                "Baseline Type",
                "Where SDTM flags a baseline at several time points of a parameter, the time point whose baseline "
                "the row has: its own, or else the last. ABLFL, BASE and CHG are then within BASETYPE.",
                core="Perm",
            ),
            derived("BASE", "Baseline Value", "AVAL of the parameter's row with ABLFL.", "float"),
            derived("BASEC", "Baseline Value (C)", "AVALC of the parameter's row with ABLFL.", core="Perm"),
            derived(
                "CHG",
                "Change from Baseline",
                "AVAL less BASE, on dated rows after the baseline row.",
                "float",
            ),
            derived(
                "PCHG",
                "Percent Change from Baseline",
                "100 times CHG over BASE, to six decimals. Blank if BASE is 0.",
                "float",
            ),
            same_as("ANRLO", "Analysis Normal Range Lower Limit", f"{own}STNRLO", "float"),
            same_as("ANRHI", "Analysis Normal Range Upper Limit", f"{own}STNRHI", "float"),
            same_as("ANRIND", "Analysis Reference Range Indicator", f"{own}NRIND"),
            derived(
                "BNRIND",
                "Baseline Reference Range Indicator",
                "ANRIND of the parameter's row with ABLFL.",
                core="Perm",
            ),
            derived(
                "ANL01FL",
                "Analysis Flag 01",
                "Y on the parameter's last result at each visit and timepoint.",
                codes=YES,
                core="Perm",
            ),
        ]
