"""The `labs`, `safety` and `drafts` sections, set up on their screens."""

import pytest

from designs.loading import load_study
from designs.screens.lab_tests import handle_of
from tests.designs.building import Dialog, refusal, save, setup_url, text_of
from tests.labs.examples import LABS, lab_design


@pytest.fixture
def study(operator):
    return load_study(study=lab_design(), actor=operator).study


def stored(draft, section):
    draft.refresh_from_db()
    return draft.document.get(section)


def test_lab_tests_are_set_up_on_screen(draft, builder, client_of):
    client = client_of(builder)
    for name, *arguments in (["lab_settings"], ["lab_panel", handle_of("Blood")], ["lab_test", "CREAT"]):
        save(client, setup_url(name, *arguments))
    assert stored(draft, "labs") == LABS

    save(client, setup_url("lab_panel"), name="Sugar", events=["baseline"])
    test = {"id": "GLUC", "name": "Glucose", "unit": "mmol/L"}
    adding = Dialog(client, setup_url("new_lab_test", handle_of("Sugar")))
    assert not adding.submit(**test, molarMass="180,16", codes="1751-7")
    assert "already names the test Albumin" in adding.text
    assert adding.submit(codes="2345-7\r\n\r\nGLU, fasting")
    limits = {"low": 3.9, "high": 6, "minAge": 0, "from": "2026-01-01"}
    assert "comes before" in refusal(client, setup_url("lab_entry", "GLUC", "ranges"), low="7", high="6")
    save(client, setup_url("lab_entry", "GLUC", "ranges"), **limits | {"low": "3,9"})
    assert "would mean something else" in refusal(client, setup_url("lab_test", "GLUC"), unit="mg/dL")
    save(client, setup_url("lab_test", "PROT"), panel="Sugar")
    save(client, setup_url("remove_lab_panel", handle_of("Urine")))
    glucose = {**test, "molarMass": 180.16, "codes": ["2345-7", "GLU, fasting"], "ranges": [limits]}
    tests = [LABS["panels"][1]["tests"][0], glucose]
    assert stored(draft, "labs")["panels"][1:] == [{"name": "Sugar", "events": ["baseline"], "tests": tests}]
    assert "3.9–6 · from age 0, from 1 Jan 2026" in text_of(client.get(setup_url("labs")))

    address = setup_url("lab_entry", "GLUC", "ranges", handle_of(limits))
    save(client, address, remove="1")
    assert "Someone else changed or removed this" in text_of(client.post(address, {"high": "7"}))
    assert "ranges" not in stored(draft, "labs")["panels"][1]["tests"][1]


def test_safety_and_drafts_are_set_up_on_screen(draft, builder, client_of):
    client = client_of(builder)
    first, second = (Dialog(client, setup_url("safety_settings")) for _ in range(2))
    assert first.submit(hoursToSponsor="12")
    assert second.submit(product="VC-210")
    assert "must be shorter" in refusal(client, setup_url("draft_settings"), warnDays="30")
    save(client, setup_url("draft_settings"), retireAfterDays="60")
    assert stored(draft, "safety") == {"hoursToSponsor": 12, "product": "VC-210"}
    assert stored(draft, "drafts") == {"retireAfterDays": 60}
    page = text_of(client.get(setup_url("study")))
    assert "Within 12 hours" in page
    assert "60 days after the last save" in page
