"""Short ways to describe ADaM's variables, and those that several datasets share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date

from exchange.standards.tables import CodeList, Core, Table, Variable, VariableType

YES_NO = CodeList("YN", "Yes or no", {"N": "No", "Y": "Yes"}, code="C66742")
YES = CodeList("Y", "Yes or blank", {"Y": "Yes"}, code="C66742")
IMPUTED = CodeList(
    "DATEFL",
    "Date Imputation Flag",
    {"D": "Day imputed", "M": "Month and day imputed", "Y": "Year, month and day imputed"},
    code="C81223",
)
RELATIVE_DAY = (
    "{0} less the reference date, plus 1 if it is not before that date; there is no day 0. The reference date is "
    "ADSL.TRTSDT or, for someone never treated, the date of DM.RFSTDTC."
)
FROM_ADSL = (
    *("STUDYID", "USUBJID", "SITEID", "AGE", "AGEGR1", "AGEGR1N", "SEX", "RACE"),
    *("SAFFL", "ITTFL", "FASFL", "PPROTFL", "TRTSDT", "TRTEDT"),
)
_TREATMENTS = (
    Variable("TRTP", "Planned Treatment", core="Exp", origin="Predecessor", derivation="ADSL.TRT01P"),
    Variable("TRTA", "Actual Treatment", core="Exp", origin="Predecessor", derivation="ADSL.TRT01A"),
)


def derived(
    name: str,
    label: str,
    method: str,
    type: VariableType = "text",
    codes: CodeList | None = None,
    core: Core = "Exp",
) -> Variable:
    return Variable(name, label, type, core, origin="Derived", derivation=method, code_list=codes)


def treatment_variables(adsl: Table, rule: str) -> Sequence[Variable]:
    """`rule` says which period a row belongs to, in a study that has several."""
    if "TRTSEQP" not in adsl.names:
        return _TREATMENTS
    return (
        *copied(adsl, ["TRTSEQP"]),
        derived("APERIOD", "Period", rule, "integer"),
        derived("TRTP", "Planned Treatment", "ADSL.TRTxxP, where xx is APERIOD."),
        derived("TRTA", "Actual Treatment", "ADSL.TRTxxA, where xx is APERIOD."),
    )


def copied(table: Table, names: Iterable[str]) -> Iterator[Variable]:
    """Those of the names that the table has, unchanged."""
    known = {variable.name: variable for variable in table.variables}
    for name in names:
        if name in known:
            yield replace(
                known[name], role="", origin="Predecessor", derivation=f"{table.name}.{name}", source=""
            )


def relative_day(day: date | None, reference: date | None) -> int | None:
    if day is None or reference is None:
        return None
    return (day - reference).days + (day >= reference)
