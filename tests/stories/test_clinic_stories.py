"""The participant view in Chromium, told as it happens in the clinic."""

import re

import pytest
from playwright.sync_api import expect

from capture.entry import correct_form
from review.signing import route_for_signature
from tests.browsing import dialog, open_participant, press, zone
from vcflow.demo.consenting import take_consent
from vcflow.demo.topics.pilot import seed_showcase, sign_routed

pytestmark = pytest.mark.browser


def field(page, path):
    return page.locator(f'[data-path="{path}"]')


def type_in(page, **values):
    for path, value in values.items():
        field(page, path).locator("input, textarea").first.fill(str(value))


def test_enrol_and_start_the_first_form(staff, pilot_site, page_of, check_page):
    page = page_of(staff.coordinator)
    page.goto("/casebook")
    check_page(page, "casebook-empty")
    press(page, "Enrol participant")
    dialog(page).get_by_label("Site").select_option(label="101 · Riverside Clinic")
    check_page(page, "enrol")
    press(dialog(page), "Enrol")

    expect(page.get_by_role("heading", level=1)).to_have_text("101-001")
    expect(zone(page, "banner")).to_contain_text("Take consent")
    take_consent(staff, pilot_site.participants.get())
    page.reload()
    expect(zone(page, "banner")).to_contain_text("Complete Demographics for Screening")
    press(page, "Start Demographics")
    expect(dialog(page).get_by_label("Visit date")).to_have_value(pilot_site.today().isoformat())
    check_page(page, "visit-date")
    press(dialog(page), "Start form")

    type_in(page, BRTHDAT=1961, HEIGHT=170)
    expect(page.get_by_role("status").filter(has_text=re.compile("saved", re.I))).to_be_visible()
    check_page(page, "form-entry")
    press(page, "Finish later")
    press(page, "Continue Demographics")
    expect(field(page, "HEIGHT").locator("input")).to_have_value("170")


def test_finish_a_visit(staff, story, page_of, check_page):
    page = open_participant(page_of(staff.coordinator), story(14, up_to="week2"))
    press(page, "Start Vital signs")
    press(dialog(page), "Start form")
    type_in(page, SYSBP=90, DIABP=100, PULSE=70, TEMP=36.6)
    press(page, "Complete form")
    expect(field(page, "DIABP")).to_contain_text("must be below the systolic")
    check_page(page, "hard-check")
    type_in(page, SYSBP=130)
    press(page, "Complete form")

    expect(zone(page, "banner")).to_contain_text("Complete Dosing for Week 2")
    press(page, "Start Dosing")
    field(page, "EXYN").get_by_text("Yes", exact=True).click()
    field(page, "EXDOSE").get_by_text("100 mg").click()
    type_in(page, EXKIT="K-0412")
    press(page, "Complete form")
    expect(zone(page, "banner")).to_contain_text("Route Week 2 to signature")
    expect(zone(page, "summary")).to_contain_text("2 of 2 required forms complete")
    check_page(page)


@pytest.fixture
def expected_console_errors(request):
    # The server's refusal of a hard check is a failed request, which Chromium logs.
    return (
        ["422"]
        if request.node.name == "test_finish_a_visit"
        else ["401"]
        if "expired" in request.node.name
        else []
    )


def test_the_monitor_queries_a_value_the_coordinator_answers_and_the_monitor_closes(
    staff, story, page_of, check_page
):
    visited = story(14, up_to="week2")
    visited.attend("week2", route=False)
    monitor = open_participant(page_of(staff.monitor), visited)
    press(monitor, "View Vital signs")
    press(monitor, "Query Pulse")
    expect(monitor.locator(".composer")).to_contain_text("101-001 · Week 2 · Vital signs · Pulse")
    monitor.get_by_label("Your question").fill("The source says 77.")
    check_page(monitor, "monitor-queries-a-value")
    press(monitor, "Send query")
    expect(monitor.locator(".thread")).to_contain_text("The source says 77.")

    coordinator = open_participant(page_of(staff.coordinator), visited)
    expect(zone(coordinator, "signature")).to_contain_text("1 query to close")
    press(zone(coordinator, "items"), "Answer")
    coordinator.get_by_label("Your answer").fill("That was the first reading; this is the second.")
    check_page(coordinator, "answer-a-query")
    press(coordinator, "Send answer")
    expect(zone(coordinator, "banner")).to_contain_text("Wait for the monitor")
    expect(coordinator.locator(".composer")).to_have_count(0)
    assert coordinator.evaluate("() => window.stayed")

    open_participant(monitor, visited)
    expect(zone(monitor, "banner")).to_contain_text("Review the site's answer on Week 2")
    check_page(monitor, "monitor")
    press(zone(monitor, "items"), "Close")
    press(monitor, "Close query")
    expect(zone(monitor, "items")).to_contain_text("1 settled query")
    expect(zone(monitor, "signature")).to_contain_text("Ready to route")

    monitor.get_by_text("1 settled query").click()
    press(monitor, "Raise query on this visit")
    monitor.get_by_label("Your question").fill("Was the visit in the morning?")
    press(monitor, "Send query")
    expect(zone(monitor, "items").locator(".thread").first).to_contain_text("Was the visit in the morning?")
    expect(zone(monitor, "items")).to_contain_text("2 forms to compare with the source")
    expect(zone(monitor, "items")).to_contain_text("Open items (2)")
    expect(monitor.get_by_text("The source says 77.")).to_be_visible()


