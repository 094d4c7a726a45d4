"""From a serious event and source verification to a locked study, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.browsing import dialog, open_participant, press, zone
from vcflow.demo.invented_dictionaries import event_files, zipped

pytestmark = pytest.mark.browser


def test_report_verify_code_sign_and_lock(staff, story, page_of, check_page):
    made = story(0, up_to="baseline")
    made.attend("baseline")

    site = open_participant(page_of(staff.coordinator), made)
    site.get_by_text("Tools and reports").click()
    press(site, "Adverse events")
    press(site, "Record an event")
    site.get_by_label("Term").fill("Bleeding from the stomach")
    site.get_by_label("Started").fill("2020")
    site.get_by_label("Severity").select_option("severe")
    site.get_by_label("Outcome").select_option("ongoing")
    site.get_by_label("Needed or prolonged a stay in hospital").check()
    site.get_by_label("When the site knew").fill(f"{made.site.today()}T00:00")
    check_page(site, "adverse-event-form")
    press(site, "Save event")
    check_page(site, "adverse-event")
    press(site, "Report to the sponsor")
    press(dialog(site), "Send report")
    expect(site.get_by_role("heading", name="Reports sent")).to_be_visible()

    monitor = open_participant(page_of(staff.monitor), made, "?visit=screening")
    expect(zone(monitor, "banner")).to_contain_text("Verify Screening against the source")
    press(zone(monitor, "items"), "Verify")
    monitor.get_by_label("Pulse matches the source").check()
    press(monitor, "Verify ticked values")
    expect(monitor.get_by_role("img", name="Verified")).to_have_count(1)
    check_page(monitor, "verify")
    for visit in ("Screening", "Baseline"):
        monitor.goto("/studies/PILOT-001/review/verification/")
        press(monitor, f"101-001 · {visit}")
        press(monitor, "Verify the whole visit")
        expect(monitor.get_by_role("checkbox")).to_have_count(0)

    manager = page_of(staff.datamanager)
    manager.goto("/studies/PILOT-001/review/")
    check_page(manager, "data-review")
    press(manager, "Terms to code or approve")
    press(manager, "Load a dictionary")
    dialog(manager).get_by_label("File").set_input_files(
        {"name": "sample.zip", "mimeType": "application/zip", "buffer": zipped(event_files())}
    )
    dialog(manager).get_by_label("Version").fill("invented")
    press(dialog(manager), "Load")
    press(manager, "Code bleeding from the stomach")
    dialog(manager).get_by_label("Stomach bleed").check()
    check_page(manager, "code-a-term")
    press(dialog(manager), "Approve coding")
    expect(manager.locator("#results")).to_contain_text("Approved by Demo Data Manager")

    investigator = page_of(staff.investigator)
    investigator.goto("/signing")
    press(investigator, "Review 101-001 Baseline")
    investigator.get_by_label("Your username").fill("investigator")
    investigator.get_by_label("Your password").fill(staff.password)
    press(investigator, "Sign visit")
    expect(investigator.get_by_text("Nothing waits for a signature")).to_be_visible()

    press(manager, "Locks")
    press(manager, "Freeze or lock The whole study")
    dialog(manager).get_by_label("I lock this data as final").check()
    dialog(manager).get_by_label("Your username").fill("datamanager")
    dialog(manager).get_by_label("Your password").fill(staff.password)
    check_page(manager, "lock")
    press(dialog(manager), "Sign")
    expect(manager.get_by_role("button", name="Unlock The whole study")).to_be_visible()
    open_participant(site, made)
    expect(site.locator("#participant-header")).to_contain_text("is locked")
    for path in ("dashboard", "sites", "queries", "adverse-events", "deviations", "reports/disposition"):
        manager.goto(f"/studies/PILOT-001/{path}/")
        check_page(manager)
