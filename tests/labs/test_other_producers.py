"""Results as other laboratories' systems write them."""

from decimal import Decimal

import pytest

from labs.assessing import _worse
from labs.catalogue import read_catalogue
from labs.loading import read_file
from labs.models import Result
from labs.notation import limits_in
from labs.typed import correct_result
from labs.versions import Verdict, judge
from studies.models import Site
from tests.labs.examples import LABS, bundle, current, message, observation, obx, patient, type_in
from vcflow.common.refusals import Refusal


def test_a_name_does_not_overrule_a_loinc_code():
    catalogue = read_catalogue({"labs": LABS})
    assert catalogue.test_for("1754-1", "Albumin") is None
    for codes in (("1751-7", "Other"), ("X1", "Albumin"), ("X1", "1751-7"), ("ALB", "61151-7")):
        assert catalogue.test_for(*codes).id == "ALB"
    assert catalogue.test_for("2160-0", "Creatinine").id == "CREAT"


@pytest.mark.parametrize(
    ("text", "unit", "limits"),
    [
        ("70-105 mg/dl", "mg/dL", "70–105"),
        ("3,5 - 5,1 mmol/L", "mmol/L", "3.5–5.1"),
        ("(36 to 46)%", "%", "36–46"),
        ("<5mg/L", "mg/L", "<5"),
        ("4.0 - 10.5 10^9/L", "10*9/L", "4–10.5"),
        ("4 - 10", "", "4–10"),
        ("3,5-5,1", "mmol/L", "3.5–5.1"),
        ("1.005-1.030", "", "1.005–1.03"),
        ("> OR = 60", "mL/min", "≥60"),
        ("< OR = 200 mg/dL", "mg/dL", "≤200"),
        ("70-105 mg/dL", "mmol/L", "None"),
        ("4,000-11,000 /uL", "/uL", "None"),
    ],
)
def test_a_range_may_end_in_its_results_unit(text, unit, limits):
    assert str(limits_in(text, unit)) == limits


def test_flags_in_other_spellings():
    meant = {
        "CH": "critical_high",
        "Low panic": "critical_low",
        "H, Critical": "critical",
        "WNL": "",
        "*": "abnormal",
    }
    assert {flag: _worse("", flag) for flag in meant} == meant


def test_an_hl7_unit_keeps_its_unescaped_powers(file_of):
    meant = {unit: unit for unit in ("mL/min/1.73m^2", "10^3/mm^3", "x10^9/L")}
    meant |= {"mm^millimetre^UCUM": "mm", "10^9/L^10^9/L^L": "10^9/L", "^mg/dL": "mg/dL"}
    found = read_file(file_of(message(*(obx(unit=unit) for unit in meant))))
    assert [one.unit for one in found.readings] == list(meant.values())


def test_a_fhir_flag_and_range_are_found_beside_local_wording(visit, load):
    standard = "http://terminology.hl7.org/CodeSystem/v3-ObservationInterpretation"
    flag = {"coding": [{"system": "urn:local", "code": "5"}, {"system": standard, "code": "HH"}]}
    words = {"unit": "mL/min/1.73m2"}
    coded = {**words, "system": "http://unitsofmeasure.org", "code": "mL/min/{1.73_m2}"}
    details = {
        "Local flag": {"interpretation": [flag]},
        "Worded unit": {
            "valueQuantity": {"value": 50, **coded},
            "referenceRange": [{"low": {"value": 60, **words}}],
        },
        "Worded type": {"referenceRange": [{"high": {"value": 30}, "type": {"text": "Normal Range"}}]},
        "Comma": {"referenceRange": [{"text": "3,5-5,1"}]},
    }
    load(bundle(patient(), *(observation(id=name, code={"text": name}, **details[name]) for name in details)))
    assert current("flag") == ["critical_high", "low", "high", "high"]


def test_a_draw_date_goes_before_a_bare_date_and_a_bad_time_is_placed(file_of):
    rows = "Subject,Date,Draw date,Time,Test,Result\n1,2026-05-25,2026-05-22,{},K,4\n"
    assert read_file(file_of(rows.format("08:30"))).readings[0].collected == "2026-05-22T08:30:00"
    with pytest.raises(Refusal, match="column “Time”: “early” is not a time"):
        read_file(file_of(rows.format("early")))


