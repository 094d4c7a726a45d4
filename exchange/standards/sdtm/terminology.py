"""The CDISC code lists that are short enough to carry whole, and the common tests."""

from typing import NamedTuple

from exchange.standards.tables import CodeList


def _list(name: str, code: str, label: str, terms: str, *, extensible: bool = False) -> CodeList:
    return CodeList(name, label, dict.fromkeys(terms.split("|"), ""), extensible, code)


NY = _list("NY", "C66742", "No Yes Response", "N|NA|U|Y")
CODE_LISTS = {
    **dict.fromkeys(
        (
            *("DTHFL", "AESER", "AESCAN", "AESCONG", "AESDISAB", "AESDTH", "AESHOSP", "AESLIFE", "AESOD"),
            *("AESMIE", "AECONTRT", "IEORRES", "IESTRESC", "--PRESP", "--OCCUR", "--BLFL", "--LOBXFL"),
            *("--DRVFL", "--CLSIG", "--FAST"),
        ),
        NY,
    ),
    "SEX": _list("SEX", "C66731", "Sex", "F|INTERSEX|M|U"),
    "AGEU": _list("AGEU", "C66781", "Age Unit", "DAYS|HOURS|MONTHS|WEEKS|YEARS"),
    "ETHNIC": _list(
        "ETHNIC", "C66790", "Ethnic Group", "HISPANIC OR LATINO|NOT HISPANIC OR LATINO|NOT REPORTED|UNKNOWN"
    ),
    "RACE": _list(
        "RACE",
        "C74457",
        "Race",
        "AMERICAN INDIAN OR ALASKA NATIVE|ASIAN|BLACK OR AFRICAN AMERICAN|"
        "NATIVE HAWAIIAN OR OTHER PACIFIC ISLANDER|WHITE|MULTIPLE|OTHER|NOT REPORTED|UNKNOWN",
        extensible=True,
    ),
    "AESEV": _list("AESEV", "C66769", "Severity/Intensity Scale for Adverse Events", "MILD|MODERATE|SEVERE"),
    "AEACN": _list(
        "ACN",
        "C66767",
        "Action Taken with Study Treatment",
        "DOSE INCREASED|DOSE NOT CHANGED|DOSE RATE REDUCED|DOSE REDUCED|DRUG INTERRUPTED|DRUG WITHDRAWN|"
        "NOT APPLICABLE|UNKNOWN",
    ),
    "AEOUT": _list(
        "OUT",
        "C66768",
        "Outcome of Event",
        "FATAL|NOT RECOVERED/NOT RESOLVED|RECOVERED/RESOLVED|RECOVERED/RESOLVED WITH SEQUELAE|"
        "RECOVERING/RESOLVING|UNKNOWN",
    ),
    "DSCAT": _list(
        "DSCAT", "C74558", "Category of Disposition Event", "DISPOSITION EVENT|OTHER EVENT|PROTOCOL MILESTONE"
    ),
    "IECAT": _list("IECAT", "C66797", "Category of Inclusion/Exclusion", "EXCLUSION|INCLUSION"),
    "--STAT": _list("ND", "C66789", "Not Done", "NOT DONE"),
    "--LAT": _list("LAT", "C99073", "Laterality", "BILATERAL|LEFT|RIGHT", extensible=True),
    "--NRIND": _list(
        "NRIND", "C78736", "Reference Range Indicator", "ABNORMAL|HIGH|LOW|NORMAL", extensible=True
    ),
    "EPOCH": _list("EPOCH", "C99079", "Epoch", "SCREENING|TREATMENT|WASHOUT|FOLLOW-UP", extensible=True),
}


class KnownTest(NamedTuple):
    domain: str
    name: str
    unit: str = ""
    loinc: str = ""


