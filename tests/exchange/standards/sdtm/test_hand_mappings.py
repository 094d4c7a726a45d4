"""Mappings as a builder writes them for forms of their own, with no database."""

from collections import Counter, defaultdict
from copy import deepcopy
from datetime import date
from types import SimpleNamespace

import pytest

from exchange.standards.adam.treatment import treatment_dates
from exchange.standards.conformance.checks import CDISC_CHECKS, check_package
from exchange.standards.conformance.report import Report
from exchange.standards.mapping.checks import export_problems
from exchange.standards.mapping.plans import Plan
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.mapping.screens.presenters import visit_lines
from exchange.standards.measuring import measure
from exchange.standards.sdtm.collected import FormReader
from exchange.standards.sdtm.domains import DOMAINS
from exchange.standards.sdtm.exposure import finish_exposure
from exchange.standards.sdtm.qualifiers import QUALIFIERS
from exchange.standards.sdtm.trial import trial_visits
from exchange.standards.sdtm.visits import VisitNumbers
from tests.exchange.standards.sdtm.tabulating import pick
from tests.exchange.standards.sdtm.test_mapping_rules import read, study_with
from tests.forms_library.examples import text
from tests.studies import design, number

GLUCOSE = {"from": "mg/dL", "to": "mmol/L", "factor": 0.0555}
CHOLESTEROL = {"from": "mg/dL", "to": "mmol/L", "factor": 0.02586}


def choice(name, *choices, **more):
    return {"type": "radiogroup", "name": name, "choices": list(choices), **more}


def yes_no(name, **more):
    return {"type": "boolean", "name": name, **more}


def local_lab(*units):
    """Cholesterol's unit is chosen on the form. Sodium needs no conversion."""
    elements = [
        number("GLUC", "Glucose", unit="mg/dL"),
        number("CHOL", "Cholesterol"),
        choice("UNIT", "mg/dL", "mmol/L"),
        number("SODIUM", "Sodium", unit="mmol/L"),
    ]
    items = {
        test: {"to": "LB.LBORRES", "test": test, "unit": "mmol/L"} for test in ("GLUC", "CHOL", "SODIUM")
    }
    items |= {"UNIT": {"to": "LB.LBORRESU", "with": "CHOL"}}
    return study_with(items, elements, units=list(units))


def refusals(study):
    rules = DesignRules(study)
    return [problem.message for problem in export_problems(rules, [rules])]


@pytest.mark.parametrize("glucose", [GLUCOSE, {**GLUCOSE, "test": "GLUC"}])
def test_each_substance_has_its_own_factor(glucose):
    study = local_lab(glucose, {**CHOLESTEROL, "test": "CHOL"})
    rows, _ = read({"GLUC": 90, "CHOL": 200, "UNIT": "mg/dL", "SODIUM": 140}, study)
    assert (refusals(study), pick(rows, "LBSTRESN")) == ([], [4.995, 5.172, 140])


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ([GLUCOSE], "depends on the substance, and would serve CHOL and GLUC"),
        ([GLUCOSE, CHOLESTEROL], "an earlier conversion from mg/dL to mmol/L differs"),
        ([{**CHOLESTEROL, "test": "CHOL"}], "no conversion from mg/dL to mmol/L for GLUC"),
    ],
)
def test_one_substances_factor_never_serves_another(units, message):
    assert message in refusals(local_lab(*units))[-1]


def test_a_log_of_tests_needs_a_factor_for_each():
    elements = [text("TEST"), number("VALUE", "Value", unit="mg/dL")]
    items = {"TEST": {"to": "LB.LBTESTCD"}, "VALUE": {"to": "LB.LBORRES", "unit": "mmol/L"}}
    assert "every test that a field names" in refusals(study_with(items, elements, units=[GLUCOSE]))[0]
    study = study_with(items, elements, units=[{**GLUCOSE, "test": "GLUC"}])
    assert (refusals(study), pick(read({"TEST": "GLUC", "VALUE": 90}, study)[0], "LBSTRESN")) == ([], [4.995])
    assert "to mmol/L for CHOL" in read({"TEST": "CHOL", "VALUE": 200}, study)[1][0]


