"""What a table's columns and cells are taken to mean. Nothing here is stored."""

from datetime import date, datetime

import openpyxl
import pytest

from designs.odm.layout import design_layout
from exchange.imports.options import ImportOptions
from exchange.imports.redcap.dictionary import design_from_dictionary
from exchange.imports.report import CODED_BLANK, Report
from exchange.imports.tables.data import table_records
from vcflow.common.refusals import Refusal

DICTIONARY = """1,form_name,field_type,field_label,select_choices_or_calculations,text_validation_type,identifier
record_id,shot,text,Record
patient_id,shot,text,Hospital number,,,y
visit_date,shot,text,Seen on,,date_ymd
site,shot,radio,Injected in,"1, Arm | 2, Leg | NA, Nowhere"
pain,shot,radio,Pain,"1, 0 | 2, 1 | 3, 2"
aids,shot,checkbox,Aids,"1, Stick | 2, Frame"
weight,scales,text,Weight,,number
height,scales,text,Height,,number_3dp_comma_decimal
weighed,scales,text,Weighed at,,datetime_ymd
"""


@pytest.fixture
def read(saved):
    def records(table, report=None, **options):
        report, options = report or Report(), ImportOptions(**options)
        design = design_from_dictionary(saved(DICTIONARY).path, name="", options=options, report=Report())
        sites = [{"id": "1", "name": "One", "timezone": "UTC"}]
        layout = design_layout({"format": 1, "id": "S", "title": "S", "sites": sites, **design}, number=1)
        with table_records(saved(table), [layout], options, report) as (_, found):
            return list(found)

    return records


def answers(record):
    forms = record.visits["event_1"].forms.values()
    return {steps[0]: value for form in forms for steps, value in form.values.items() if value is not None}


def test_redcaps_fields_keep_columns_that_are_named_like_roles(read):
    (record,) = read(
        "record_id,redcap_data_access_group,patient_id,visit_date,site,shot_complete\n7,north,H-123,2026-01-05,2,2\n"
    )
    assert (record.code, record.site, str(record.visits["event_1"].day)) == ("7", "north", "2026-01-05")
    assert answers(record) == {"record_id": "7", "patient_id": "H-123", "visit_date": "2026-01-05", "site": 2}


def test_an_exported_table_finds_the_fields_that_it_renamed(read):
    (record,) = read(
        "participant,site,visit_date,visit_date_2,site_2,unfit_values\n7,1,2026-01-05,2026-01-06,2,\n"
    )
    assert (record.site, answers(record)) == ("1", {"visit_date": "2026-01-06", "site": 2})


def test_a_column_that_could_be_a_role_or_a_field_is_asked_about(read):
    table = "participant,site,pain\n7,1,3\n"
    with pytest.raises(Refusal, match="It could be site or shot/site"):
        read(table)
    assert answers(read(table, mapping={"site": "shot/site"})[0]) == {"site": 1, "pain": 3}
    (record,) = read("participant,site,visit_date,weight\n7,1,2026-01-05,70\n")
    assert (record.site, answers(record)) == ("1", {"weight": 70})


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("a,1,\nb,0,", {}, 2),
        ("a,1,\nb,3,", {}, 1),
        ("a,1,Leg", {}, 2),
        ("a,1,", {}, 1),
        ("a,1,", {"choices": "labels"}, 2),
    ],
)
def test_a_label_is_not_taken_for_another_choices_code(read, rows, options, expected):
    assert answers(read(f"participant,pain,Injected in\n{rows}\n", **options)[0])["pain"] == expected


def test_a_column_with_codes_and_labels_is_refused(read):
    with pytest.raises(Refusal, match=r"Row 2, column “pain”.*--choices"):
        read("participant,pain\na,1\nb,0\nc,3\n")


def test_codes_for_no_value_are_blanks_unless_they_are_a_choice(read):
    report = Report()
    table = "Participant Id,Injected in,pain,weight,aids#Frame\na,NA,NA,-99,1\n"
    (record,) = read(table, report, blank="NA, -99")
    assert answers(record) == {"site": "NA", "aids": True}
    assert (report.values_read, report.set_aside[CODED_BLANK]) == (4, 2)


def test_each_field_of_redcaps_export_has_its_own_decimal_mark(read):
    header = "record_id,weight,height,scales_complete\n"
    first = read(header + '1,3.125,"0,525",2\n2,,"1,825",2\n')
    assert [answers(record) for record in first] == [{"weight": 3.125, "height": 0.525}, {"height": 1.825}]
    with pytest.raises(Refusal, match=r"column “height”: “1,825” could mean 1\.825 or 1825"):
        read(header + '1,70.5,"1,825",2\n')
    (record,) = read(header + '1,3.125,"1,825",2\n', decimal_mark=",")
    assert answers(record) == {"weight": 3.125, "height": 1.825}
    assert answers(read('participant,weight,height\n1,70.5,"1,825"\n')[0])["height"] == 1825


def test_boxes_and_statuses_are_read_as_statistics_programs_write_them(read):
    (record,) = read("record_id,pain,aids___1,aids___2,shot_complete\n7.0,3.0,0.0,1.0,2.0\n")
    form = record.visits["event_1"].forms["shot"]
    assert (list(form.values.values()), form.complete) == ([3, False, True, "7"], True)


def test_midnight_in_a_workbook_is_a_time_if_the_cell_shows_one(read, tmp_path):
    book, midnight = openpyxl.Workbook(), datetime.fromisoformat("2026-01-05T00:00")
    book.active.append(["participant", "Seen on", "weighed"])
    book.active.append(["a", midnight, midnight])
    book.active.append(["b", None, date(2026, 1, 5)])
    book.save(tmp_path / "book.xlsx")
    assert [answers(record) for record in read((tmp_path / "book.xlsx").read_bytes())] == [
        {"visit_date": "2026-01-05", "weighed": "2026-01-05T00:00"},
        {"weighed": "2026-01-05"},
    ]
