import json

import pytest
from django.urls import reverse
from playwright.sync_api import expect

from designs.loading import load_study
from forms_library.design_drafts import open_draft
from studies.roles import Role
from studies.teams import grant_role
from tests.exchange.standards.sdtm.tabulating import person, store, visit
from tests.labs.examples import lab_design


@pytest.fixture
def study(operator):
    study = load_study(study=lab_design(), actor=operator).study
    forms = {"vitals": {"SYSBP": 120, "DIABP": 80}, "demographics": {"SEX": "F", "BRTHDAT": "1961"}}
    store(study, operator, person("101-001", {"screening": visit("2024-03-05", **forms)}))
    store(study, operator, person("102-001", {"screening": visit("2024-03-06", **forms)}, site="102"))
    return study


@pytest.fixture
def draft(study, builder):
    return open_draft(study=study, actor=builder)


def url(name, *arguments):
    return reverse(f"exchange:mapping{name}", args=["TEST-001", *arguments])


def stored(draft):
    draft.refresh_from_db()
    return draft.document.get("mappings")


def test_each_dialog_stores_its_part_and_shows_it_again(client_of, builder, draft):
    client = client_of(builder)
    rule = {"to": "VS.VSORRES", "test": "sysbp", "qualifier": "HIDDEN", "set": "VSPOS = SUPINE\nVSTPTNUM=2"}
    saves = {
        url("_rule", "vitals", "SYSBP"): {**rule, "concept": "3004249"},
        url("_rule", "medications", "CM/*/CMDOSE"): {
            "to": "SUPPCM",
            "qualifier": "dose",
            "codes": "0 = NONE\n1 =",
        },
        url("_constants", "vitals"): {"set": "VSLOC = ARM"},
        url("_setting", "periods"): {"washoutStarts_2": "week2", "starts_2": "pk"},
        url("_setting", "domains"): {"domains": "XG = Gait"},
        url("_rule", "vitals", "DIABP"): {"to": "XG.XGORRES", "test": "STEP", "set": "XGTPTNUM = 1"},
        url("_setting", "subjects"): {
            "dayOne": "baseline",
            "countries_101": "usa",
            "treatments_P": "PLACEBO; Activol",
        },
        url("_setting", "summary"): {"OBJSEC": "Pain\r\nSleep"},
        url("_setting", "analysis"): {"ageGroups": "40, 65", "emergenceDays": "0"},
        url("_setting", "units"): {
            "units": "C = 1 * K - 273.15\ng/L = 0.001 * 10*3 mg\ngluc: mmol/L = 0.0555 * mg/dL"
        },
        url("_setting", "concepts"): {"concepts": "Aspirin = 1112807"},
        url("_visit", "pk"): {"number": "3.5", "name": "PK"},
        url("_test", "lab-tests", "PROT"): {"test": "UPROT", "code": "LOINC:20454-5"},
    }
    for address, data in saves.items():
        assert client.post(address, data).status_code == 204, address
    expected = {
        "forms": {
            "vitals": {
                "set": {"VSLOC": "ARM"},
                "items": {
                    "SYSBP": {
                        "to": "VS.VSORRES",
                        "test": "SYSBP",
                        "concept": 3004249,
                        "set": {"VSPOS": "SUPINE", "VSTPTNUM": 2},
                    },
                    "DIABP": {"to": "XG.XGORRES", "test": "STEP", "set": {"XGTPTNUM": 1}},
                },
            },
            "medications": {"items": {"CM/*/CMDOSE": {"to": "SUPPCM.DOSE", "codes": {"0": "NONE", "1": ""}}}},
        },
        **{"dayOne": "baseline", "countries": {"101": "USA"}, "treatments": {"P": ["PLACEBO", "Activol"]}},
        **{"laterPeriods": [{"washoutStarts": "week2", "starts": "pk"}], "domains": {"XG": "Gait"}},
        **{"summary": {"OBJSEC": "Pain\nSleep"}, "analysis": {"ageGroups": [40, 65], "emergenceDays": 0}},
        "units": [
            {"from": "K", "to": "C", "factor": 1, "offset": -273.15},
            {"from": "10*3 mg", "to": "g/L", "factor": 0.001},
            {"from": "mg/dL", "to": "mmol/L", "factor": 0.0555, "test": "GLUC"},
        ],
        **{"concepts": {"Aspirin": 1112807}, "visits": {"pk": {"number": 3.5, "name": "PK"}}},
        "labTests": {"PROT": {"test": "UPROT", "code": "LOINC:20454-5"}},
    }
    assert stored(draft) == expected
    for address in saves:
        unchanged = {field.name: field.value() for field in client.get(address).context["form"]}
        assert (
            client.post(
                address, {key: value for key, value in unchanged.items() if value is not None}
            ).status_code
            == 204
        )
    assert stored(draft) == expected

    assert "VSTPTNUM = 2" in client.get(url("_form", "vitals")).text
    assert "no field beside this one is mapped to CMTRT" in client.get(url("s")).text
    client.post(url("_remove", "medications", "CM/*/CMDOSE"))
    assert list(stored(draft)["forms"]) == ["vitals"]