def test_a_dose_is_converted_though_its_unit_is_asked_after_it():
    elements = [text("WHAT"), number("DOSE", "Dose"), choice("UNIT", "g", "µg")]
    items = {
        "WHAT": {"to": "CM.CMTRT"},
        "DOSE": {"to": "CM.CMDOSE", "unit": "mg"},
        "UNIT": {"to": "CM.CMDOSU"},
    }
    study = study_with(items, elements)
    for unit, dose in (("g", 500), ("µg", 0.0005)):
        rows, problems = read({"WHAT": "Aspirin", "DOSE": 0.5, "UNIT": unit}, study)
        assert (pick(rows, "CMDOSE", "CMDOSU"), problems) == ([(dose, "mg")], [])
    assert read({"WHAT": "Aspirin", "DOSE": 0.5}, study)[1][0].startswith("P1, DOSE: The value has no unit")


@pytest.mark.parametrize(("domain", "topic"), [("EX", "EXTRT"), ("AE", "AETERM"), ("MH", "MHTERM")])
def test_a_question_that_names_its_topic_gives_a_row_only_for_yes(domain, topic):
    items = {
        "ANY": {"to": f"{domain}.{domain}YN", "set": {topic: "Named"}},
        "DAY": {"to": f"{domain}.{domain}STDTC"},
    }
    study = study_with(items, [yes_no("ANY", allowMissing=True), text("DAY")])
    answers = ({"ANY": True}, {"ANY": False}, {"ANY-Missing": "unknown"}, {})
    found = [pick(read({**one, "DAY": "2024"}, study)[0], topic, **{"in": domain}) for one in answers]
    assert found == [["Named"], [], [], []]


def test_a_criterion_is_failed_only_by_its_answer():
    rule = {"to": "IE.IEORRES", "test": "INCL01", "set": {"IECAT": "INCLUSION"}}
    study = study_with({"ADULT": rule}, [choice("ADULT", "N", "No", allowMissing=True)])
    assert pick(read({"ADULT": "N"}, study)[0], "IEORRES") == ["N"]
    assert read({"ADULT-Missing": "not_applicable"}, study) == ([], [])
    assert "“No” is not Y, N, NA or U" in read({"ADULT": "No"}, study)[1][0]


def test_a_checklist_of_conditions_gives_a_row_for_each():
    history = choice("HAD", "Asthma", "Gout", type="checkbox", showNoneItem=True, showOtherItem=True)
    study = study_with({"HAD": {"to": "MH.MHTERM"}}, [history])
    rows, _ = read({"HAD": ["Asthma", "Gout", "other"], "HAD-Comment": "Sjögren"}, study)
    assert [(row["MHTERM"], [one[2] for one in row.get(QUALIFIERS, ())]) for row in rows] == [
        ("Asthma", []),
        ("Gout", []),
        ("OTHER", ["Sjögren"]),
    ]
    assert read({"HAD": ["none"]}, study) == ([], [])


def test_a_readings_own_time_replaces_its_forms():
    elements = [
        *(text(name, inputType="time") for name in ("AT", "THEN")),
        number("A", "A"),
        number("B", "B"),
    ]
    items = {name: {"to": "VS.VSORRES", "test": "PULSE"} for name in "AB"}
    study = study_with({**items, "AT": {"to": "VS.VSDTC"}, "THEN": {"to": "VS.VSDTC", "with": "B"}}, elements)
    rows, _ = read({"AT": "08:00", "THEN": "10:00", "A": 60, "B": 70}, study)
    assert pick(rows, "VSDTC") == ["2024-05-01T08:00", "2024-05-01T10:00"]


def last_dose(items, elements, forms, *, is_blinded):
    """`forms` are by day, of someone who left on 1 June."""
    rules, subject = DesignRules(study_with(items, elements)), SimpleNamespace(rows=defaultdict(list))
    plan = Plan(rules.forms["own"], rules.units)
    for day, data in forms.items():
        for domain, row in FormReader(plan, "P1", day, [], False, is_blinded).rows(data):
            subject.rows[domain].append(row)
    finish_exposure(subject, ["Activol"], [], Counter())
    shown = {name for row in subject.rows["EX"] for name in row if name[0] != "_"}
    assert not is_blinded or shown <= {"EXTRT", "EXSTDTC", "EXENDTC"}
    dates = treatment_dates({}, subject.rows["EX"], left_on=date(2024, 6, 1), has_ends=True)
    return f"{dates['TRTEDT']} {dates['TRTEDTF']}".strip()


