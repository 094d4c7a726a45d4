"""The participant view when the server's answers come late. Each is held back until the test lets it through."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.browsing import dialog, open_participant, press, zone

pytestmark = pytest.mark.browser


@pytest.fixture
def expected_console_errors():
    return ["ERR_FAILED", "htmx:afterRequest", "htmx:sendError"]


@contextmanager
def late(page, address, *, fails=False):
    held = []
    page.route(address, lambda route: held.append(route), times=1)
    with page.expect_request(address):
        yield
    while not held:
        page.wait_for_timeout(20)
    held[0].abort() if fails else held[0].continue_()


def correct_the_date(page, day):
    press(page, "Correct date")
    dialog(page).get_by_label("Right date").fill(day.isoformat())
    dialog(page).get_by_label("Reason for the correction").fill("Wrong day.")
    press(dialog(page), "Save date")


def test_a_late_answer_neither_interrupts_the_user_nor_goes_unheard(staff, story, page_of):
    screened = story(5, up_to="week2")
    page = open_participant(page_of(staff.coordinator), screened, "?visit=baseline")
    header = page.locator("#participant-header")
    correct_the_date(page, screened.site.today())

    with late(page, "**/zones/header/*"):
        press(dialog(page), "Confirm")
        expect(page.locator("#rail-week2")).to_contain_text("Opens in 11 days")
        page.get_by_text("Tools and reports").click()
    expect(header).not_to_contain_class("htmx-request")
    expect(header.get_by_role("button", name="Withdraw or discontinue")).to_be_visible()
    with page.expect_response("**/zones/header/*"):
        press(header, "Withdraw or discontinue")

    dialog(page).get_by_label("Withdrawn").check()
    dialog(page).get_by_label("Reason").fill("No longer has the time.")
    with late(page, "**/end/", fails=True):
        press(dialog(page), "End journey")
        press(dialog(page), "Cancel")
        expect(dialog(page)).to_be_empty()
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")

    page.get_by_text("Tools and reports").click()
    press(header, "Withdraw or discontinue")
    dialog(page).get_by_label("Withdrawn").check()
    dialog(page).get_by_label("Reason").fill("No longer has the time.")
    with late(page, "**/end/"):
        press(dialog(page), "End journey")
        press(dialog(page), "Cancel")
        expect(dialog(page)).to_be_empty()
    expect(header).to_contain_text("Withdrawn")
    expect(zone(page, "banner")).to_contain_text("close out")


def test_a_button_is_not_shown_before_it_works(coordinator, study, page_of):
    page = page_of(coordinator)
    with late(page, "**/htmx-*.js"):
        page.goto(f"/studies/{study.code}/casebook/", wait_until="commit")
        page.get_by_role("button", name="Enrol participant").first.wait_for(state="attached")
        page.wait_for_timeout(300)
        assert page.evaluate("() => performance.getEntriesByType('paint').length") == 0
    page.get_by_role("button", name="Enrol participant").first.click()
    expect(dialog(page)).to_contain_text("Enrol")