def test_route_and_sign(staff, story, page_of, check_page):
    visited = story(14, up_to="week2")
    visit = visited.attend("week2", route=False)
    page = open_participant(page_of(staff.coordinator), visited)
    press(page, "Route to signature")
    press(dialog(page), "Cancel")
    assert not visit.signature_requests.exists()

    press(page, "Route to signature")
    expect(dialog(page)).to_contain_text("cannot be undone")
    check_page(page, "route")
    vitals = visit.responses.get(key="vitals")
    correct_form(
        response=vitals,
        data={**vitals.data, "PULSE": 99},
        revision=1,
        reason="Misread.",
        actor=staff.investigator,
    )
    press(dialog(page), "Route to signature")
    expect(dialog(page)).to_contain_text("The data changed while this was open")
    expect(dialog(page)).to_contain_text("99 beats/min")
    dialog(page).get_by_role("button", name="Route to signature").dblclick()
    expect(zone(page, "signature")).to_contain_text("Pending investigator")
    assert (visit.signature_requests.count(), page.evaluate("() => window.stayed")) == (1, True)

    investigator = page_of(staff.investigator)
    investigator.goto("/signing")
    press(investigator, "Review 101-001 Week 2")
    investigator.get_by_label("Your username").fill("investigator")
    investigator.get_by_label("Your password").fill(staff.password)
    check_page(investigator, "sign")
    press(investigator, "Sign visit")
    expect(investigator.get_by_text("Nothing waits for a signature")).to_be_visible()
    open_participant(page, visited, "?visit=week2")
    expect(zone(page, "signature")).to_contain_text(
        re.compile("Signed.*Demo Investigator.*UTC.*I have reviewed", re.S)
    )


def test_sign_several_visits_in_one_act(staff, story, page_of, check_page):
    for made in (story(0, up_to="baseline"), story(1, up_to="baseline")):
        made.attend("baseline")
    page = page_of(staff.investigator)
    page.goto("/signing")
    page.get_by_label("Tick all").check()
    check_page(page, "signing")
    press(page, "Sign ticked visits")
    dialog(page).get_by_label("Your username").fill("investigator")
    dialog(page).get_by_label("Your password").fill("a guess")
    press(dialog(page), "Sign 2 visits")
    expect(dialog(page)).to_contain_text("That is not your username and password")
    check_page(page, "sign-several")
    dialog(page).get_by_label("Your password").fill(staff.password)
    press(dialog(page), "Sign 2 visits")
    expect(page.get_by_text("Nothing waits for a signature")).to_be_visible()


def test_correct_a_signed_value(staff, story, page_of, check_page):
    signed = story(5, up_to="week2")
    page = open_participant(page_of(staff.coordinator), signed, "?visit=baseline")
    press(page, "View Vital signs")
    press(page, "Correct")
    type_in(page, PULSE=101)
    press(page, "Save correction")
    expect(page.get_by_label("Reason for the correction")).to_be_focused()
    page.get_by_label("Reason for the correction").fill("Copied from the wrong line.")
    check_page(page, "correction")
    press(page, "Save correction")

    expect(zone(page, "signature")).to_contain_text("To be signed again")
    page.get_by_role("heading", name="Audit trail").click()
    expect(zone(page, "audit")).to_contain_text(re.compile("101 beats/min.*Copied from the wrong line", re.S))
    check_page(page, "audit-zone")
    request = route_for_signature(
        visit=signed.participant.visits.get(key="baseline"), actor=staff.coordinator
    )
    investigator = page_of(staff.investigator)
    investigator.goto(f"/signing/{request.pk}/")
    expect(investigator.locator("section", has_text="Changes since the last signature")).to_contain_text(
        "101 beats/min"
    )
    check_page(investigator, "sign-again")