DAILY, SINGLE = {"WHAT": "Activol", "HOW": "QD"}, {"WHAT": "Activol", "HOW": "ONCE"}


@pytest.mark.parametrize("is_blinded", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (SINGLE, SINGLE, "2024-03-15"),
        (DAILY, {**SINGLE, "WHAT": "activol"}, "2024-03-15"),
        (DAILY, {**SINGLE, "WHAT": "Boostol"}, "2024-06-01 Y"),
        (DAILY, {**DAILY, "WHAT": "Boostol", "END": "2024-03-20"}, "2024-06-01 Y"),
        ({**DAILY, "EYE": "LEFT"}, {**DAILY, "EYE": "LEFT", "END": "2024-03-20"}, "2024-03-20"),
        ({**DAILY, "EYE": "RIGHT"}, {**DAILY, "EYE": "LEFT", "END": "2024-03-20"}, "2024-06-01 Y"),
    ],
)
def test_the_last_dose_is_the_same_for_a_blinded_user(first, second, expected, is_blinded):
    targets = {"WHAT": "EXTRT", "HOW": "EXDOSFRQ", "EYE": "EXLAT", "END": "EXENDTC"}
    items = {name: {"to": f"EX.{target}"} for name, target in targets.items()}
    forms = {"2024-03-01": first, "2024-03-15": second}
    assert last_dose(items, list(map(text, targets)), forms, is_blinded=is_blinded) == expected


@pytest.mark.parametrize("is_blinded", [False, True])
@pytest.mark.parametrize(("stopped", "expected"), [("A", "2024-03-15 Y"), ("B", "2024-06-01 Y")])
def test_one_treatment_that_was_not_given_stops_no_other(stopped, expected, is_blinded):
    items = {name: {"to": "EX.EXDOSE", "set": {"EXTRT": name, "EXDOSFRQ": "QD"}} for name in "AB"}
    items |= {f"{name}YN": {"to": "EX.EXYN", "with": name} for name in "AB"}
    elements = [*(number(name, name) for name in "AB"), yes_no("AYN"), yes_no("BYN")]
    forms = {"2024-03-01": {"A": 5, "AYN": True}, "2024-03-15": {stopped: 5, f"{stopped}YN": False}}
    assert last_dose(items, elements, forms, is_blinded=is_blinded) == expected


def amended(**visits):
    """The amendment drops the baseline visit, and has week 2 twice where it was three times."""
    first = design()
    first["events"][2]["repeat"] = {"times": 3, "everyDays": 14}
    second = deepcopy(first) | {"mappings": {"visits": visits}}
    second["events"][2]["repeat"]["times"] = 2
    del second["events"][1]
    return [DesignRules(first), DesignRules(second)]


def test_an_amendment_that_drops_visits_renumbers_none():
    first, second = amended()
    numbers = VisitNumbers([first, second])
    assert numbers.first == VisitNumbers([first]).first
    assert pick(list(trial_visits(numbers, {"week2": 3})), "VISITNUM")[:6] == [1, 2, 3, 4, 5, 6]
    assert pick(visit_lines(second, [first]), "key", "VISITNUM")[:3] == [
        ("screening", 1),
        ("week2", 3),
        ("pk", 6),
    ]


def test_a_number_that_an_amendment_gave_away_is_never_shared():
    numbers = VisitNumbers(amended(week2={"number": 2}, pk={"number": 4}))
    assert numbers.first["baseline"] == max(numbers.first.values())
    assert list(numbers.clashes({"week2": 2})) == []
    assert 'number 4 is already that of "week2"' in next(numbers.clashes({"week2": 3})).message


def test_a_disposition_that_was_not_converted_is_reported():
    table, report = DOMAINS["DS"].table(), Report("SDTMIG 3.4", CDISC_CHECKS)
    table.add([{"DSDECOD": term} for term in ("COMPLETED", "LOST TO FOLLOW-UP", "completed", "1")])
    check_package([measure(table)], report)
    table.rows.close()
    assert [
        one.count for one in report.findings if (one.check, one.variable) == ("terminology", "DSDECOD")
    ] == [2]
