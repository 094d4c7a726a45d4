"""The usual study (500 participants) and the large one (5,000): one design, filled by `simulate_study`.

It has 12 visits of 5 forms with 10 items each, consent, eligibility, edit checks, labs at 4 visits and a weekly
diary. One form is a log whose 10 items repeat in rows. Run as a script, it times the building of one.
"""

import argparse
import gc
import time
from typing import Any

from benchmarks import harness

USUAL, LARGE = 500, 5000
# Over three times the protocol's length, so about a quarter of the participants are still on their way.
ENROLMENT_DAYS = 600
ZONES = ("Europe/London", "Europe/Berlin", "America/New_York", "America/Vancouver", "Australia/Sydney")
VISITS = ["screening", "baseline", *(f"week{week}" for week in range(2, 22, 2))]
HARD_VISITS = ("week4", "week12")
LAB_TESTS = {
    "ALT": ("ALT", "U/L", 7, 40),
    "AST": ("AST", "U/L", 10, 40),
    "CREAT": ("Creatinine", "umol/L", 50, 110),
    "K": ("Potassium", "mmol/L", 3.5, 5.1),
    "HGB": ("Haemoglobin", "g/L", 120, 170),
    "PLAT": ("Platelets", "10*9/L", 150, 400),
}


def _item(name: str, title: str, kind: str, **more: Any) -> dict[str, Any]:
    return {"type": kind, "name": name, "title": title, "isRequired": True, **more}


def _number(name: str, title: str, unit: str, low: int, high: int) -> dict[str, Any]:
    return _item(name, title, "text", inputType="number", unit=unit, min=low, max=high)


def _choice(name: str, title: str, *choices: str) -> dict[str, Any]:
    return _item(name, title, "radiogroup", choices=list(choices or ("None", "Mild", "Moderate", "Severe")))


def _day(name: str, title: str) -> dict[str, Any]:
    return _item(name, title, "text", inputType="date")


def _rating(name: str, title: str) -> dict[str, Any]:
    return _item(name, title, "rating", rateMin=0, rateMax=10)


def _forms() -> dict[str, Any]:
    systems = ["Skin", "Eyes", "Ears", "Throat", "Heart", "Lungs", "Abdomen", "Joints", "Nerves", "Glands"]
    symptoms = [
        "Pain",
        "Stiffness",
        "Swelling",
        "Tiredness",
        "Sleep",
        "Mood",
        "Walking",
        "Stairs",
        "Dressing",
        "Work",
    ]
    medication = [
        _item("CMTRT", "Medication", "text"),
        _item("CMINDC", "Indication", "text"),
        _number("CMDOSE", "Dose", "mg", 1, 1000),
        _choice("CMFORM", "Form", "Tablet", "Capsule", "Liquid"),
        _choice("CMFRQ", "How often", "Daily", "Twice daily", "As needed"),
        _choice("CMROUTE", "Route", "Oral", "Topical", "Inhaled"),
        _day("CMSTDAT", "Start date"),
        _choice("CMONGO", "Still taken", "Y", "N"),
        _choice("CMPRESC", "Prescribed", "Y", "N"),
        _choice("CMCHG", "Changed since the last visit", "Y", "N"),
    ]
    elements = {
        "vitals": [
            _number("SYSBP", "Systolic pressure", "mmHg", 60, 260),
            _number("DIABP", "Diastolic pressure", "mmHg", 30, 160),
            _number("PULSE", "Pulse", "/min", 30, 220),
            _number("RESP", "Respiratory rate", "/min", 5, 60),
            _number("TEMP", "Temperature", "°C", 33, 43),
            _number("WEIGHT", "Weight", "kg", 25, 250),
            _number("SPO2", "Oxygen saturation", "%", 60, 100),
            _choice("VSPOS", "Position", "Sitting", "Supine"),
            _choice("VSLOC", "Cuff", "Left", "Right"),
            _item("VSTIM", "Time", "text", inputType="time"),
        ],
        "examination": [_choice(name.upper(), name, "Normal", "Abnormal") for name in systems],
        "symptoms": [_rating(name.upper(), name) for name in symptoms],
        "dosing": [
            _choice("EXYN", "Dose taken", "Y", "N"),
            _day("EXDAT", "Date of the dose"),
            _item("EXTIM", "Time of the dose", "text", inputType="time"),
            _number("EXDOSE", "Dose", "mg", 0, 200),
            _number("GIVEN", "Tablets dispensed", "tablets", 0, 60),
            _number("BACK", "Tablets returned", "tablets", 0, 30),
            _number("SKIPPED", "Doses missed", "doses", 0, 14),
            _choice("FOOD", "Taken with food", "Y", "N"),
            _choice("UPSET", "Stomach upset"),
            _item("EXNOTE", "Note", "text"),
        ],
        "medications": [
            {
                "type": "paneldynamic",
                "name": "CM",
                "title": "Medications",
                "minPanelCount": 3,
                "templateElements": medication,
            }
        ],
        "diary": [_rating(name.upper(), name) for name in symptoms[:4]],
    }
    return {
        key: {"title": key.capitalize(), "definition": {"elements": own}} for key, own in elements.items()
    }