def test_a_bad_or_outdated_change_stores_nothing(client_of, builder, draft):
    client, address = client_of(builder), url("_rule", "vitals", "SYSBP")
    assert "holds a date" in client.post(address, {"to": "VS.VSDTC"}).text
    assert "needs an = sign" in client.post(address, {"to": "VS.VSORRES", "codes": "1 M"}).text
    assert "at which visit" in client.post(url("_setting", "periods"), {"washoutStarts_2": "pk"}).text
    backwards = {"washoutStarts_2": "pk", "starts_2": "week2"}
    assert "must come after" in client.post(url("_setting", "periods"), backwards).text
    assert "the first X, Y or Z" in client.post(url("_setting", "domains"), {"domains": "VS = Mine"}).text
    unseen = json.dumps(["vitals", "SYSBP", {"to": "DM.AGE"}])
    assert "have changed" in client.post(url("_suggestions"), {"chosen": unseen}).text
    assert stored(draft) is None
    client.post(address, {"to": "omit"})
    assert "Someone else changed this" in client.post(address, {"to": "DM.AGE", "was": "{}"}).text
    assert stored(draft)["forms"]["vitals"]["items"] == {"SYSBP": {"to": "omit"}}


def test_the_preview_holds_only_what_the_user_may_export(client_of, study, builder, make_user):
    assert client_of(builder).get(url("_preview")).status_code == 403
    client = client_of(make_user("south", Role.DATA_MANAGER, study, study.sites.get(code="102")))
    page = client.get(url("_preview")).text
    assert "TEST-001-102-001" in page
    assert "101-001" not in page
    assert "There is no participant" in client.get(url("_preview"), {"participant": "101-001"}).text


@pytest.mark.browser
def test_a_builder_maps_a_form_and_sees_its_rows(page_of, check_page, study, builder, draft, operator):
    grant_role(user=builder, study=study, role=Role.DATA_MANAGER, actor=operator)
    page = page_of(builder)
    page.goto(reverse("designs:checks", args=[study.code]))
    page.get_by_role("link", name="Submission mappings").click()
    expect(page.get_by_role("heading", name="Unmapped fields")).to_be_visible()
    check_page(page, "mappings")

    page.get_by_role("button", name="Review suggestions").click()
    page.get_by_role("checkbox", name="Diastolic pressure").uncheck()
    check_page(page, "mapping-suggestions")
    page.get_by_role("button", name="Accept").click()
    expect(page.get_by_role("row", name="Vital signs VS 2 1 unmapped")).to_be_visible()

    page.get_by_role("link", name="Vital signs").click()
    page.get_by_role("button", name="Edit Diastolic pressure").click()
    expect(page.get_by_label("Qualifier's name")).to_be_hidden()
    page.get_by_label("Fixed values in its rows").fill("VSPOS = SUPINE")
    check_page(page, "mapping-rule")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("cell", name="VSPOS = SUPINE")).to_be_visible()
    page.set_viewport_size({"width": 820, "height": 900})
    check_page(page, "mapping-form")

    page.get_by_role("link", name="Preview on real rows").click()
    expect(
        page.get_by_role("row", name="TEST-001-101-001 1 DIABP Diastolic Blood Pressure SUPINE 80")
    ).to_be_visible()
    check_page(page, "mapping-preview")

    page.get_by_role("link", name="All mappings").click()
    page.get_by_role("button", name="Edit Subjects and timing").click()
    expect(page.get_by_label("North Clinic")).to_be_visible()
    check_page(page, "mapping-settings")
