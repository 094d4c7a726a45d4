"""A study with something in each kind of dataset."""

from datetime import timedelta

import pytest

from capture.bulk import FormRecord, ParticipantRecord, VisitRecord, store_records
from designs.loading import load_study
from epro.recording import record_entry
from epro.records import record_of
from safety.events import Details, record_adverse_event
from tests.epro.designs import ASSESSMENTS, DIARY, diary
from tests.exchange.exports.exporting import AWKWARD, rich_design
from tests.forms_library.examples import ANSWERS, form, number, rows, text
from tests.labs.examples import LABS, deliver, reading
from tests.studies import days_ago, fill
from vcflow.common import clock

LONG_TERM = "=Pain in the left knee after walking for more than half an hour"
FORMS = {
    "demographics": form(
        *(text("SEX"), text("RACE"), text("ETHNIC"), number("AGE")),
        text("BRTHDAT", inputType="date", identifying=True),
    ),
    "medications": form(rows("CM", text("CMTRT"), text("CMDECOD"), number("CMDOSE"), text("CMSTDAT"))),
    "diary": DIARY,
}
ITEMS = {
    "demographics": {
        **{name: f"DM.{name}" for name in ("SEX", "RACE", "ETHNIC", "AGE")},
        "BRTHDAT": "DM.BRTHDTC",
    },
    "medications": {
        **{f"CM/*/{name}": f"CM.{name}" for name in ("CMTRT", "CMDECOD", "CMDOSE")},
        "CM/*/CMSTDAT": "CM.CMSTDTC",
    },
    "dosing": {"EXDOSE": "EX.EXDOSE"},
}


def standard_design():
    study = rich_design()
    study["forms"] |= {
        key: {"title": key.title(), "definition": definition} for key, definition in FORMS.items()
    }
    study["events"][0]["forms"].append({"form": "demographics"})
    forms = {key: {"items": {path: {"to": to} for path, to in items.items()}} for key, items in ITEMS.items()}
    forms["dosing"]["items"]["EXDOSE"]["set"] = {"EXTRT": "Inventomab"}
    pressures = {name: {"to": "VS.VSORRES", "test": name} for name in ("SYSBP", "DIABP")}
    forms["vitals"] = {
        "items": {name: rule | {"set": {"VSORRESU": "mmHg"}} for name, rule in pressures.items()}
    }
    return study | {
        "labs": LABS,
        "assessments": {"durationDays": 28, "sessions": ASSESSMENTS["sessions"][:1]},
        "mappings": {
            "forms": forms,
            "countries": {"101": "USA", "102": "NZL"},
            "concepts": {"Sick": 302, "Fell over": 305, "Appendix out": 306},
            "analysis": {"ageGroups": [40]},
        },
    }


@pytest.fixture
def study(operator):
    return load_study(study=standard_design(), actor=operator).study


@pytest.fixture
def treated(study, enrolled, coordinator, operator):
    """101-001 was dosed 25 days ago, came late to week 2, and has died. 102-001 has only an age."""
    person = enrolled(30, arm=study.arms.get(code="A"))

    def ago(days):
        return days_ago(person, days).isoformat()

    about = {
        "SEX": "F",
        "RACE": "ASIAN",
        "ETHNIC": "NOT HISPANIC OR LATINO",
        "AGE": 41,
        "BRTHDAT": "1984-02-29",
    }
    medications = [
        {"CMTRT": "Aspro", "CMDECOD": "ASPIRIN", "CMDOSE": 75, "CMSTDAT": "2019-03"},
        {"CMTRT": "Undated"},
    ]
    for visit, key, days, data in (
        ("screening", "eligibility", 30, None),
        ("screening", "demographics", None, about),
        ("screening", "all", None, {name: value for name, value in ANSWERS.items() if name != "ECG"}),
        ("screening", "person", None, {"NAME": "Ada Secretname", "NOTE": AWKWARD, "SMOKES": False}),
        ("screening", "vitals", None, {"SYSBP": 130, "DIABP": 85}),
        ("baseline", "vitals", 25, {"SYSBP": 120, "DIABP": 80}),
        ("baseline", "dosing", None, None),
        ("baseline", "medications", None, {"CM": medications}),
        ("week2", "vitals", 2, {"SYSBP": 108, "DIABP": 80}),
    ):
        fill(person, visit, key, coordinator, ago=days, data=data)
    baseline = person.visits.get(key="baseline")
    deliver(study, operator, reading(baseline, value="30"), reading(baseline, "CRP", "<5", "mg/L"))
    with clock.pretending(record_of(person).task(diary(7)).instance.opens_at + timedelta(hours=1)):
        record_entry(participant=person, instance=diary(7), answers={"PAIN": 0})
    for term, started in (
        ("Sick", ago(27)),
        ("Fell over", ago(20)),
        ("Appendix out", ago(19)),
        (LONG_TERM, ago(9)),
    ):
        details = Details(term, started, "mild", "ongoing")
        if term == "Fell over":
            details = Details(term, started, "severe", "fatal", ago(1), ["death"], site_knew_at=clock.now())
        record_adverse_event(participant=person, details=details, actor=coordinator)
    day = days_ago(study.sites.get(code="102"), 3)
    typed = {
        "demographics": FormRecord({("AGE",): 30}, complete=True),
        "all": FormRecord({("HEIGHT",): "tall"}),
    }
    other = ParticipantRecord("102-001", "102", "", day, visits={"screening": VisitRecord(day, forms=typed)})
    store_records(study=study, records=[other], source="Invented for a test", actor=operator)
    return person
