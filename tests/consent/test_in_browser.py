import os
from datetime import timedelta
from pathlib import Path

import pytest
import time_machine
from playwright.sync_api import expect

from participants.enrolment import enrol
from studies.roles import Role
from tests.browsing import dialog, press
from tests.consent.examples import adopt, consent_design, give_consent, screen
from tests.consent.test_signing import minor
from tests.studies import PASSWORD
from vcflow.common import clock

pytestmark = pytest.mark.browser


def open_dialog(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()
    expect(dialog(page)).to_be_visible()


def save(page, name):
    with page.expect_navigation():
        press(dialog(page), name)


def sign(page, name, *, gives):
    if gives:
        page.get_by_label("At any time").check()
        page.get_by_label("Yes", exact=True).check()
    page.get_by_label("Your full name").fill(name)
    page.get_by_label("typing my name here").check()
    press(page, "Sign")
    expect(page.get_by_text("Your signature has been recorded")).to_be_visible()


def countersign(page):
    open_dialog(page, "Sign")
    page.get_by_label("Your username").fill("investigator")
    page.get_by_label("Your password").fill(PASSWORD)
    save(page, "Sign")


def test_a_minor_is_consented_comes_of_age_and_consents_again(
    participant, investigator, page_of, new_page, check_page
):
    page = page_of(investigator)
    page.goto(participant.get_absolute_url())
    expect(page.get_by_role("heading", name="Take consent")).to_be_visible()
    check_page(page, "consent-banner")
    page.get_by_role("link", name="Open consent").click()
    open_dialog(page, "Start consent")
    page.get_by_label("A minor").check()
    page.get_by_label("Date of birth").fill(minor(participant)["born_on"].isoformat())
    save(page, "Start")

    open_dialog(page, "Remote link")
    press(dialog(page), "Make the link")
    address = page.get_by_label("Personal link").input_value()
    check_page(page, "consent-link")
    phone = new_page(width=390, height=800)
    phone.goto(address)
    phone.get_by_label("Your relationship").fill("Mother")
    check_page(phone, "consent-phone")
    sign(phone, "Test Mother", gives=True)

    page.reload()
    check_page(page, "consent-waiting")
    page.get_by_role("link", name="Sign here").click()
    sign(page, "Test Witness", gives=False)
    page.get_by_role("link", name="For staff").click()
    countersign(page)
    copy = page.request.get(page.get_by_role("link", name="Signed PDF").get_attribute("href")).body()
    assert copy.startswith(b"%PDF")
    if folder := os.environ.get("VCFLOW_SCREENSHOTS"):
        (Path(folder) / "consent.pdf").write_bytes(copy)

    with time_machine.travel(clock.now() + timedelta(days=102)):
        page = page_of(investigator, width=820)
        page.goto(participant.get_absolute_url())
        expect(page.get_by_role("heading", name="Take consent again")).to_be_visible()
        expect(page.get_by_text("The participant has come of age.").first).to_be_visible()
        page.get_by_role("link", name="Open consent").click()
        open_dialog(page, "Start consent")
        save(page, "Start")
        page.get_by_role("link", name="Sign here").click()
        sign(page, "Test Adult", gives=True)
        page.get_by_role("link", name="For staff").click()
        countersign(page)
        check_page(page, "consent-again-820")
        page.goto(participant.get_absolute_url())
        expect(page.get_by_text("Consented", exact=True)).to_be_visible()


@pytest.mark.parametrize("study_design", [consent_design()])
def test_an_amendment_asks_for_consent_at_just_the_sites_that_adopted_it(
    study, builder, make_user, page_of, check_page
):
    investigator = make_user("everywhere", Role.INVESTIGATOR, study)
    for site in study.sites.all():
        give_consent(enrol(site=site, enrolled_on=site.today(), actor=investigator), investigator)
    staff = page_of(investigator)
    staff.goto("/studies/TEST-001/casebook/")
    expect(staff.get_by_text("Consented", exact=True)).to_have_count(2)

    page = page_of(builder)
    page.goto("/studies/TEST-001/setup/consent/")
    page.get_by_role("link", name="Taking part").click()
    open_dialog(page, "New version")
    page.get_by_label("New version").last.fill("2.0")
    save(page, "Save")
    page.get_by_role("region", name="Sections").get_by_role("button", name="Edit").last.click()
    page.get_by_label("Text").fill("You may stop on any day, without a reason.")
    save(page, "Save")
    page.get_by_role("region", name="Ethics approvals").get_by_role("button", name="Add").click()
    page.get_by_label("Ethics board").fill("Example IRB")
    page.get_by_label("Its identifier").fill("IRB-2")
    page.get_by_label("Effective from").fill("2021-01-01")
    save(page, "Save")
    check_page(page, "consent-designer")
    page.get_by_role("link", name="Compare with 1.0").click()
    expect(page.locator("ins").filter(has_text="reason.")).to_be_visible()
    check_page(page, "consent-compare")
    adopt(study.design_versions.get(number=2), builder, [study.sites.get(code="101")])
    page.goto("/studies/TEST-001/setup/consent/")
    expect(page.get_by_role("row").filter(has_text="IRB-2")).to_contain_text("101")
    check_page(page, "consent-library")

    for url, valid in (("casebook", "Consented"), ("consent", "Complete")):
        staff.goto(f"/studies/TEST-001/{url}/")
        expect(staff.get_by_role("row").filter(has_text="101-001")).to_contain_text("Re-consent due")
        expect(staff.get_by_role("row").filter(has_text="102-001")).to_contain_text(valid)
    check_page(staff, "consent-status")
    staff.set_viewport_size({"width": 820, "height": 900})
    check_page(staff, "consent-status-820")
    page.set_viewport_size({"width": 820, "height": 900})
    page.get_by_role("link", name="Eligibility").click()
    check_page(page, "consent-criteria-820")


def test_an_investigator_confirms_randomises_and_unblinds(participant, investigator, page_of, check_page):
    give_consent(participant, investigator)
    screen(participant, investigator)
    page = page_of(investigator)
    page.goto(f"/participants/{participant.pk}/consent/")
    for action in ("Confirm", "Randomise"):
        open_dialog(page, action)
        save(page, action)
    expect(page.get_by_role("region", name="Randomisation")).to_contain_text("Blinded")
    open_dialog(page, "Emergency unblinding")
    page.get_by_label("Reason").fill("Anaphylaxis.")
    page.get_by_label("Your username").fill("investigator")
    page.get_by_label("Your password").fill(PASSWORD)
    check_page(page, "consent-unblind")
    press(dialog(page), "Sign and unblind")
    participant.refresh_from_db()
    expect(page.locator("dialog")).to_contain_text(participant.arm.name)
    page.get_by_role("link", name="Done").click()
    expect(page.get_by_text("Unblinded by Test investigator")).to_be_visible()
    expect(page.get_by_text(participant.arm.name)).to_have_count(0)
    check_page(page, "consent-randomised")
    page.goto("/studies/TEST-001/randomisation/")
    expect(page.get_by_role("row").filter(has_text="Pressure: low · Site: 101")).to_contain_text("1")
    check_page(page, "consent-strata")
