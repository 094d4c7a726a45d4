import json
from datetime import date

from consent.entry.moves import rescreen
from designs.loading import load_study
from exchange.exports import snapshot
from tests.exchange.exports.exporting import export, table
from tests.exchange.standards.packages.reading import dataset, findings
from tests.exchange.standards.sdtm.starter import dose, screen_failure, starter_design, vitals
from tests.exchange.standards.sdtm.tabulating import person, pick, store, tabulate, visit


def test_someone_screened_twice_is_one_subject_in_every_standard(operator, tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot, "BATCH_PARTICIPANTS", 1)
    design = starter_design(mappings={"countries": {"101": "USA", "102": "NZL"}})
    study = load_study(study=design, actor=operator).study
    store(study, operator, screen_failure("900"))
    failed = study.participants.get()
    # The new ID sorts first, so the screenings are read in the wrong order, and in two batches.
    rescreen(participant=failed, day=date(2025, 4, 1), reason="Has recovered.", code="100", actor=operator)
    visits = {
        "screening": visit(
            "2025-04-01", demographics={"DMDAT": "2025-04-01", "AGE": 85, "SEX": "M", "BRTHDAT": "1940"}
        ),
        "baseline": visit(
            "2025-04-08", vital_signs=vitals("2025-04-08", None, 120), exposure=dose("2025-04-08", None)
        ),
        "week2": visit("2025-04-22", exposure={"EXYN": "N", "EXREASND": "Rash"}),
    }
    store(study, operator, person("100", visits, site="102", arm="A"))

    for name in ("sdtm", "adam", "omop", "fhir"):
        export(study, operator, tmp_path / name, name)
        assert [one for one in findings(tmp_path / name) if one["severity"] == "error"] == []

    def sdtm(name, *names):
        return pick(dataset(tmp_path / "sdtm", name), *names)

    assert sdtm("dm", "USUBJID", "SUBJID", "AGE", "RACE", "ARMCD", "RFENDTC") == [
        ("START-900", "100", 85, "WHITE", "A", "")
    ]
    assert sdtm("suppdm", "QNAM", "QVAL") == [("PRSUBJ1", "900")]
    assert sdtm("sv", "VISITNUM", "SVSTDTC", "SVUPDES") == [
        (0.1, "2024-03-05", "Screening, under the ID 900"),
        (1, "2025-04-01", ""),
        (2, "2025-04-08", ""),
        (3, "2025-04-22", ""),
    ]
    assert sdtm("ie", "USUBJID", "VISIT", "EPOCH") == [("START-900", "UNSCHEDULED 0.1", "SCREENING")]
    assert sdtm("ds", "DSDECOD", "DSSCAT", "DSSPID") == [("SCREEN FAILURE", "EARLIER SCREENING", "900")]
    assert pick(dataset(tmp_path / "adam", "adsl"), "EOSSTT", "TRTEDT", "TRTEDTF", "TRTDURD") == [
        ("ONGOING", "2025-04-22", "Y", 15)
    ]
    assert len(table(tmp_path / "omop", "visit_occurrence")) == 4
    assert pick(
        table(tmp_path / "omop", "observation_period"),
        *("person_id", "observation_period_start_date", "observation_period_end_date"),
    ) == [(str(failed.pk), "2024-03-05", "2025-04-22")]
    resources = [one["resource"] for one in json.loads((tmp_path / "fhir/bundle.json").read_bytes())["entry"]]
    [identifiers] = pick(resources, "identifier", resourceType="Patient")
    assert pick(identifiers, "value") == ["100", "900"]
    assert pick(resources, "status", resourceType="ResearchSubject") == ["ineligible", "on-study"]

    assert pick(tabulate(study, operator, participant="100")[0]["DM"], "USUBJID") == ["START-900"]
