"""Simulation, and the promise that export, import, export gives the same design and data."""

import json
from itertools import count
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from lxml import etree

from capture.attachments import attach_file
from capture.bulk import FormRecord, ParticipantRecord, VisitRecord, store_records
from capture.entry import save_draft, start_form
from capture.journey_answers import pass_answers_to_journey
from capture.models import FormResponse
from capture.not_done import mark_form_not_done
from designs.loading import dump_study, load_study
from designs.study_file import read_study_file
from exchange.exports.options import Options
from exchange.exports.writing import write_export
from exchange.simulation.running import simulate_study
from forms_library.checker import check_answers
from journeys.models import Visit
from participants.models import Participant
from participants.writing import writing
from studies.models import Study
from tests.studies import design, fill
from vcflow.common.refusals import Refusal

ROOT = Path(__file__).resolve().parents[3]
EVERY_TYPE = json.loads((ROOT / "tests/forms_library/every_type.json").read_text())
NOTES = {
    "elements": [{"type": "comment", "name": "TEXT"}, {"type": "text", "inputType": "number", "name": "N"}]
}
codes = (f"TRIP-{number}" for number in count())


def rich_design(code):
    study = design(id=code)
    study["forms"] |= {
        "every": {"title": "Every type", "definition": EVERY_TYPE},
        "notes": {"title": "Notes", "definition": NOTES},
    }
    study["events"][0]["forms"] += [{"form": "every"}, {"form": "notes", "repeating": True}]
    return study


def facts(code):
    columns = (
        "code",
        "site__code",
        "arm__code",
        "design_version__number",
        "state",
        "enrolled_on",
        "ended_on",
    )
    people = Participant.objects.filter(study__code=code)
    visits = Visit.objects.filter(participant__in=people).exclude(date=None, responses=None)
    forms = FormResponse.objects.filter(participant__in=people).order_by(
        "participant__code", "visit__key", "key"
    )
    return (
        sorted(people.values_list(*columns, "ended_by_rule", "anchors")),
        set(visits.values_list("participant__code", "key", "name", "date")),
        list(forms.values_list("participant__code", "visit__key", "key", "status", "collected_on", "data")),
    )


@pytest.fixture
def exported(operator, tmp_path):
    def export(code, format="odm"):
        path = tmp_path / f"{code}.{format}"
        write_export(
            study=Study.objects.get(code=code),
            actor=operator,
            options=Options(format, identifying=True),
            path=path,
        )
        return path

    return export


def values_in(path):
    return sorted(
        (
            *(
                value
                for parent in item.iterancestors(
                    "{*}SubjectData", "{*}StudyEventData", "{*}FormData", "{*}ItemGroupData"
                )
                for value in parent.attrib.values()
            ),
            *item.attrib.values(),
        )
        for item in etree.parse(path).iter("{*}ItemData")
    )


texts = st.text(st.characters(exclude_characters="\x00", exclude_categories=["Cs"]), min_size=1, max_size=20)
numbers = st.integers(-(10**14), 10**14) | st.floats(-1e9, 1e9, allow_subnormal=False)
notes = st.fixed_dictionaries({}, optional={"TEXT": texts, "N": numbers | texts})