KNOWN_TESTS = {
    "SYSBP": KnownTest("VS", "Systolic Blood Pressure", "mmHg", "8480-6"),
    "DIABP": KnownTest("VS", "Diastolic Blood Pressure", "mmHg", "8462-4"),
    "PULSE": KnownTest("VS", "Pulse Rate", "beats/min", "8867-4"),
    "HR": KnownTest("VS", "Heart Rate", "beats/min", "8867-4"),
    "RESP": KnownTest("VS", "Respiratory Rate", "breaths/min", "9279-1"),
    "TEMP": KnownTest("VS", "Temperature", "C", "8310-5"),
    "HEIGHT": KnownTest("VS", "Height", "cm", "8302-2"),
    "WEIGHT": KnownTest("VS", "Weight", "kg", "29463-7"),
    "BMI": KnownTest("VS", "Body Mass Index", "kg/m2", "39156-5"),
    "OXYSAT": KnownTest("VS", "Oxygen Saturation", "%", "2708-6"),
    "WSTCIR": KnownTest("VS", "Waist Circumference", "cm"),
    "FEV1": KnownTest("RE", "Forced Expiratory Volume in 1 Second", "L", "20150-9"),
    "FEV1PP": KnownTest("RE", "Percent Predicted FEV1", "%"),
    "FVC": KnownTest("RE", "Forced Vital Capacity", "L"),
    "IOP": KnownTest("OE", "Intraocular Pressure", "mmHg"),
    "CHILDPOT": KnownTest("RP", "Childbearing Potential"),
    "ALB": KnownTest("LB", "Albumin"),
    "ALP": KnownTest("LB", "Alkaline Phosphatase"),
    "ALT": KnownTest("LB", "Alanine Aminotransferase"),
    "AST": KnownTest("LB", "Aspartate Aminotransferase"),
    "BILI": KnownTest("LB", "Bilirubin"),
    "CHOL": KnownTest("LB", "Cholesterol"),
    "CREAT": KnownTest("LB", "Creatinine"),
    "CRP": KnownTest("LB", "C Reactive Protein"),
    "GLUC": KnownTest("LB", "Glucose"),
    "HCG": KnownTest("LB", "Choriogonadotropin Beta"),
    "HCT": KnownTest("LB", "Hematocrit"),
    "HGB": KnownTest("LB", "Hemoglobin"),
    "K": KnownTest("LB", "Potassium"),
    "PLAT": KnownTest("LB", "Platelets"),
    "RBC": KnownTest("LB", "Erythrocytes"),
    "SODIUM": KnownTest("LB", "Sodium"),
    "WBC": KnownTest("LB", "Leukocytes"),
}

SUMMARY_PARAMETERS = {
    "TITLE": "Trial Title",
    "SPONSOR": "Clinical Study Sponsor",
    "TPHASE": "Trial Phase Classification",
    "STYPE": "Study Type",
    "TTYPE": "Trial Type",
    "INDIC": "Trial Disease/Condition Indication",
    "TRT": "Investigational Therapy or Treatment",
    "OBJPRIM": "Trial Primary Objective",
    "OBJSEC": "Trial Secondary Objective",
    "OUTMSPRI": "Primary Outcome Measure",
    "INTMODEL": "Intervention Model",
    "TBLIND": "Trial Blinding Schema",
    "TCNTRL": "Control Type",
    "RANDOM": "Trial is Randomized",
    "NARMS": "Planned Number of Arms",
    "PLANSUB": "Planned Number of Subjects",
    "ACTSUB": "Actual Number of Subjects",
    "AGEMIN": "Planned Minimum Age of Subjects",
    "AGEMAX": "Planned Maximum Age of Subjects",
    "SEXPOP": "Sex of Participants",
    "LENGTH": "Trial Length",
    "ROUTE": "Route of Administration",
    "REGID": "Registry Identifier",
    "FCNTRY": "Planned Country of Investigational Sites",
    "SSTDTC": "Study Start Date",
    "SENDTC": "Study End Date",
    "SDTIGVER": "SDTM IG Version",
    "SDTMVER": "SDTM Version",
}
