"""A field that the design uses cannot be renamed or removed unnoticed."""

import json

import pytest
from django.urls import reverse

from designs import pins, rules
from designs.loading import load_study
from designs.validation import study_problems
from designs.versions import content_digest
from forms_library.library.actions import publish_version, save_draft
from studies.roles import Role
from tests.consent.examples import BLOCKS, consent_design
from tests.designs.building import Dialog, approve, library_form, next_version, setup_url, text_of
from tests.labs.examples import lab_design
from tests.studies import design, number
from vcflow.common.refusals import Refusal

PRESSURE = "{screening.vitals.SYSBP}"
DOSES = "{baseline.medications.CM[0].CMDOSE}"


def changed(study, *path, to):
    part = study
    for step in path[:-1]:
        part = part[step]
    part[path[-1]] = to
    return study


def bare(study=None, **changes):
    study = (study or design()) | {"checks": [], "endings": [], **changes}
    del study["forms"]["vitals"]["keyItems"]
    return study


def check(**changes):
    return [
        {"id": "c", "form": "dosing", "item": "EXDOSE", "expression": "1 = 1", "message": "No.", **changes}
    ]


def derived(expression):
    return [{"id": "D", "label": "D", "type": "number", "expression": expression}]


USES = {
    "checks[0].item": ("EXDOSE", bare(checks=check())),
    "checks[0].expression": ("SYSBP", bare(checks=check(expression="{vitals.SYSBP} > 1"))),
    "derivations[0]": ("SYSBP", bare(derivations=derived(PRESSURE))),
    "derivations[0].expression": ("CMDOSE", bare(derivations=derived(DOSES))),
    "derivations[0].expression ": (
        "CMDOSE",
        bare(derivations=derived("sumInArray({baseline.medications.CM}, 'CMDOSE')")),
    ),
    "checks[0].expression ": ("CMDOSE", bare(checks=check(expression="{medications.CM[0].CMDOSE} > 1"))),
    "checks[0].expression  ": (
        "CMDOSE",
        bare(
            checks=check(
                form="medications", item="CM", expression="countInArray({CM}, 'CMTRT', {CMDOSE} > 1) < 9"
            )
        ),
    ),
    "endings[0]": ("IEYN", bare(endings=design()["endings"])),
    "events[2].activation": ("CMDOSE", changed(bare(), "events", 2, "activation", to=f"{DOSES} > 1")),
    "forms.vitals.keyItems": ("SYSBP", design(checks=[])),
    "forms.vitals.items": (
        "SYSBP",
        changed(bare(), "forms", "vitals", "items", to={"SYSBP": {"oid": "IT.BP"}}),
    ),
    "eligibility": ("SYSBP", bare(consent_design())),
    "randomisation": ("SYSBP", bare(consent_design(randomisation=BLOCKS))),
    "labs": ("SEX", bare(lab_design())),
}


@pytest.mark.parametrize("place", USES)
def test_each_use_of_a_field_is_reported_when_it_is_renamed(place):
    name, study = USES[place]
    assert study_problems(study) == []
    renamed = json.loads(json.dumps(study).replace(f'"name": "{name}"', '"name": "OTHER"'))
    assert any(
        problem.place.startswith(place.strip()) and name in problem.message
        for problem in study_problems(renamed)
    )


def test_publishing_reports_what_uses_a_lost_field_and_the_pin_cannot_move(
    draft, builder, operator, make_user, client_of
):
    first = library_form(builder)
    pins.import_form(design=draft, version=first, key="weight", actor=builder)
    values = check(form="weight", item="WEIGHT", expression="{WEIGHT} < 300", id="heavy")[0]
    rules.save_rule(design=draft, part="checks", values=values, was=None, actor=builder)
    definition = {"elements": [number("MASS", "Weight")]}
    second = save_draft(form=first.form, definition=definition, was=first.definition, actor=builder)
    address = reverse("library:publish", args=[first.form_id, second.pk])

    assert 'TEST-001, Edit check “heavy” there is no field "WEIGHT".' in text_of(
        client_of(builder).get(address)
    )
    other_study = load_study(study=design(id="TEST-002"), actor=operator).study
    shown = text_of(client_of(make_user("stranger", Role.BUILDER, other_study)).get(address))
    assert "1 other study could not move" in shown
    assert "TEST-001" not in shown

    publish_version(version=second, change_log="Renamed.", actor=builder)
    with pytest.raises(Refusal, match='no field "WEIGHT"'):
        pins.change_pin(design=draft, key="weight", version=second, was=first.pk, actor=builder)


def test_a_recoded_sex_is_reported():
    recoded = json.loads(json.dumps(bare(lab_design())).replace('["F", "M"]', '["1", "2"]'))
    assert 'no choice with the code "F"' in study_problems(recoded)[0].message


def test_a_mapping_of_a_lost_field_is_shown_at_each_step_and_must_be_confirmed(draft, builder, client_of):
    first, client = library_form(builder), client_of(builder)
    pins.import_form(design=draft, version=first, key="weight", actor=builder)
    pins.map_field(design=draft, key="weight", path="WEIGHT", values={"oid": "IT.W"}, was={}, actor=builder)
    next_version(first, builder, number("MASS", "Weight", unit="kg"))
    pinning = Dialog(client, setup_url("change_pin", "weight"))
    assert 'no field "WEIGHT"' in pinning.text
    assert pinning.submit()

    with pytest.raises(Refusal, match="A mapping names a field"):
        approve(draft, builder)
    approval = Dialog(client, f"{setup_url('approve', 2)}?seen={content_digest(draft)}")
    assert 'no field "WEIGHT"' in approval.text
    assert not approval.submit(summary="Renamed.")
    assert approval.submit(keeps_lost_mappings="on")
