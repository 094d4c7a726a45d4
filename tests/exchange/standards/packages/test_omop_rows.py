"""OMOP's rows from SDTM's, with no database."""

from collections import Counter
from datetime import date
from types import SimpleNamespace

import pytest

from exchange.standards.conformance.report import Report
from exchange.standards.omop.concepts import Concepts
from exchange.standards.omop.conversion import Conversion
from exchange.standards.omop.package import OMOP_CHECKS
from participants.models import Participant
from tests.exchange.standards.sdtm.tabulating import pick
from tests.exchange.standards.sdtm.test_hand_mappings import choice
from tests.exchange.standards.sdtm.test_mapping_rules import read, study_with
from tests.forms_library.examples import text


def converted(dm=None, **sdtm):
    conversion = Conversion(SimpleNamespace(notices=Counter()), Concepts(None), Report("OMOP", OMOP_CHECKS))
    case = SimpleNamespace(participant=Participant(code="1", enrolled_on=date(2026, 3, 10)), visits=[])
    person = {"_person": 1, "_is_new": False, "BRTHDTC": "1961", **(dm or {})}
    conversion.add([case], {"DM": [person], **sdtm})
    return {name: list(table.records()) for name, table in conversion.tables.items()}, conversion.report


@pytest.mark.parametrize(
    ("rows", "start"),
    [
        ({}, "2026-03-10"),
        ({"dm": {"RFICDTC": "2026-03-02"}}, "2026-03-02"),
        ({"LB": [{"LBTESTCD": "K", "LBORRES": "4", "LBDTC": "2026-03-04T08:00"}]}, "2026-03-04"),
        ({"AE": [{"AETERM": "Rash", "AESTDTC": "2026-03-05"}]}, "2026-03-05"),
        ({"AE": [{"AETERM": "Rash", "AESTDTC": "2026"}]}, "2026-03-10"),
        ({"MH": [{"MHTERM": "Asthma", "MHSTDTC": "1999-01-05"}]}, "2026-03-10"),
        ({"CM": [{"CMTRT": "Aspirin", "CMSTDTC": "2019-01-05"}]}, "2026-03-10"),
    ],
)
def test_observation_starts_with_the_study_not_with_history_or_an_imputed_date(rows, start):
    [period] = converted(**rows)[0]["observation_period"]
    assert str(period["observation_period_start_date"]) == start


def test_daily_dosing_lasts_until_the_next_dose_or_the_end_of_treatment():
    daily = {"EXTRT": "Activol", "EXDOSFRQ": "QD", "_of": ("dosing", "")}
    rows, _ = converted(
        CM=[
            {"CMTRT": "A", "CMSTDTC": "2019", "CMENRTPT": "ONGOING"},
            {"CMTRT": "B", "CMSTDTC": "2026-03-12"},
        ],
        EX=[{**daily, "EXSTDTC": "2026-03-10"}, {**daily, "EXSTDTC": "2026-03-24"}],
        SE=[{"ETCD": "FUP", "SESTDTC": "2026-04-07"}],
        VS=[{"VSTESTCD": "PULSE", "VSORRES": "60", "VSDTC": "2026-05-01"}],
    )
    ends = pick(rows["drug_exposure"], "drug_exposure_end_date", verbatim_end_date=None)
    assert list(map(str, ends)) == ["2026-05-01", "2026-03-12", "2026-03-23", "2026-04-07"]


def test_a_course_of_another_drug_does_not_end_daily_dosing():
    doses = [
        {"EXTRT": name, "_treatment": name, "EXSTDTC": start, "EXDOSFRQ": "QD", "_of": ("dosing", "")}
        for name, start in (("activol", "2026-03-10"), ("boostol", "2026-03-24"))
    ]
    rows, _ = converted(EX=doses, VS=[{"VSTESTCD": "PULSE", "VSORRES": "60", "VSDTC": "2026-05-01"}])
    assert pick(rows["drug_exposure"], "drug_exposure_end_date") == [date(2026, 5, 1)] * 2


@pytest.mark.parametrize(
    ("answer", "count"),
    [({"HAD": "Y"}, 1), ({"HAD": "N"}, 0), ({"HAD": "U"}, 0), ({"HAD-Missing": "unknown"}, 0)],
)
def test_a_condition_that_was_asked_about_counts_only_if_it_occurred(answer, count):
    elements = [choice("HAD", "Y", "N", "U", allowMissing=True), text("SINCE")]
    items = {"HAD": {"to": "MH.MHOCCUR", "set": {"MHTERM": "Gout"}}, "SINCE": {"to": "MH.MHSTDTC"}}
    rows, _ = read({**answer, "SINCE": "2019"}, study_with(items, elements))
    assert (len(rows), len(converted(MH=rows)[0]["condition_occurrence"])) == (1, count)


def test_a_converted_number_never_stands_beside_the_collected_unit_alone():
    weight = {"VSORRES": "150", "VSORRESU": "LB", "VSSTRESC": "68", "VSSTRESN": 68, "VSSTRESU": "kg"}
    rows = converted(VS=[{"VSTESTCD": "WEIGHT", "VSDTC": "2026-03-10", **weight}])[0]["measurement"]
    assert pick(rows, "value_as_number", "unit_source_value", "value_source_value") == [(68, "kg", "150 LB")]


def test_a_measurement_names_its_specimen():
    albumin = {"LBTESTCD": "ALB", "LBORRES": "12", "LBDTC": "2026-03-10"}
    rows = converted(LB=[albumin, {**albumin, "LBSPEC": "SYNOVIAL FLUID", "LBLAT": "LEFT"}])[0]["measurement"]
    assert pick(rows, "measurement_source_value") == ["ALB", "ALB LEFT SYNOVIAL FLUID"]


@pytest.mark.parametrize(
    ("is_new", "events", "severity"), [(True, 0, "warning"), (True, 1, "error"), (False, 0, "error")]
)
def test_leaving_someone_out_is_an_error_once_they_have_data(is_new, events, severity):
    tables, report = converted({"BRTHDTC": None, "_is_new": is_new}, AE=[{"AETERM": "Rash"}] * events)
    assert (tables["person"], [one.severity for one in report.findings]) == ([], [severity])