def test_hl7_codes_and_dates_are_no_numbers_and_names_are_not_kept(file_of):
    kinds = {"CWE": "260385009^^SCT", "DT": "20260501", "XPN": "Inventa^Zelda", "CE": "2"}
    found = read_file(file_of(message(*(obx(value, code=kind, kind=kind) for kind, value in kinds.items()))))
    assert [(one.value, one.number) for one in found.readings] == [
        ("260385009", None),
        ("20260501", None),
        ("", None),
        ("2", 2),
    ]
    assert "Zelda" not in repr(found)


def test_the_patients_name_is_taken_out_of_texts(file_of):
    text = "Patient: INVENTA, ZELDA. Zelda M. Inventa fasted; Mrs Inventa was told. Inventa cells are normal."
    person = patient() | {"name": [{"family": "Inventa", "given": ["Zelda", "Mae"]}]}
    for content in (message(obx(), f"NTE|1||{text}"), bundle(person, observation(note=[{"text": text}]))):
        [found] = read_file(file_of(content)).readings
        assert found.comment == "Patient: [name]. [name] fasted; [name] was told. Inventa cells are normal."


def test_a_side_stays_with_its_result(file_of):
    sides = ("Right", "Left")
    files = [
        message(*(obx() + "|" * 9 + f"X^{side}" for side in sides)),
        bundle(*(observation(id=side, bodySite={"text": side}) for side in sides)),
        "participant,date,test,result,eye\n" + "".join(f"1,2026-05-22,IOP,15,{side}\n" for side in sides),
    ]
    for content in files:
        right, left = read_file(file_of(content)).readings
        assert (right.body_site, left.body_site) == sides
        assert right.reference != left.reference


@pytest.mark.parametrize("potassium", ["4,5;3.5-5.1", "4;"])
def test_a_table_with_both_decimal_marks_or_neither_settles_no_thousands(file_of, potassium):
    rows = f"participant;date;test;result;range\n1;2026-05-22;K;{potassium}\n1;2026-05-22;PLT;250.000;\n"
    with pytest.raises(Refusal, match=r"250\.000 could be 250,000 or 250000\. Choose the decimal mark"):
        read_file(file_of(rows))


@pytest.mark.parametrize(
    ("arrived", "verdict"),
    [
        ({"value": "", "number": None, "reference": "S1"}, Verdict.IN_DOUBT),
        ({"value": "negative", "number": None}, Verdict.IN_DOUBT),
        ({"unit": "mg/dL"}, Verdict.IN_DOUBT),
        ({"unit": "mg/dL", "status": "corrected"}, Verdict.CORRECTS),
        ({"value": "6", "number": 6, "unit": "MMOL/L"}, Verdict.CORRECTS),
    ],
)
def test_what_may_be_no_correction_replaces_nothing(arrived, verdict):
    stored = {"value": "5", "number": 5, "unit": "mmol/L", "status": "final"}
    assert judge(Result(**stored | arrived), [Result(**stored)], current_is_in_delivery=False) == verdict


def test_a_status_change_without_a_value_keeps_the_value(visit, load):
    about = {"who": visit.participant.code, "collected": f"{visit.date:%Y%m%d}"}
    load(message(obx("29", limits="35-50 g/L", status="P"), **about))
    load(message(obx("", unit="", limits="", status="U"), **about))
    assert current("value", "status", "flag", "range_in_force") == [("29", "final", "low", "35-50 g/L")]


def test_typing_follows_the_sites_decimal_mark_and_takes_a_flag(visit, coordinator, monkeypatch):
    monkeypatch.setattr(Site, "locale", property(lambda site: "de", lambda site, value: None))
    with pytest.raises(Refusal, match=r"250\.000 could be 250,000 or 250000"):
        type_in(visit, coordinator, ("Platelets", "250.000"))
    result = type_in(visit, coordinator, ("Gravity", "1,020", "", "1,005-1,030")).results.get()
    correct_result(
        result=result,
        value="1,060",
        unit="",
        range=result.range_sent,
        flag="HH",
        reason="Misread",
        actor=coordinator,
    )
    assert current("number", "range_sent", "flag") == [(Decimal("1.06"), "1.005-1.030", "critical_high")]
