"""Rules on their own, with no database."""

from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest
from fhir.resources.R4B.observation import Observation

import studies
from designs.differences import design_changes
from designs.validation import study_problems
from exchange.standards.fhir.observations import observation
from exchange.standards.mapping.checks import export_problems
from exchange.standards.mapping.plans import Plan
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.mapping.suggestions import short_name
from exchange.standards.mapping.units import Units, converted, spelled
from exchange.standards.sdtm.collected import FormReader
from exchange.standards.sdtm.demographics import _age
from exchange.standards.sdtm.domains import DOMAINS
from exchange.standards.sdtm.qualifiers import pieces, supplemental_rows
from exchange.standards.sdtm.timing import MILESTONE, epoch_on, finish_rows, is_by, study_day
from exchange.standards.sdtm.visits import VisitNumbers
from tests.exchange.standards.sdtm.tabulating import pick
from tests.studies import design, number
from vcflow.common.json_files import read_json

ELEMENTS = [
    number("WT", "Weight", unit="lb"),
    number("T", "Temperature"),
    {"type": "dropdown", "name": "TU", "choices": ["°C", "°F", "K"]},
    {"type": "radiogroup", "name": "GENDER", "choices": [1, 2, 9]},
    {"type": "boolean", "name": "DIABETES"},
    {"type": "text", "name": "SINCE", "partialDate": True},
    {"type": "text", "name": "SECRET", "identifying": True},
    {
        "type": "paneldynamic",
        "name": "LOG",
        "templateElements": [{"type": "text", "name": "WHAT"}, number("MG", "Dose")],
    },
]
RULES = {
    "WT": {"to": "VS.VSORRES", "test": "WEIGHT", "concept": 3025315},
    "T": {"to": "VS.VSORRES", "test": "TEMP"},
    "TU": {"to": "VS.VSORRESU", "with": "T"},
    "GENDER": {"to": "DM.SEX", "codes": {"1": "M", "2": "F"}},
    "DIABETES": {"to": "MH.MHOCCUR", "set": {"MHTERM": "Diabetes", "MHPRESP": "Y"}},
    "SINCE": {"to": "MH.MHSTDTC"},
    "SECRET": {"to": "SUPPDM.SECRET"},
    "LOG/*/WHAT": {"to": "CM.CMTRT"},
    "LOG/*/MG": {"to": "CM.CMDOSE", "set": {"CMDOSU": "mg"}},
}


def study_with(items=RULES, elements=ELEMENTS, **section):
    study = design(mappings={"forms": {"own": {"items": items}}, **section})
    study["forms"]["own"] = {"title": "Own", "definition": {"elements": elements}}
    return study


def read(data, study=None):
    rules, problems = DesignRules(study or study_with()), []
    reader = FormReader(Plan(rules.forms["own"], rules.units), "P1", "2024-05-01", problems, False, False)
    return [{"in": domain, **row} for domain, row in reader.rows(data)], [str(one) for one in problems]


def test_codes_and_units_are_converted_and_the_original_is_kept():
    data = {"WT": 150, "T": 98.6, "TU": "°F", "GENDER": 2, "DIABETES": False, "SECRET": "Ada"}
    rows, problems = read({**data, "LOG": [{"WHAT": "Aspirin", "MG": 0}, {}, {"MG": 5}]})
    assert problems == []
    assert pick(rows, "VSORRES", "VSORRESU", "VSSTRESN", "VSSTRESU", "VSDTC", "_concept", **{"in": "VS"}) == [
        ("150", "LB", 68.038856, "kg", "2024-05-01", 3025315),
        ("98.6", "F", 37, "C", "2024-05-01", None),
    ]
    assert pick(rows, "SEX", **{"in": "DM"}) == ["F"]
    assert pick(rows, "MHTERM", "MHOCCUR", **{"in": "MH"}) == [("Diabetes", "N")]
    assert pick(rows, "CMTRT", "CMDOSE", "CMDOSU", **{"in": "CM"}) == [("Aspirin", 0, "mg"), (None, 5, "mg")]
    assert "Ada" not in str(rows)