def _event(place: int, key: str) -> dict[str, Any]:
    forms = [{"form": form} for form in ("vitals", "examination", "symptoms", "dosing", "medications")]
    event: dict[str, Any] = {"id": key, "name": key.replace("week", "week ").capitalize(), "forms": forms}
    if place == 1:
        event["window"] = {"anchor": "enrollment", "minDays": 7, "maxDays": 21}
    elif place:
        target = 14 * (place - 1)
        event["window"] = {"anchor": "firstTreatment", "minDays": target - 3, "maxDays": target + 3}
    return event | ({"windowPolicy": "hard"} if key in HARD_VISITS else {})


def design(code: str = "USUAL") -> dict[str, Any]:
    """The study.json."""
    text = {
        "title": "Taking part in an invented study",
        "sections": [{"heading": "What this is", "text": "The study and this document are invented."}],
        "statement": "I agree to take part.",
    }
    approval = {"board": "Invented ethics board", "reference": "1", "effective": "2015-01-01"}
    tests = [
        {"id": key, "name": name, "unit": unit, "ranges": [{"low": low, "high": high}]}
        for key, (name, unit, low, high) in LAB_TESTS.items()
    ]
    diary = {
        "id": "diary",
        "name": "Weekly diary",
        "form": "diary",
        "triggers": ["anchor:firstTreatment"],
        "everyDays": 7,
        "windows": [{"id": "day", "start": "08:00", "minutes": 2160}],
    }
    return {
        "format": 1,
        "id": code,
        "title": "An invented study for benchmarks",
        "sites": [
            {"id": str(101 + number), "name": f"Invented clinic {number + 1}", "timezone": ZONES[number % 5]}
            for number in range(10)
        ],
        "arms": [{"id": "A", "name": "Active"}, {"id": "P", "name": "Placebo"}],
        "anchors": {"enrollment": {}, "firstTreatment": {"label": "First treatment", "visit": "baseline"}},
        "forms": _forms(),
        "events": [_event(place, key) for place, key in enumerate(VISITS)],
        "checks": [
            {
                "id": "pressure-high",
                "form": "vitals",
                "item": "SYSBP",
                "severity": "soft",
                "expression": "{SYSBP} <= 160",
                "message": "The systolic pressure is above 160 mmHg. Please confirm or correct it.",
            },
            {
                "id": "pressure-order",
                "form": "vitals",
                "item": "DIABP",
                "severity": "hard",
                "expression": "{DIABP} < {SYSBP}",
                "message": "The diastolic pressure must be below the systolic.",
            },
        ],
        "consent": {
            "documents": [
                {"id": "main", "version": "1.0", "approvals": [approval], "languages": {"en": text}}
            ]
        },
        "eligibility": {
            "before": "baseline",
            "inclusion": [{"id": "I1", "text": "Some pain", "when": "{screening.symptoms.PAIN} >= 3"}],
        },
        "safety": {"sponsor": "An invented sponsor", "product": "VC-000", "indication": "Joint pain"},
        "labs": {
            "panels": [
                {"name": "Safety", "events": ["screening", "week4", "week12", "week20"], "tests": tests}
            ]
        },
        "assessments": {"durationDays": 140, "sessions": [diary]},
    }


def build_study(participants: int = USUAL, *, code: str = "USUAL") -> Any:
    """Returns the `Study`. Call `harness.start()` first, and grant roles afterwards."""
    from accounts.actors import operator_actor
    from exchange.simulation.running import simulate_study
    from studies.models import Study

    began, worked = time.perf_counter(), time.process_time()
    gc.freeze()
    counts = simulate_study(
        study=design(code),
        participants=participants,
        seed=1,
        enrolment_days=ENROLMENT_DAYS,
        actor=operator_actor(),
    ).counts
    gc.unfreeze()
    harness.analyse()
    seconds, own = time.perf_counter() - began, time.process_time() - worked
    print(f"{code}: built in {seconds:.1f} s, of which {own:.1f} s is Python's processor time.")
    print(
        "  " + ", ".join(f"{number:,} {name.replace('_', ' ')}" for name, number in counts.items()),
        flush=True,
    )
    return Study.objects.get(code=code)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--participants", type=int, default=USUAL)
    participants = parser.parse_args().participants
    harness.start()
    build_study(participants)


if __name__ == "__main__":
    main()
