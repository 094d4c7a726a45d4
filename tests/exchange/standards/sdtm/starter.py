"""A study made only of the starter library's forms, with two invented participants."""

from datetime import date

from capture.bulk import FormRecord, VisitRecord
from forms_library.library.starter import FOLDER
from tests.exchange.standards.sdtm.tabulating import person, visit
from vcflow.common.json_files import read_json

LONG_REASON = " ".join(["Nausea after every dose, worst at night."] * 6)


def slots(*forms):
    return [{"form": form, "required": False, "repeating": form == "vital_signs"} for form in forms]


def starter_design(**changes):
    forms = {path.stem: read_json(path) for path in sorted(FOLDER.glob("*.json"))}
    logs = ("adverse_events", "concomitant_medication", "disposition")
    return {
        "format": 1,
        "id": "START",
        "title": "An invented study",
        "sites": [
            {"id": "101", "name": "North", "timezone": "America/New_York"},
            {"id": "102", "name": "South", "timezone": "Pacific/Auckland"},
        ],
        "arms": [{"id": "A", "name": "Activol"}, {"id": "P", "name": "Placebo"}],
        "anchors": {"first": {"visit": "baseline"}},
        "forms": {
            key: {"title": form["title"], "definition": form["definition"]} for key, form in forms.items()
        },
        "events": [
            {
                "id": "screening",
                "name": "Screening",
                "forms": slots(
                    "demographics", "eligibility", "medical_history", "vital_signs", "disposition"
                ),
            },
            {"id": "baseline", "name": "Baseline", "forms": slots("vital_signs", "exposure")},
            {
                "id": "week2",
                "name": "Week 2",
                "window": {"anchor": "first", "minDays": 11, "maxDays": 17},
                "forms": slots("vital_signs", "exposure"),
            },
            {"id": "week4", "name": "Week 4", "forms": slots("vital_signs")},
            {"id": "last", "name": "Last visit", "forms": slots("vital_signs", *logs)},
        ],
        **changes,
    }


def vitals(day, time, systolic, **more):
    return {"VSPERF": "Y", "VSDAT": day, "VSTIM": time, "VSPOS": "SITTING", "SYSBP": systolic, **more}


def dose(start, end, **more):
    given = {
        "EXYN": "Y",
        "EXTRT": "Activol",
        "EXDOSE": 50,
        "EXDOSU": "mg",
        "EXROUTE": "ORAL",
        "EXDOSADJ": "N",
    }
    return {**given, "EXREFID": "K-A1", "EXSTDAT": start, "EXENDAT": end, **more}


def treated(code="001", **more):
    about = {"DMDAT": "2024-02-20", "BRTHDAT": "1961-07", "AGE": 62, "SEX": "F", "RACE": ["ASIAN", "other"]}
    event = {"AESEV": "MILD", "AESER": "N", "AEREL": "RELATED", "AEACN": "UNKNOWN", "AEOUT": "UNKNOWN"}
    medicine = {"CMTRT": "Aspirin", "CMDOSE": 0.5, "CMDOSU": "g", "CMSTDAT-Missing": "unknown", "CMONGO": "Y"}
    visits = {
        "screening": visit(
            "2024-02-20",
            demographics={**about, "RACE-Comment": "Māori"},
            eligibility={"IEDAT": "2024-02-20", "IEYN": "Y"},
            medical_history={"MHYN": "Y", "MH": [{"MHTERM": "Asthma", "MHSTDAT": "1999", "MHONGO": "Y"}]},
            vital_signs=vitals(
                "2024-02-20", None, 130, DIABP=85, TEMP=36.6, HEIGHT=170, WEIGHT=72.5, BMI=25.1
            ),
        ),
        "baseline": visit(
            "2024-02-28",
            vital_signs=vitals("2024-02-28", "08:30", 128, **{"DIABP-Missing": "not_measurable"}),
            vital_signs_2=vitals("2024-02-28", "11:00", 110),
            exposure=dose("2024-02-28", "2024-03-12", EXSTTIM="09:00"),
        ),
        "unscheduled": visit("2024-03-01", vital_signs={"VSPERF": "N", "VSREASND": "No cuff"}),
        "week2": visit(
            "2024-03-13",
            vital_signs=FormRecord({("VSPERF",): "Y", ("SYSBP",): 99}, complete=False),
            exposure=dose("2024-03-13", None, EXENTIM="20:00", EXDOSADJ="Y", EXADJ=LONG_REASON[:200]),
        ),
        "week4": VisitRecord(not_done=True),
        "last": visit(
            "2024-04-10",
            vital_signs=FormRecord(not_done=("declined", "")),
            adverse_events={
                "AEYN": "Y",
                "AE": [
                    {
                        **event,
                        "AETERM": "Sore head",
                        "AESTDAT": "2024-02-27",
                        "AEONGO": "N",
                        "AEENDAT": "2024-03",
                    },
                    {**event, "AETERM": "Rash", "AESTDAT": "2024-02", "AEONGO": "Y"},
                ],
            },
            concomitant_medication={"CMYN": "Y", "CM": [medicine]},
            disposition={"DSDECOD": "DEATH", "DSSTDAT": "2024-04-10", "DTHDAT": "2024-04"},
        ),
    }
    return person(code, visits, **{"arm": "A", **more})


def screen_failure(code="002"):
    forms = {
        "demographics": {"DMDAT": "2024-03-05", "BRTHDAT": "1940", "AGE": 84, "SEX": "M", "RACE": ["WHITE"]},
        "eligibility": {
            "IEDAT": "2024-03-05",
            "IEYN": "N",
            "IE": [{"IECAT": "INCLUSION", "IETESTCD": "incl01"}],
        },
    }
    ending = {"state": "screen_failure", "ended_on": date(2024, 3, 6), "end_reason": LONG_REASON}
    return person(code, {"screening": visit("2024-03-05", **forms)}, site="102", arm="P", **ending)
