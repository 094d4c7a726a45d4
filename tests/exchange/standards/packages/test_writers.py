import csv
import json
import random
from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal
from types import SimpleNamespace

import jsonschema
import pytest

from exchange.standards.cdisc import spooled, write_datasets
from exchange.standards.conformance.checks import CDISC_CHECKS
from exchange.standards.conformance.report import Report
from exchange.standards.tables import CodeList, Table, Variable
from tests.exchange.exports.exporting import AWKWARD
from tests.exchange.standards.packages.reading import NAMES, dataset, findings, valid_define, xpt
from tests.reference import reference_file
from vcflow.common.refusals import Refusal

SIDES = CodeList("LAT", "Laterality", {"LEFT": "", "RIGHT": ""}, extensible=True, code="C99073")
YES_NO = CodeList("NY", "No Yes", {"N": "No", "Y": "Yes"})
MEDDRA = CodeList("MEDDRA", "MedDRA", {}, dictionary="MedDRA", version="27.0")


def vitals(*rows, more=(), name="VS", label="Vital Signs"):
    variables = [
        Variable("USUBJID", "Unique Subject Identifier", core="Req", role="Identifier"),
        Variable("VSSEQ", "Sequence Number", "integer", "Req", origin="Derived", derivation="Counted."),
        Variable("VSTESTCD", "Test", core="Req", origin="Assigned"),
        Variable("VSORRES", "Result", core="Exp"),
        Variable("VSSTRESN", "Number", "float", "Exp"),
        Variable("VSLAT", "Side", code_list=SIDES),
        Variable("VSBLFL", "Baseline", code_list=YES_NO),
        Variable("VSDECOD", "Term", code_list=MEDDRA),
        Variable("VSSTDTC", "Start", "datetime"),
        Variable("VSENDTC", "End", "datetime"),
        Variable("ADT", "Day", "date", origin="Predecessor", derivation="VS.VSDTC"),
        *more,
    ]
    table = Table(name, label, variables, ["USUBJID", "VSTESTCD", "VSSEQ"], "FINDINGS", "One record per test")
    table.add({"USUBJID": "A", "VSSEQ": n, "VSTESTCD": "PULSE", **row} for n, row in enumerate(rows, start=1))
    return table


def write(folder, table):
    dm = Table(
        "DM",
        "Demographics",
        [Variable("USUBJID", "Subject", core="Req")],
        ["USUBJID"],
        "SPECIAL PURPOSE",
        "One",
    )
    dm.add([{"USUBJID": "A"}])
    study, taken_at = (
        SimpleNamespace(code="T-1", title="Trial & <co>"),
        datetime(2026, 5, 22, 9, 30, tzinfo=UTC),
    )
    snapshot = SimpleNamespace(study=study, taken_at=taken_at, notices=Counter())
    report = Report("SDTMIG 3.4", CDISC_CHECKS)
    with spooled({"DM": dm, table.name: table}) as tables:
        write_datasets(snapshot, tables, folder, report)
    report.write(folder, study="T-1", taken_at="2026-05-22")
    return snapshot.notices


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    first = {
        "VSORRES": AWKWARD,
        "VSSTRESN": 0,
        "VSLAT": "BILATERAL",
        "VSSTDTC": "2019-03",
        "ADT": date(1959, 12, 31),
    }
    second = {"VSORRES": "007", "VSSTRESN": Decimal("36.60"), "VSTESTCD": "TEMP", "VSDECOD": "Fever"}
    write(folder, vitals(first, second, {"VSORRES": "=1+1", "VSSTRESN": -1e-7}, {"VSORRES": "x" * 200}))
    return folder


def test_the_three_formats_hold_the_same_values(written):
    rows, about = xpt(written / "vs.xpt", encoding="utf-8")
    assert (written / "vs.xpt").read_bytes().startswith(b"HEADER RECORD*******LIBRARY HEADER RECORD")
    assert (written / "vs.xpt").stat().st_size % 80 == 0
    assert (about.table_name, about.file_label, about.column_labels[0]) == (
        *("VS", "Vital Signs", "Unique Subject Identifier"),
    )
    assert "VSBLFL" not in rows[0]
    texts, numbers = [AWKWARD, "007", "=1+1", "x" * 200], [0, 36.6, -1e-7, None]
    for found in (rows, dataset(written, "vs")):
        assert [row["VSORRES"] for row in found] == texts
        assert [row["VSSTRESN"] for row in found] == numbers
        assert (found[0]["VSSTDTC"], str(found[0]["ADT"]), found[1]["ADT"]) == ("2019-03", "1959-12-31", None)
    with (written / "vs.csv").open(encoding="utf-8-sig", newline="") as file:
        found = list(csv.DictReader(file))
    assert [row["VSORRES"] for row in found] == [AWKWARD, "007", "'=1+1", "x" * 200]
    assert [row["VSSTRESN"] for row in found] == ["0", "36.6", "-0.0000001", ""]


