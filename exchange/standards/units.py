"""Units in UCUM's spelling, which FHIR and OMOP ask for. A unit that is not listed is never guessed."""

_THE_SAME = (
    *("%", "kg", "g", "mg", "ug", "cm", "mm", "m", "um", "mL", "L", "fL", "pg", "s", "ms", "min", "h", "d"),
    *("kg/m2", "g/L", "g/dL", "mg/L", "mg/dL", "ug/L", "ug/dL", "ug/mL", "ng/L", "ng/mL", "ng/dL", "pg/mL"),
    *("mmol/L", "umol/L", "nmol/L", "pmol/L", "mmol/mol", "U/L", "mL/min", "L/L", "/min", "mm/h", "Cel"),
    *("mm[Hg]", "10*3/uL", "10*6/uL", "10*9/L", "10*12/L"),
)
_UCUM = {
    **{unit: unit for unit in _THE_SAME},
    **dict.fromkeys(("beats/min", "breaths/min", "bpm"), "/min"),
    **dict.fromkeys(("C", "°C"), "Cel"),
    **dict.fromkeys(("F", "°F"), "[degF]"),
    **dict.fromkeys(("lb", "LB"), "[lb_av]"),
    **dict.fromkeys(("in", "IN"), "[in_i]"),
    "mmHg": "mm[Hg]",
    "msec": "ms",
    "sec": "s",
    "IU/L": "[IU]/L",
    "mIU/L": "m[IU]/L",
    "mEq/L": "meq/L",
    "mL/min/1.73m2": "mL/min/{1.73_m2}",
}
_SIGNS = str.maketrans({"µ": "u", "μ": "u", "²": "2", "^": "*", " ": None})


def ucum_of(unit: str) -> str | None:
    return _UCUM.get(unit.translate(_SIGNS))
