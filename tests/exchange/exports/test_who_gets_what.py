"""Sites, identifying fields and blinding, in every format."""

import subprocess
import zipfile
from pathlib import Path

import pytest

import studies
from audit.models import Entry
from capture.entry import correct_form
from casebook.history import entries_of, lines_of
from designs.loading import load_study
from designs.study_file import read_study_file
from exchange.exports import snapshot
from participants import blinding
from participants.enrolment import enrol
from studies.roles import Role
from tests.exchange.exports.exporting import export, rich_design, table
from tests.studies import fill
from vcflow.common.refusals import NotPermitted, Refusal

FILES = {"odm": "a.xml", "csv": "a.zip", "xlsx": "a.xlsx", "audit": "b.zip", "pdf": "a.pdf"}


def text_in(path):
    if path.suffix == ".pdf":
        return subprocess.run(
            ["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True
        ).stdout
    if path.suffix == ".xml":
        return path.read_text()
    with zipfile.ZipFile(path) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist())


@pytest.mark.parametrize("format", FILES)
def test_an_export_holds_own_sites_only_and_names_only_when_asked(
    format, history, study, coordinator, tmp_path
):
    path = tmp_path / FILES[format]
    export(study, coordinator, path, format, audit_trail=True)
    text = text_in(path)
    assert ("101-001" in text, "102-001" in text, "Secretnam" in text) == (True, False, False)
    export(study, coordinator, path, format, identifying=True)
    assert "Ada Secretname" in text_in(path)


def test_a_telling_reason_is_withheld_from_what_follows_the_correction(operator, make_user, tmp_path):
    check = {"id": "late", "form": "person", "item": "SMOKES", "severity": "soft", "message": "Check it."}
    design = rich_design() | {"id": "TELL", "checks": [check | {"expression": "{NAME} != 'Bea'"}]}
    study = load_study(study=design, actor=operator).study
    site = study.sites.get(code="101")
    participant = enrol(site=site, enrolled_on=site.today(), actor=operator)
    response = fill(
        participant, "screening", "person", operator, data={"NAME": "Ada", "SMOKES": False}, ago=0
    )
    data = {"NAME": "Bea", "SMOKES": False}
    correct_form(
        response=response, data=data, revision=response.revision, reason="She is Bea", actor=operator
    )
    assert Entry.objects.filter(subject="queries_message", reason="She is Bea").exists()
    export(study, operator, tmp_path, "audit", participant=participant.code)
    assert "Bea" not in str(table(tmp_path, "audit_trail"))
    monitor, entries = make_user("monitor", Role.MONITOR, study), entries_of(participant)
    for page in (entries, entries.filter(subject="queries_message")):
        assert "She is Bea" not in [line.entry.reason for line in lines_of(page, participant, monitor)]


def test_a_study_without_participants_has_a_pdf_that_says_so(study, operator, tmp_path):
    export(study, operator, tmp_path / "a.pdf", "pdf")
    assert "There are no participants." in text_in(tmp_path / "a.pdf")


def test_refusals_write_nothing(history, study, coordinator, monitor, builder, make_user, tmp_path):
    for actor, options, refusal in (
        (monitor, {"identifying": True}, NotPermitted),
        (builder, {}, NotPermitted),
        (make_user("stranger"), {}, NotPermitted),
        (coordinator, {"site": "102"}, Refusal),
        (coordinator, {"participant": "102-001"}, Refusal),
    ):
        with pytest.raises(refusal):
            export(study, actor, tmp_path / "a.xml", "odm", **options)
    assert list(tmp_path.iterdir()) == []
    assert not Entry.objects.filter(subject="export").exists()


def test_a_blinded_arm_stays_out(history, study, monitor, tmp_path, monkeypatch):
    monkeypatch.setattr(blinding, "is_blinded", lambda design: True)
    export(study, monitor, tmp_path / "csv", "csv", audit_trail=True, labels=True)
    assert table(tmp_path / "csv", "participants")[0]["arm"] == ""
    assert "Arm" not in {row["field"] for row in table(tmp_path / "csv", "audit_trail")}
    export(study, monitor, tmp_path / "a.xml", "odm")
    assert ">arm</FlagValue>" not in text_in(tmp_path / "a.xml")
    export(study, monitor, tmp_path / "a.pdf", "pdf", participant="101-001")
    assert "Blinded" in text_in(tmp_path / "a.pdf")
    assert "Active" not in text_in(tmp_path / "a.pdf")


def test_only_builders_take_out_the_block_sizes(make_user, operator, tmp_path):
    randomised, _ = read_study_file(Path(studies.__file__).parent / "examples/BREEZE-001/study.json")
    study = load_study(study=randomised, actor=operator).study
    monitor = make_user("monitor", Role.MONITOR, study)
    for actor, is_shown in ((monitor, False), (operator, True)):
        for format in ("odm", "audit"):
            export(study, actor, tmp_path / FILES[format], format)
            assert ("blockSizes" in text_in(tmp_path / FILES[format])) == is_shown


def test_the_patient_register_stays_out_of_the_trail(study, participant, coordinator, tmp_path):
    for subject in ("register_participation", "something_else"):
        Entry.objects.create(
            subject=subject, action="event", changes={}, study_id=study.pk, participant_id=participant.pk
        )
    export(study, coordinator, tmp_path, "audit", identifying=True)
    records = {row["record"] for row in table(tmp_path, "audit_trail")}
    assert ("something_else" in records, "register_participation" in records) == (True, False)


def test_an_export_is_audited_with_its_checksum(history, study, monitor, tmp_path):
    manifest = export(study, monitor, tmp_path / "a.xml", "odm", site="102")
    entry = Entry.objects.get(subject="export")
    assert (entry.actor_username, entry.role, entry.study_id) == ("monitor", "Monitor", study.pk)
    assert {name: new for name, (_, new) in entry.changes.items()} == {
        "format": "odm",
        "identifying": False,
        "sites": ["102"],
        "participants": 1,
        "sha256": manifest["sha256"],
    }


def test_the_casebook_prints_signature_trail_and_other_scripts(history, study, monitor, tmp_path):
    export(study, monitor, tmp_path / "a.pdf", "pdf", participant="101-001")
    text = " ".join(text_in(tmp_path / "a.pdf").split())
    signature = history.signatures.get()
    for expected in (
        "Signed by Test investigator",
        signature.meaning,
        "120 → 128",
        "Misread the chart",
        "眼圧",
        "<b>&",
    ):
        assert expected in text
    assert snapshot.WITHHELD in text
    assert "Packs Not asked" in text


def test_a_builder_prints_blank_and_annotated_forms(study, builder, tmp_path):
    for format in ("blank-forms", "annotated-forms"):
        export(study, builder, tmp_path / f"{format}.pdf", format)
    blank, annotated = text_in(tmp_path / "blank-forms.pdf"), text_in(tmp_path / "annotated-forms.pdf")
    assert "Systolic pressure" in blank
    assert "SYSBP" not in blank
    assert "Only if “Smokes” is Yes." in blank
    assert "I.vitals.SYSBP" in annotated
    assert "shown if {SMOKES} = true" in annotated