def test_any_number_survives_a_transport_file_exactly_and_in_order(tmp_path):
    chance = random.Random(1)
    numbers = [chance.uniform(-1, 1) * 10 ** chance.randint(-30, 30) for _ in range(1200)]
    numbers += [1, 16, 1 / 16, 0.1, 2**53 - 1]
    table = vitals()
    for start in range(0, len(numbers), 500):
        table.add({"VSSTRESN": number} for number in numbers[start : start + 500])
    write(tmp_path, table)
    assert [row["VSSTRESN"] for row in xpt(tmp_path / "vs.xpt")[0]] == numbers
    assert [row["VSSTRESN"] for row in dataset(tmp_path, "vs")] == numbers


@pytest.mark.parametrize(
    ("row", "about", "message"),
    [
        ({"VSORRES": "é" * 101}, {}, r"VS row 2 \(USUBJID A, VSSEQ 2\), VSORRES: The value has 202 bytes"),
        ({}, {"more": [Variable("VSTOOLONG", "Name", core="Exp")]}, "VS.VSTOOLONG: A name has at most 8"),
        ({}, {"more": [Variable("VSX", "µ" * 21, core="Exp")]}, "VS.VSX: The label .* has 42 bytes"),
        ({}, {"label": "x" * 41}, "VS: The label .* has 41 bytes"),
        ({"VSSTRESN": 1e80}, {}, "VSSEQ 2.*VSSTRESN: 1e.80 is beyond"),
        ({"VSSTRESN": "12"}, {}, "VSSEQ 2.*VSSTRESN: “12” is not a number"),
        ({"VSSTRESN": float("nan")}, {}, "VSSEQ 2.*“nan” is not a number"),
    ],
)
def test_what_a_transport_file_cannot_hold_is_refused_and_never_cut(tmp_path, row, about, message):
    with pytest.raises(Refusal, match=message):
        write(tmp_path, vitals({}, row, **about))


def test_define_xml_is_valid_and_describes_what_was_written(written):
    tree = valid_define(written / "define.xml")

    def at(path):
        return tree.xpath(path, namespaces=NAMES)

    columns = json.loads((written / "vs.json").read_bytes())["columns"]
    assert at("//o:ItemGroupDef[@Name='VS']/o:ItemRef/@ItemOID") == [column["itemOID"] for column in columns]
    assert at("//o:ItemRef[@KeySequence=2]/@ItemOID") == ["IT.VS.VSTESTCD"]
    assert at("//o:ItemDef[@Name='VSORRES']/@Length") == ["200", "200", "3"]
    assert at("//o:CheckValue/text()") == ["PULSE", "TEMP"]
    assert at("//o:ItemDef[@Name='VSSTRESN']/@SignificantDigits") == ["7"]
    assert at("//*[@def:ExtendedValue]/@CodedValue") == ["BILATERAL"]
    assert at("//o:ExternalCodeList/@Version") == ["27.0"]
    assert at("//o:MethodDef//o:TranslatedText/text()") == ["Counted."]


@pytest.mark.reference
def test_dataset_json_is_valid(written):
    schema = json.loads(reference_file("data/dataset-json/dataset.schema.json").read_bytes())
    jsonschema.validate(json.loads((written / "vs.json").read_bytes()), schema)


def test_the_report_names_each_fault_with_its_row_and_passes_sound_rows(tmp_path):
    sound = {
        "VSORRES": "1",
        "VSSTRESN": 1,
        "VSSTDTC": "2019-03-05T08:30",
        "VSENDTC": "2019-03",
        "VSLAT": "LEFT",
    }
    faults = [
        {"VSTESTCD": ""},
        {"VSSEQ": 1},
        {"VSBLFL": "Yes"},
        {"VSLAT": "BOTH"},
        {"VSTESTCD": "1STPULSE"},
        {"VSORRES": "Zoë"},
        {"VSSTDTC": "2019-02-30"},
        {"VSENDTC": "2019-02"},
        {"USUBJID": "B"},
    ]
    write(tmp_path, vitals(sound, *({**sound, **fault} for fault in faults)))
    found = {
        (one["severity"], one["check"], one["variable"], example.split()[2])
        for one in findings(tmp_path)
        for example in one["examples"]
    }
    assert found == {
        ("error", "required", "VSTESTCD", "2"),
        ("error", "keys", "", "3"),
        ("error", "terminology", "VSBLFL", "4"),
        ("warning", "terminology", "VSLAT", "5"),
        ("error", "lengths", "VSTESTCD", "6"),
        ("warning", "lengths", "VSORRES", "7"),
        ("error", "dates", "VSSTDTC", "8"),
        ("error", "dates", "VSENDTC", "9"),
        ("error", "references", "USUBJID", "10"),
    }
    text = (tmp_path / "conformance.txt").read_text(encoding="utf-8")
    assert "Result: 8 errors, 2 warnings." in text
    assert "VS row 4 (USUBJID A, VSSEQ 4): 'Yes'" in text
