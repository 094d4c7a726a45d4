"""Setting up and amending a study in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from review.content import digest_of
from review.models import Signature
from tests.browsing import confirm, dialog, press
from tests.designs.building import event_of, library_form, setup_url
from tests.library.test_editor import Editor
from tests.studies import PASSWORD

pytestmark = pytest.mark.browser


def cell(page, name):
    return page.get_by_role("gridcell", name=name, exact=True)


def fill_in(page, values):
    for label, value in values.items():
        control = dialog(page).get_by_label(re.compile(f"^{label}( \\(optional\\))?$"))
        if control.evaluate("control => control.tagName") == "SELECT":
            control.select_option(label=value)
        else:
            control.fill(value)


def put_on_schedule(page, form, event):
    cell(page, f"{form} in {event}: not scheduled").click()
    confirm(page, "Add to the event")
    expect(cell(page, f"{form} in {event}: required")).to_be_focused()


def publish(page, change_log=""):
    press(page, "Publish")
    if change_log:
        dialog(page).get_by_role("textbox").fill(change_log)
    dialog(page).get_by_role("button", name="Publish").click()
    expect(page.get_by_text(re.compile(r"Version \d is published"))).to_be_visible()


def approve_and_activate(page, summary):
    press(page, "Approve")
    fill_in(page, {"Summary": summary})
    confirm(page, "Approve")
    press(page, "Activate")
    confirm(page, "Activate")
    expect(page.get_by_text("In force", exact=True)).to_be_visible()


def test_a_study_is_built_by_clicks_runs_and_is_amended_with_its_data_intact(
    make_user, operator, page_of, check_page
):
    library_form(operator)
    roles = {
        "nurse": "Coordinator",
        "doctor": "Investigator",
        "manager": "Data manager",
        "author": "Study builder",
    }
    people = {name: make_user(name) for name in roles}

    admin = page_of(make_user("admin", administrator=True))
    admin.goto("/")
    press(admin, "Studies")
    press(admin, "New study")
    fill_in(admin, {"Study ID": "HEART-01", "Title": "An invented heart study"})
    press(dialog(admin), "Create study")
    expect(admin.get_by_role("heading", level=1)).to_have_text("Study Design")
    press(admin, "Users & Roles")
    for name, role in roles.items():
        press(admin, "Give a role")
        fill_in(admin, {"Person": f"Test {name} ({name})", "Role": role})
        confirm(admin, "Give the role")
    check_page(admin, "setup-team")

    page = page_of(people["author"])
    page.goto("/")
    press(page, "Study Design")
    press(page, "Add site")
    fill_in(page, {"Site ID": "101", "Name": "North Clinic", "Time zone": "Europe/London"})
    confirm(page, "Add site")
    press(page, "Events")
    press(page, "Add event")
    fill_in(
        page,
        {
            "Name": "Week 4",
            "Counted from": "Baseline",
            "Target day": "28",
            "Days before": "3",
            "Days after": "3",
        },
    )
    check_page(page, "setup-event")
    confirm(page, "Add event")
    expect(page.get_by_text("Day 28 ± 3")).to_be_visible()

    press(page, "Study forms")
    press(page, "Import from library")
    check_page(page, "setup-import")
    press(dialog(page), "Choose Weight")
    confirm(page, "Pin this version")
    press(page, "Create local form")
    page.get_by_label("Title").fill("Symptoms")
    press(page, "Create and open the editor")
    editor = Editor(page)
    editor.add("Text", "Complaint")
    publish(page)

    press(page, "Study Design")
    press(page, "Schedule")
    put_on_schedule(page, "Weight", "Baseline")
    put_on_schedule(page, "Symptoms", "Baseline")
    put_on_schedule(page, "Weight", "Week 1 follow-up")
    put_on_schedule(page, "Weight", "Week 4")
    press(page, "Review and approve")
    approve_and_activate(page, "Protocol 1.0")

    nurse = page_of(people["nurse"])
    nurse.goto("/")
    press(nurse, "Enrol participant")
    press(dialog(nurse), "Enrol")
    press(nurse, "Start Weight")
    press(dialog(nurse), "Start form")
    nurse.get_by_label("Weight").fill("71.5")
    press(nurse, "Complete form")
    press(nurse, "Start Symptoms")
    nurse.get_by_label("Complaint").fill("Short of breath")
    press(nurse, "Complete form")
    press(nurse, "Route to signature")
    confirm(nurse, "Route to signature")
    doctor = page_of(people["doctor"])
    doctor.goto("/signing")
    press(doctor, "Review 101-001 Baseline")
    doctor.get_by_label("Your username").fill(people["doctor"].username)
    doctor.get_by_label("Your password").fill(PASSWORD)
    press(doctor, "Sign visit")
    expect(doctor.get_by_text("Nothing waits for a signature")).to_be_visible()

    # The amendment drops a form that holds answers, and moves a window.
    press(page, "Schedule")
    press(page, "Start an amendment")
    cell(page, "Symptoms in Baseline: required").click()
    confirm(page, "Take off the event")
    press(page, "Events")
    press(page, "Edit Week 4")
    fill_in(page, {"Days before": "7"})
    confirm(page, "Save")
    press(page, "Review and approve")
    expect(page.get_by_text("Symptoms leaves Baseline.")).to_be_visible()
    check_page(page, "setup-review")
    approve_and_activate(page, "Protocol 2.0")

    manager = page_of(people["manager"])
    manager.goto("/")
    for step in ("Study Design", "Versions", "Version 2", "Move participants"):
        press(manager, step)
    manager.get_by_label("Choose all").check()
    press(manager, "Preview the move")
    expect(dialog(manager)).to_contain_text("The window of Week 4 moves")
    fill_in(manager, {"Reason": "Protocol 2.0 applies to everyone."})
    check_page(manager, "setup-move")
    confirm(manager, "Move 1 participant")
    expect(manager.get_by_text("Nobody is on an earlier version")).to_be_visible()

    nurse.reload()
    nurse.locator("#rail-baseline").click()
    expect(nurse.locator("#zone-signature")).to_contain_text(re.compile("Signed.*Test doctor", re.S))
    expect(nurse.locator("#zone-forms")).to_contain_text("No longer part of this visit")
    press(nurse, "View Symptoms")
    expect(nurse.get_by_text("Short of breath").first).to_be_visible()
    signature = Signature.objects.get()
    assert signature.participant.design_version.number == 2
    assert signature.digest == digest_of(signature.visit)
    assert signature.visit.responses.get(key="weight").data == {"WEIGHT": 71.5}


def test_rules_are_built_without_syntax_and_tried(draft, builder, page_of, check_page):
    page = page_of(builder)
    page.goto(setup_url("schedule"))
    cell(page, "Eligibility in Screening: required").focus()
    for key in ("ArrowDown", "ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    fill_in(page, {"Where": "Screening · Eligibility", "Choice": "Y"})
    press(dialog(page), "Insert")
    fill_in(page, {"Where": "Participant", "Choice": "Placebo", "Comparison": "is not"})
    press(dialog(page), "Insert")
    check_page(page, "setup-drawer")
    confirm(page, "Save")
    expect(page.get_by_role("button", name="Vital signs, required, conditional")).to_be_visible()
    assert (
        event_of(draft, "week2")["forms"][0]["activation"]
        == "{screening.eligibility.IEYN} = 'Y' and {arm} != 'P'"
    )
    check_page(page, "setup-schedule")

    press(page, "Data Standards")
    press(page, "Add edit check")
    dialog(page).get_by_label("Field to check").select_option("dosing:EXDOSE")
    fill_in(page, {"Comparison": "is at most"})
    press(dialog(page), "Insert")
    fill_in(page, {"Where": "Baseline · Dosing", "Message": "The dose is above the first."})
    press(dialog(page), "Insert")
    press(dialog(page), "Try it")
    dialog(page).locator("[name='try:EXDOSE']").fill("60")
    dialog(page).locator("[name='try:baseline.dosing.EXDOSE']").fill("50")
    page.keyboard.press("Enter")
    expect(dialog(page).get_by_role("status")).to_have_text("The check fails.")
    check_page(page, "setup-check")
    confirm(page, "Add edit check")
    expect(page.get_by_text("{EXDOSE} <= {baseline.dosing.EXDOSE}")).to_be_visible()

    press(page, "Study Design")
    press(page, "Journey preview")
    page.get_by_label("Day to preview").fill("19")
    expect(page.locator(".banner")).to_contain_text("Complete Dosing for Week 2")
    check_page(page, "setup-journey")


def test_a_terminology_file_stays_chosen_between_preview_and_import(builder, page_of, check_page):
    page = page_of(builder)
    page.goto("/library/code-lists/")
    press(page, "Import CDISC terminology")
    table = b"Code,Codelist Code,Codelist Name,CDISC Submission Value\nC1,,Sex,SEX\nC2,C1,Sex,F\n"
    dialog(page).get_by_label("File").set_input_files(
        {"name": "terms.csv", "mimeType": "text/csv", "buffer": table}
    )
    press(dialog(page), "Preview")
    expect(dialog(page)).to_contain_text("New code lists")
    check_page(page, "setup-terminology")
    confirm(page, "Import")
    expect(page.get_by_role("link", name="SEX")).to_be_visible()
    check_page(page, "setup-code-lists")


def test_running_the_checks_goes_on_by_itself_until_everyone_is_done(
    enrolled, data_manager, page_of, monkeypatch
):
    monkeypatch.setattr("designs.screens.checks.RECHECKED_AT_ONCE", 2)
    for _ in range(5):
        enrolled()
    page = page_of(data_manager)
    page.goto(setup_url("checks"))
    press(page, "Run over stored data")
    press(dialog(page), "Run the checks")
    expect(dialog(page).get_by_role("status")).to_contain_text("Finished. 5 participants checked")
