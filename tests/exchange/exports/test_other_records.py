import pytest

from designs.loading import load_study
from labs.typed import attach_imaging_report
from review.coding.actions import load_dictionary
from safety.events import Details, add_follow_up, record_adverse_event
from safety.reports import record_submission
from tests.exchange.exports.exporting import export, table, valid_odm
from tests.exchange.exports.test_who_gets_what import text_in
from tests.labs.examples import PDF, lab_design, type_in
from tests.studies import fill
from vcflow.common import clock
from vcflow.demo.invented_dictionaries import drug_files, zipped


@pytest.fixture
def study(operator):
    return load_study(study=lab_design(), actor=operator).study


@pytest.fixture
def event(participant, coordinator, operator):
    details = Details(
        "Stomach bleed", "2020-03", "severe", "ongoing", criteria=["hospital"], site_knew_at=clock.now()
    )
    event = record_adverse_event(participant=participant, details=details, actor=coordinator)
    record_submission(event=event, recipient="The authority", seen=0, actor=operator)
    add_follow_up(event=event, text="Went home.", actor=coordinator)
    return event


def test_follow_ups_reports_and_codings_come_out(study, participant, event, coordinator, operator, tmp_path):
    medications = {"CM": [{"CMTRT": " ACETAMINOPHEN "}, {"CMTRT": "Something unheard of"}]}
    fill(participant, "baseline", "medications", coordinator, ago=0, data=medications)
    load_dictionary(study=study, content=zipped(drug_files()), version="1", actor=operator)
    export(study, coordinator, tmp_path, "csv")

    def found(name, *columns):
        return [tuple(row[column] for column in columns) for row in table(tmp_path, name)]

    assert found("adverse_event_log", "sponsor_knew_on") == [(event.sponsor_knew_on.isoformat(),)]
    assert found("adverse_event_follow_ups", "participant", "number", "text") == [
        ("101-001", "1", "Went home.")
    ]
    assert found("safety_reports", "number", "kind", "recipient") == [("1", "initial", "The authority")]
    assert found("coded_terms", "dictionary", "verbatim", "preferred") == [
        ("whodrug", "acetaminophen", "Paracetamol")
    ]
    export(study, coordinator, tmp_path / "a.xml", "odm")
    assert "Went home." in valid_odm(tmp_path / "a.xml").xpath("//@Value")


def test_a_casebook_prints_labs_and_adverse_events(study, participant, event, coordinator, tmp_path):
    visit = fill(participant, "screening", "vitals", coordinator, ago=0).visit
    type_in(visit, coordinator, ("ALB", "2.9", "g/dL"), ("CRP", "<0.5", "mg/L", "<5"))
    attach_imaging_report(
        visit=visit,
        collected_on=visit.date,
        title="MRI of the knee",
        conclusion="Zelda has a tear.",
        file_name="mri.pdf",
        content=PDF,
        actor=coordinator,
    )

    def printed(**options):
        export(study, coordinator, tmp_path / "a.pdf", "pdf", **options)
        return " ".join(text_in(tmp_path / "a.pdf").partition("oldest first")[0].split())

    text = printed()
    expected = [
        "Albumin 2.9 g/dL 35–50 g/L Low",
        "<0.5 mg/L <5 Normal",
        "MRI of the knee",
        "Stomach bleed Mar 2020 Severe",
        "Serious: Needed or prolonged a stay in hospital",
        "Went home.",
        "The authority",
    ]
    assert [part for part in expected if part not in text] == []
    assert ("Zelda" in text, "Zelda" in printed(identifying=True)) == (False, True)