def test_each_bad_value_is_named_by_row_and_item():
    data = {"T": 310, "TU": "K", "GENDER": 9, "DIABETES": True, "SINCE": "2019-13"}
    _, problems = read({**data, "LOG": [{"WHAT": "A", "MG": 1}, {"WHAT": "B", "MG": "1,5"}]})
    assert [problem.split(" It is mapped")[0] for problem in problems] == [
        "P1, T: There is no conversion from K to C. Add one to the mapping's unit conversions.",
        "P1, GENDER: “9” is not in the code list conversion.",
        "P1, SINCE: “2019-13” is not a date such as 2019, 2019-03 or 2019-03-05.",
        "P1, row 2, LOG/*/MG: “1,5” is not a number.",
    ]


def test_a_year_is_no_number_and_a_sex_withheld_is_unknown():
    sex = {"type": "radiogroup", "name": "SEX", "choices": ["F", "M"], "allowMissing": True}
    items = {"SINCE": {"to": "QS.QSORRES", "test": "ONSET"}, "SEX": {"to": "DM.SEX"}}
    rows, _ = read({"SINCE": "2019", "SEX-Missing": "declined"}, study_with(items, [*ELEMENTS, sex]))
    assert pick(rows, "QSSTRESC", "QSSTRESN", "SEX") == [("2019", None, None), (None, None, "U")]


def test_consent_precedes_treatment_and_its_last_day_is_part_of_it():
    elements = [
        {"EPOCH": "SCREENING", "SESTDTC": "2024-03-01"},
        {"EPOCH": "TREATMENT", "SESTDTC": "2024-03-01", "_period": 1},
        {"EPOCH": "FOLLOW-UP", "SESTDTC": "2024-04-01"},
    ]
    rows = (("2024-03-01", MILESTONE), ("2024-03-01", ""), ("2024-04-01T10:00", ""), ("2024-04-02", ""))
    found = [epoch_on(moment, elements, kind) for moment, kind in rows]
    assert found == ["SCREENING", "TREATMENT", "TREATMENT", "FOLLOW-UP"]


def test_a_stated_conversion_works_both_ways():
    study = study_with(units=[{"from": "C", "to": "K", "factor": 1, "offset": 273.15}])
    assert pick(read({"T": 310, "TU": "K"}, study)[0], "VSSTRESN") == [36.85]


@pytest.mark.parametrize(
    ("value", "origin", "target", "result"),
    [
        (70, "in", "cm", 177.8),
        (37, "°C", "°F", 98.6),
        (1.2, "g/dL", "g/L", 12),
        (16, "kPa", "mmHg", 120.00985),
    ],
)
def test_built_in_conversions(value, origin, target, result):
    assert converted(value, Units([]).between(spelled(origin), spelled(target))) == result


def test_units_are_spelled_as_cdisc_does():
    assert [spelled(unit) for unit in ("×10⁹/L", "10⁹/L", "10*9/L", "µg", "kg/m²")] == [
        *["10^9/L"] * 3,
        "ug",
        "kg/m2",
    ]


@pytest.mark.parametrize(
    ("change", "severity", "message"),
    [
        ({"WT": {"to": "VS.VSORES"}}, "error", 'Did you mean "VSORRES"?'),
        ({"WT": {"to": "XX.XXORRES"}}, "error", 'no domain to map to named "XX"'),
        ({"WT": {"to": "VS.VSSEQ"}}, "error", "vcflow works out VSSEQ"),
        ({"WT": {"to": "DM.BRTHDTC"}}, "error", "holds a date"),
        ({"WT": {"to": "SUPPDM.AGE"}}, "error", "AGE is a variable of DM"),
        ({"LOG/*/MG": {"to": "DM.AGE"}}, "error", "one row for each participant"),
        ({"WT": {**RULES["WT"], "set": {"VSSTAT": "NO"}}}, "error", "VSSTAT must be NOT DONE"),
        ({"WT": {"to": "VS.VSORRES"}}, "warning", "a result needs a test code"),
        ({"WT": {**RULES["WT"], "unit": "cm"}}, "warning", "no conversion from LB to cm"),
        ({"T": {"to": "VS.VSORRES", "test": "WEIGHT", "unit": "g"}}, "warning", 'standard unit "g" here'),
        ({"SINCE": {"to": "AE.AESTDTC"}}, "warning", "no field beside this one is mapped to AETERM"),
        ({"TU": {"to": "DM.SEX"}}, "warning", "TU already fills SEX"),
        ({"WTT": {"to": "omit"}}, "warning", 'Did you mean "WT"?'),
    ],
)
def test_a_bad_mapping_is_named_by_item_and_stops_an_export(change, severity, message):
    study = study_with({**RULES, **change})
    (found,) = [one for one in study_problems(study) if message in one.message]
    assert (found.severity, found.place.rpartition(".")[0]) == (severity, "mappings.forms.own.items")
    rules = DesignRules(study)
    assert found.message in [one.message for one in export_problems(rules, [rules])]