@settings(
    max_examples=3, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(seed=st.integers(0, 10**6), answers=st.lists(st.tuples(notes, st.booleans()), min_size=8, max_size=16))
def test_export_import_export_gives_the_same_design_and_data(operator, exported, create, seed, answers):
    first, second = next(codes), next(codes)
    simulate_study(study=rich_design(first), participants=3, seed=seed, actor=operator)
    amended = rich_design(first)
    amended["forms"]["dosing"]["definition"]["elements"].append({"type": "text", "name": "BATCH"})
    study = load_study(study=amended, actor=operator, amend=True).study
    forms = {
        f"notes.{number}": FormRecord({(name,): value for name, value in data.items()}, complete=complete)
        for number, (data, complete) in enumerate(answers, start=2)
    }
    odd = ParticipantRecord("odd", "102", visits={"screening": VisitRecord(forms=forms)}, history={})
    store_records(study=study, records=[odd], source="Test", actor=operator)

    path = exported(first)
    create(path.read_bytes(), code=second)

    assert facts(second) == facts(first)
    assert values_in(exported(second)) == values_in(path) != []
    for one, other in zip(
        study.design_versions.order_by("number"),
        Study.objects.get(code=second).design_versions.order_by("number"),
        strict=True,
    ):
        assert dump_study(other) == dump_study(one) | {"id": second, "oid": f"S.{first}"}


def test_forms_keep_their_version_and_status_and_files_name_no_document(
    operator, exported, create, participant, coordinator
):
    fill(participant, "screening", "vitals", coordinator, ago=3)
    skipped = start_form(participant=participant, visit="screening", form="eligibility", actor=coordinator)
    mark_form_not_done(response=skipped, why="omitted", actor=coordinator)
    amended = design()
    amended["forms"]["vitals"]["definition"]["elements"][0]["unit"] = "kPa"
    amended["forms"]["dosing"]["definition"]["elements"].append({"type": "file", "name": "SCAN"})
    with writing(participant, actor=operator, reason="Amendment"):
        pass_answers_to_journey(
            participant, confirmed=True, design=load_study(study=amended, actor=operator, amend=True)
        )
    dosing = start_form(
        participant=participant, visit="baseline", form="dosing", day=participant.today(), actor=coordinator
    )
    reference = attach_file(response=dosing, name="label.pdf", content=b"%PDF-", actor=coordinator)
    scan = {"name": "label.pdf", "type": "application/pdf", "content": reference}
    save_draft(response=dosing, data={"SCAN": [scan]}, revision=0, actor=coordinator)

    create(exported("TEST-001").read_bytes())

    copies = FormResponse.objects.filter(participant__study__code="NEW").order_by("key")
    assert list(copies.values_list("key", "form_version__number", "status", "not_done_reason", "data")) == [
        ("dosing", 2, "draft", "", {"SCAN": [scan | {"content": f"elsewhere:{reference}"}]}),
        ("eligibility", 1, "not_done", "omitted", {}),
        ("vitals", 1, "complete", "", {"SYSBP": 120, "DIABP": 80}),
    ]


def test_exported_tables_import_again(operator, exported, load):
    simulate_study(study=design(id="ONE"), participants=5, seed=3, actor=operator)
    again = load_study(study=design(id="TWO"), actor=operator).study
    folder = exported("ONE", "csv")
    for table in ("vitals", "eligibility", "dosing", "medications_CM"):
        load(again, (folder / f"{table}.csv").read_bytes())
    assert facts("TWO")[2] == facts("ONE")[2]


def test_simulated_answers_pass_the_forms_own_checks(operator):
    study = read_study_file(ROOT / "studies/examples/PILOT-001/study.json")[0]
    outcome = simulate_study(study=study, participants=12, seed=1, actor=operator)
    assert outcome.counts["added"] > 300
    assert outcome.counts["drafts"] == FormResponse.objects.filter(status="draft").count() < 4
    assert Participant.objects.filter(ended_on=None).count() > 6
    complete = FormResponse.objects.filter(status="complete").select_related("form_version", "visit")
    for response in complete.order_by("key", "pk")[::12]:
        result = check_answers(response.form_version.definition, response.data, today=response.visit.date)
        assert (result.errors, result.data) == ({}, response.data)


def test_a_seed_gives_the_same_people_and_adds_only_the_missing(operator):
    simulate_study(study=design(id="ONE"), participants=2, seed=7, actor=operator)
    assert (
        simulate_study(study=design(id="ONE"), participants=4, seed=7, actor=operator).counts[
            "new_participants"
        ]
        == 2
    )
    simulate_study(study=design(id="TWO"), participants=4, seed=7, actor=operator)
    assert facts("ONE") == facts("TWO")


def test_simulation_stays_out_of_a_study_with_real_participants(operator, participant):
    with pytest.raises(Refusal, match="not simulated"):
        simulate_study(study=design(), participants=1, seed=1, actor=operator)
