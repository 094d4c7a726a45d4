"""What is true of a variable in whichever domain it stands. `--` is the domain's code."""

from exchange.standards.sdtm.terminology import CODE_LISTS
from exchange.standards.tables import Core, Origin, Variable, VariableType

_STUDY_DAY = "Days from RFSTDTC to {}, plus 1 from RFSTDTC on. Blank unless both dates are whole."
_BASELINE = (
    "Y on the last result on or before {}, for each test, category, side, position, location, specimen, method "
    "and time point. Times decide only where both have one. A time point named as post-dose has no flag from the "
    "day of the first dose on."
)
DERIVATIONS = {
    "USUBJID": "The mapping's pattern, by default the study's ID, a hyphen and the participant's ID. Someone "
    "who was screened again keeps that of their first screening.",
    "--SEQ": "The row's number within the participant and dataset.",
    "--DY": _STUDY_DAY.format("--DTC"),
    "--STDY": _STUDY_DAY.format("--STDTC"),
    "--ENDY": _STUDY_DAY.format("--ENDTC"),
    "--BLFL": _BASELINE.format("RFSTDTC (RFXSTDTC, if it is on that day)"),
    "--LOBXFL": _BASELINE.format("RFXSTDTC"),
    "--STRESC": "The result in the standard unit, or the code of a choice after any code list conversion.",
    "--STRESN": "--STRESC, where that is a number.",
    "--DRVFL": "Y where the form calculated the result.",
    "EPOCH": "The epoch of the last element in SE that had begun by the row's date. The day on which a treatment "
    "ends is part of it, and a milestone on the day that one starts comes before it. Blank after the last "
    "element has ended.",
    "RFSTDTC": "Day 1: the date of the visit that the mapping names; else the first exposure if exposure is "
    "collected, else randomisation if the study is randomised, else enrolment.",
    "RFENDTC": "The date of the last disposition event that is not about treatment alone or an earlier screening, "
    "for a participant who has RFSTDTC.",
    "RFXSTDTC": "The earliest EXSTDTC.",
    "RFXENDTC": "The latest EXENDTC, with EXSTDTC standing in for a blank one.",
    "RFPENDTC": "Once there is a disposition event, the latest date of a visit or a row of DS.",
    "DTHFL": "Y where there is a date of death, a disposition of death or a fatal adverse event.",
    "SESTDTC": "Screening starts at the earliest of consent, enrolment and the first visit; treatment on "
    "RFSTDTC; a later period with its first dose, or else its visit; a washout and follow-up at their visits. "
    "If that of follow-up was missed, the next planned visit held starts it.",
    "SEENDTC": "The start of the next element, or RFPENDTC.",
}
_ASSIGNED = {
    *("DOMAIN", "RDOMAIN", "SUBJID", "SITEID", "COUNTRY", "ARMCD", "ARM", "ACTARMCD", "ACTARM", "ARMNRS"),
    *("ACTARMUD", "VISITNUM", "VISIT", "ETCD", "ELEMENT", "TAETORD", "FOCID", "IDVAR", "IDVARVAL", "QNAM"),
    *("QLABEL", "QORIG", "QEVAL", "--TESTCD", "--TEST", "--CAT", "--SCAT", "--STRESU", "--DECOD", "--LLT"),
    *("--LLTCD", "--PTCD", "--HLT", "--HLTCD", "--HLGT", "--HLGTCD", "--BODSYS", "--BDSYCD", "--SOC"),
    *("--SOCCD", "--CLAS", "--ENTPT", "--PRESP", "--REPNUM", "--LOINC", "AGEU", "SVUPDES"),
}
_PROTOCOL = {"STUDYID", "VISITDY"}
SUPPLIED = {
    *DERIVATIONS,
    *_PROTOCOL,
    *("DOMAIN", "SUBJID", "SITEID", "ARMCD", "ARM", "ACTARM", "ARMNRS", "VISITNUM", "VISIT", "--STRESU"),
}
"""vcflow fills these in, so no field may be mapped to one."""

_INTEGERS = {
    *("--SEQ", "--DY", "--STDY", "--ENDY", "--REPNUM", "--LLTCD", "--PTCD", "--HLTCD", "--HLGTCD"),
    *("--BDSYCD", "--SOCCD", "VISITDY", "TAETORD"),
}
_FLOATS = {"AGE", "VISITNUM", "--STRESN", "--DOSE", "--STNRLO", "--STNRHI", "--TPTNUM"}
_ROLES = {
    "Identifier": {"STUDYID", "DOMAIN", "RDOMAIN", "USUBJID", "--SEQ", "--SPID", "--REFID", "FOCID"},
    "Topic": {"SUBJID", "--TERM", "--TRT", "--TESTCD", "QNAM", "ETCD", "TSPARMCD"},
    "Timing": {
        *(
            "VISITNUM",
            "VISIT",
            "VISITDY",
            "EPOCH",
            "TAETORD",
            "--DTC",
            "--STDTC",
            "--ENDTC",
            "--DY",
            "--STDY",
        ),
        *("--ENDY", "--ENRTPT", "--ENTPT", "--TPT", "--TPTNUM"),
    },
    "Synonym Qualifier": {"--TEST", "--DECOD", "--LOINC", "ARM", "ACTARM", "ELEMENT", "QLABEL"},
    "Grouping Qualifier": {"--CAT", "--SCAT"},
    "Result Qualifier": {"--ORRES", "--STRESC", "--STRESN", "QVAL"},
    "Variable Qualifier": {"--ORRESU", "--STRESU", "--DOSU", "--LAT", "--NRIND", "AGEU"},
}


def generic(domain: str, name: str) -> str:
    """`--SEQ`, from `AESEQ`."""
    return f"--{name[2:]}" if name.startswith(domain) else name


def variable(domain: str, name: str, core: Core, label: str, *, is_design: bool = False) -> Variable:
    names = {name, generic(domain, name)}
    derivation = DERIVATIONS.get(name) or DERIVATIONS.get(generic(domain, name), "")
    origin: Origin = "Derived" if derivation else "Assigned" if names & _ASSIGNED else "Collected"
    if is_design or name in _PROTOCOL:
        origin, derivation = "Assigned" if name == "DOMAIN" else "Protocol", ""
    kind: VariableType = "integer" if names & _INTEGERS else "float" if names & _FLOATS else "text"
    return Variable(
        name,
        label,
        "datetime" if name.endswith("DTC") else kind,
        core,
        role=next((role for role, members in _ROLES.items() if names & members), "Record Qualifier"),
        origin=origin,
        derivation=derivation.replace("--", domain),
        code_list=CODE_LISTS.get(name) or CODE_LISTS.get(generic(domain, name)),
    )