def test_bad_settings_are_named():
    section = {
        "subjectId": "{site}",
        "dayOne": "basline",
        "countries": {"9": "USA"},
        "visits": {"pk": {"number": 2}},
    }
    places = [
        one.place for one in study_problems(study_with({}, **section)) if one.place.startswith("mappings")
    ]
    assert places == [
        "mappings.subjectId",
        "mappings.dayOne",
        "mappings.visits.pk.number",
        "mappings.countries.9",
    ]


def test_names_suggest_but_only_a_builder_decides():
    names = ("SYSBP_VSORRES", "SYSBP_VSORRESU", "AESTTIM", "dm.sex", "NOTE", "EXDOSE", "Q7")
    study = study_with({}, [{"type": "text", "name": name} for name in names])
    study["forms"]["own"]["items"] = {"Q7": {"aliases": [{"context": "CDASH", "name": "AETERM"}]}}
    form = DesignRules(study).forms["own"]
    assert form.suggested == {
        "SYSBP_VSORRES": {"to": "VS.VSORRES", "test": "SYSBP"},
        "SYSBP_VSORRESU": {"to": "VS.VSORRESU", "with": "SYSBP_VSORRES"},
        "AESTTIM": {"to": "AE.AESTDTC"},
        "dm.sex": {"to": "DM.SEX"},
        "Q7": {"to": "AE.AETERM"},
    }
    assert form.in_force == {}


def test_an_amendment_shows_that_a_field_is_no_longer_submitted():
    (change,) = design_changes(study_with({}), study_with({"WT": {"to": "omit"}}))
    assert [detail.after for detail in change.details] == ["omit"]


def test_an_override_of_a_starter_form_is_still_mapped_by_its_names():
    study = study_with({}, [number("PULSE", "Pulse"), number("OWN", "A local question")])
    study["forms"]["own"]["overrides"] = {"form": "vital_signs", "version": 1}
    form = DesignRules(study).forms["own"]
    assert (list(form.in_force), [item.path for item in form.unmapped]) == (["PULSE"], ["OWN"])


def test_repeating_and_unscheduled_visits_never_share_a_number():
    study = design(
        mappings={"dayOne": "baseline", "visits": {"screening": {"number": 2.1}, "baseline": {"number": 2}}}
    )
    study["events"][2]["repeat"] = {"times": 3, "everyDays": 14}
    keys = ["baseline", "unscheduled", *(f"unscheduled.{n}" for n in range(2, 11)), "week2.3", "pk"]
    visits = [SimpleNamespace(pk=pk, key=key, date=date(2024, 1, pk)) for pk, key in enumerate(keys, start=1)]
    rows = list(VisitNumbers([DesignRules(study)]).of(visits).values())
    assert sorted(pick(rows, "VISITNUM")) == [2, 2.2, 2.3, 2.4, 2.5, 2.6, 2.7, 2.8, 2.9, 2.901, 2.902, 5, 6]
    assert pick(rows, "VISIT", "VISITDY", VISITNUM=5) == [("WEEK 2 3", 43)]


def test_partial_dates_decide_only_what_they_can():
    assert [study_day(day, "2024-03-01T09:00") for day in ("2024-02-29", "2024-03-01", "2024-03")] == [
        -1,
        1,
        None,
    ]
    assert [is_by(day, "2024-03-05") for day in ("2024-02", "2024-03", "2024-03-05T23:00")] == [
        True,
        False,
        True,
    ]
    rows = [{"BRTHDTC": born} for born in ("1960", "1960-03", "1960-02", "1960-03-06")]
    for row in rows:
        _age(row, "2024-03-05")
    assert pick(rows, "AGE") == [None, None, 64, 63]


def test_a_made_up_code_keeps_the_number_that_ends_its_name():
    assert [short_name(name) for name in ("question12", "größe", "7")] == ["QUESTI12", "GROE", "X7"]


def test_long_text_is_split_between_characters():
    parts = pieces("眼" * 70)
    assert [len(part) for part in parts] == [66, 4]