def test_collect_late(staff, story, page_of, check_page):
    overdue = story(35, up_to="week4")
    page = open_participant(page_of(staff.coordinator), overdue)
    press(page, "Start Vital signs")
    press(dialog(page), "Start form")
    expect(dialog(page)).to_contain_text("4 days late")
    dialog(page).get_by_label("Reason", exact=True).select_option(label="Other")
    press(dialog(page), "Record deviation and continue")
    expect(dialog(page)).to_contain_text("Say what the other reason was")
    check_page(page, "collect-late")
    assert not overdue.participant.deviations.exists()
    dialog(page).get_by_label("Comment").fill("Snowed in.")
    press(dialog(page), "Record deviation and continue")
    press(page, "Finish later")
    expect(zone(page, "summary")).to_contain_text(re.compile("Minor deviation.*4 days late.*Snowed in"))


def test_record_a_missed_visit_by_keyboard(staff, story, page_of, check_page):
    missed = story(23, up_to="pk")
    page = open_participant(page_of(staff.coordinator), missed)
    expect(zone(page, "summary")).to_contain_text("Week 4")
    page.get_by_role("link", name="Record why Week 3 PK was missed").press("Enter")
    expect(zone(page, "items")).to_be_focused()
    expect(zone(page, "items")).to_have_class(re.compile("is-highlighted"))
    expect(page).to_have_url(re.compile(r"\?visit=pk$"))
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(dialog(page).get_by_role("heading")).to_be_focused()
    page.keyboard.press("Tab")
    page.keyboard.type("Illness")
    check_page(page, "record-missed")
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(zone(page, "summary")).to_contain_text("Reason: Illness")
    expect(zone(page, "banner")).to_contain_text("Nothing to do until Week 4")
    expect(zone(page, "items")).not_to_have_class(re.compile("is-highlighted"))
    assert page.evaluate("() => window.stayed")
    page.go_back()
    expect(zone(page, "summary")).to_contain_text("Week 4")


def test_correct_the_baseline_date_and_withdraw(staff, story, page_of, check_page):
    treated = story(5, up_to="week2")
    page = open_participant(page_of(staff.coordinator), treated)
    page.locator("#rail-baseline").click()
    expect(zone(page, "summary")).to_contain_text("Baseline")
    press(page, "Correct date")
    dialog(page).get_by_label("Right date").fill("2026-03-04")
    expect(dialog(page).locator(".day-control")).to_have_attribute("data-words", "Wed 4 Mar 2026")
    dialog(page).get_by_label("Right date").fill(treated.site.today().isoformat())
    dialog(page).get_by_label("Reason for the correction").fill("Wrong week.")
    press(dialog(page), "Save date")
    expect(dialog(page).get_by_role("row")).to_have_count(7)
    check_page(page, "windows-move")
    press(dialog(page), "Confirm")
    expect(page.locator("#rail-week2")).to_contain_text("Opens in 11 days")

    page.get_by_text("Tools and reports").click()
    check_page(page, "tools")
    press(page, "Withdraw or discontinue")
    dialog(page).get_by_label("Withdrawn").check()
    dialog(page).get_by_label("Reason").fill("No longer has the time.")
    check_page(page, "withdraw")
    press(dialog(page), "End journey")
    expect(zone(page, "banner")).to_contain_text("Left to close out: 1 visit to sign")
    press(page, "Close-out")
    expect(page.get_by_role("button", name="Route to signature")).to_be_visible()


def test_an_expired_sign_in_keeps_the_typing_and_swaps_nothing(staff, story, page_of):
    monitor = open_participant(page_of(staff.monitor), story(5, up_to="week2"))
    press(monitor, "Raise query on this visit")
    monitor.get_by_label("Your question").fill("Is this booked?")
    monitor.context.clear_cookies(name="vcflow_session")
    press(monitor, "Send query")
    expect(monitor.get_by_role("alert")).to_contain_text("Your sign-in has expired")
    expect(monitor.get_by_label("Your question")).to_have_value("Is this booked?")


@pytest.mark.parametrize("width", [1440, 820])
def test_every_state_fits_the_screen_and_passes_axe(staff, pilot_site, page_of, check_page, width):
    stories = seed_showcase(staff, pilot_site)
    sign_routed(staff, stories)
    page = page_of(staff.coordinator, width=width)
    pages = {made.participant.code: made.participant.get_absolute_url() for made in stories}
    for name, url in {**pages, "history": f"{pages['101-002']}history/", "casebook": "/casebook"}.items():
        page.goto(url)
        assert page.evaluate("() => [document.documentElement.scrollWidth - innerWidth, scrollY]") == [
            0,
            0,
        ], name
        check_page(page, f"{name}-{width}")