def test_an_examination_of_both_eyes_that_was_not_done_has_its_row():
    pair = read_json(Path(studies.__file__).parent / "examples/LENS-001/forms/tears.json")["elements"]
    elements = [{"type": "boolean", "name": "DONE"}, {"type": "text", "name": "WHY"}, *pair]
    items = {"DONE": {"to": "OE.OEPERF"}, "WHY": {"to": "OE.OEREASND"}}
    study = study_with({**items, "EYE/*/TBUT": {"to": "OE.OEORRES", "test": "TBUT"}}, elements)
    rows, _ = read({"DONE": False, "WHY": "No dye"}, study)
    assert pick(rows, "OETESTCD", "OESTAT", "OEREASND") == [("OEALL", "NOT DONE", "No dye")]
    assert read({"DONE": True}, study) == ([], [])


def test_a_forms_position_is_not_its_weights_and_an_unknown_date_is_not_the_forms():
    day = {"type": "text", "name": "DAY", "inputType": "date", "allowMissing": True}
    elements = [number("WT", "Weight", unit="kg"), number("P", "Pulse"), {"type": "text", "name": "POS"}, day]
    items = {"WT": RULES["WT"], "P": {"to": "VS.VSORRES", "test": "PULSE"}}
    study = study_with({**items, "POS": {"to": "VS.VSPOS"}, "DAY": {"to": "VS.VSDTC"}}, elements)
    rows, _ = read({"WT": 70, "P": 60, "POS": "SUPINE", "DAY-Missing": "unknown"}, study)
    assert pick(rows, "VSTESTCD", "VSPOS", "VSDTC") == [("WEIGHT", None, None), ("PULSE", "SUPINE", None)]


def test_a_result_after_the_first_dose_is_no_baseline_though_day_one_is_a_visit():
    rows = [
        {"VSTESTCD": "PULSE", "VSSTRESC": "60", "VSDTC": f"2024-02-28T{time}"} for time in ("08:30", "11:00")
    ]
    person = {"STUDYID": "S", "USUBJID": "1", "RFSTDTC": "2024-02-28", "RFXSTDTC": "2024-02-28T09:00"}
    finish_rows(DOMAINS["VS"], rows, person, [])
    assert pick(rows, "VSBLFL") == ["Y", None]


def test_what_sdtm_spreads_over_qualifiers_is_whole_in_an_observation():
    elements = [
        {"type": "comment", "name": "SAID"},
        {"type": "checkbox", "name": "WHY", "choices": ["A", "B"]},
    ]
    study = study_with({name: {"to": "QS.QSORRES", "test": name} for name in ("SAID", "WHY")}, elements)
    said = " ".join(["Schmerz über Nacht"] * 20)
    rows, _ = read({"SAID": said, "WHY": ["A", "B"]}, study)
    rows[0]["_preliminary"] = True
    for row in rows:
        row |= {"STUDYID": "S", "USUBJID": "1"}
        assert list(supplemental_rows(DOMAINS["QS"], row))
    found = [observation("QS", row, test_system="urn:tests", zone="UTC") for row in rows]
    assert pick(found, "valueString", "status") == [(said, "preliminary"), ("A; B", "final")]


def test_an_observation_has_a_choices_label_beside_its_code():
    grades = [{"value": 0, "text": "None"}, {"value": 2, "text": "Mild"}]
    sites = [{"value": "K", "text": "Knee"}, {"value": "H", "text": "Hip"}]
    elements = [
        {"type": "radiogroup", "name": "PAIN", "choices": grades},
        {"type": "checkbox", "name": "WHERE", "choices": sites},
        {"type": "radiogroup", "name": "STEPS", "choices": [1, 2, 3]},
    ]
    study = study_with({one["name"]: {"to": "QS.QSORRES", "test": one["name"]} for one in elements}, elements)
    rows, _ = read({"PAIN": 0, "WHERE": ["K", "H"], "STEPS": 2}, study)
    pain, where, steps = (observation("QS", row, test_system="urn:tests", zone="UTC") for row in rows)
    score = {"url": "http://hl7.org/fhir/StructureDefinition/ordinalValue", "valueDecimal": 0}
    assert Observation.model_validate(pain).valueCodeableConcept.text == "None"
    assert pain["valueCodeableConcept"]["coding"] == [{"extension": [score], "code": "0", "display": "None"}]
    assert (where["valueString"], steps["valueQuantity"]) == ("Knee; Hip", {"value": 2})
