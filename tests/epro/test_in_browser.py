"""A participant's evening on a phone, and what staff see of it."""

import json
import re

import pytest
from django.core.management import call_command
from django.urls import reverse
from playwright.sync_api import expect

from epro.entry_review import correct_entry
from epro.models import Attempt
from epro.recording import Sending, save_progress
from tests.browsing import press
from tests.studies import PASSWORD

pytestmark = pytest.mark.browser
PHONE = {"width": 390, "height": 844, "has_touch": True, "is_mobile": True}


@pytest.fixture
def phone(live_server, new_page, issued):
    page = new_page(base_url=live_server.url, **PHONE)
    page.goto(issued.path)
    page.get_by_label("PIN").fill(issued.pin)
    press(page, "Continue")
    expect(page.get_by_role("heading", name="Today")).to_be_visible()
    return page


def respond(page, shown, button):
    page.locator(".stage__stimulus", has_text=re.compile(f"^{re.escape(shown)}$")).wait_for()
    press(page, button)


def exported(study, tmp_path):
    call_command("export_study", study.code, format="odm", output=tmp_path / "study.xml")
    return (tmp_path / "study.xml").read_text()


def test_a_diary_survives_a_reload_a_lost_connection_and_a_lost_reply(
    phone, participant, coordinator, page_of, check_page, expected_console_errors, tmp_path
):
    expected_console_errors += ["ERR_INTERNET_DISCONNECTED", "ERR_FAILED"]
    check_page(phone, "portal-home")
    phone.get_by_role("link", name="Pain diary").click()
    phone.get_by_role("radio", name="3").check()
    phone.reload()
    expect(phone.get_by_role("radio", name="3")).to_be_checked()
    phone.wait_for_function("() => !vcflowOutbox.waiting().length")
    assert Attempt.objects.get().draft == {"PAIN": 3}

    # Another device changes one answer while this one gives another. Both stand.
    save_progress(
        participant=participant,
        instance=Attempt.objects.get().instance,
        answers={"PAIN": 7},
        sending=Sending(),
    )
    phone.get_by_label("Anything else").fill("Stairs")
    phone.reload()
    expect(phone.get_by_role("radio", name="7")).to_be_checked()
    expect(phone.get_by_label("Anything else")).to_have_value("Stairs")
    phone.wait_for_function("() => !vcflowOutbox.waiting().length")
    assert Attempt.objects.get().draft == {"PAIN": 7, "NOTE": "Stairs"}
    check_page(phone, "portal-diary")

    phone.context.set_offline(True)
    phone.get_by_label("Anything else").fill("Stairs were hard; µ 膝")
    press(phone, "Send my answers")
    expect(phone.get_by_text("kept on this device")).to_be_visible()
    check_page(phone, "portal-offline")
    assert not Attempt.objects.filter(outcome="completed").exists()

    # The tab is closed. Later the server takes the entry, and its reply is lost.
    context = phone.context
    phone.close()
    context.set_offline(False)
    phone = context.new_page()
    phone.route("**/send/", lambda route: (route.fetch(), route.abort()), times=1)
    phone.goto(reverse("epro:portal"))
    expect(phone.get_by_text("kept on this device")).to_be_visible()
    assert Attempt.objects.filter(outcome="completed").count() == 1
    phone.reload()
    expect(phone.get_by_role("heading", name="Done")).to_be_visible()
    phone.wait_for_function("() => localStorage.length === 0")
    entry = Attempt.objects.get()
    assert entry.answers == {"PAIN": 7, "NOTE": "Stairs were hard; µ 膝"}
    assert entry.started_at < entry.finished_at < entry.received_at and entry.device_finished_at

    page = page_of(coordinator)
    page.goto(participant.get_absolute_url())
    expect(page.get_by_text("1 entry so far")).to_be_visible()
    page.get_by_role("link", name="Review diary").click()
    expect(page.get_by_text("Stairs were hard")).to_be_visible()
    press(page, "Affirm review of 1 entry")
    page.get_by_label("Your username").fill(coordinator.username)
    page.get_by_label("Your password").fill(PASSWORD)
    press(page, "Sign")
    expect(page.get_by_text("Your review is recorded.")).to_be_visible()
    page.locator("tbody th a").click()
    page.get_by_role("link", name="Record a correction").click()
    page.get_by_role("radio", name="6").check()
    page.get_by_label("Reason and source").fill("Slipped, they said by phone.")
    correct_entry(entry=entry, answers={"PAIN": 7, "NOTE": "Hills"}, reason="Told us.", actor=coordinator)
    press(page, "Record the correction")
    expect(page.get_by_text("Anything else: from Stairs were hard; µ 膝 to Hills")).to_be_visible()
    expect(page.get_by_label("Anything else")).to_have_value("Hills")
    press(page, "Record the correction")
    expect(page.get_by_text("the participant answered: 7")).to_be_visible()
    assert Attempt.objects.get().current_answers == {"PAIN": 6, "NOTE": "Hills"}
    page.get_by_role("link", name="Adherence").click()
    expect(page.get_by_role("button", name=re.compile("Day 10, .*: Completed"))).to_have_count(2)
    check_page(page)
    assert 'ItemOID="VCFLOW.epro_diary.I.PAIN" Value="6"' in exported(participant.study, tmp_path)


def test_a_battery_runs_through_a_reload_and_a_lost_connection(
    phone, participant, check_page, expected_console_errors, tmp_path
):
    expected_console_errors.append("ERR_INTERNET_DISCONNECTED")
    phone.get_by_role("link", name="Thinking tasks").click()
    plan = {part["id"]: part["trials"] for part in json.loads(phone.locator("#task").text_content())["parts"]}
    press(phone, "Start")
    check_page(phone, "portal-instructions")
    press(phone, "Start")
    for _ in plan["reaction"]:
        phone.locator(".stage__circle").wait_for()
        press(phone, "Tap")
    expect(phone.get_by_role("heading", name="Task 2")).to_be_visible()
    press(phone, "Start")
    phone.reload()
    press(phone, "Continue")
    expect(phone.get_by_role("heading", name="Task 2")).to_be_visible()

    phone.context.set_offline(True)
    press(phone, "Start")
    phone.locator(".stage__stimulus--arrows").wait_for()
    check_page(phone, "portal-flanker")
    for trial in plan["flanker"]:
        respond(phone, trial["stimulus"], trial["expected"].title())
    press(phone, "Start")
    for typed in (plan["span"][0]["expected"], "", "1", "2"):
        for digit in typed:
            press(phone, digit)
        if typed == "1":
            check_page(phone, "portal-span")
        press(phone, "Done")
    press(phone, "Start")
    for trial in plan["nback"]:
        phone.locator(".stage__response:enabled").first.wait_for()
        respond(phone, trial["stimulus"], trial["expected"].title())
    expect(phone.get_by_text("kept on this device")).to_be_visible()
    phone.context.set_offline(False)
    expect(phone.get_by_text("has received this")).to_be_visible()

    entry = Attempt.objects.get()
    assert (entry.outcome, entry.parts.count()) == ("completed", 4)
    assert {part: scores["accuracy"] for part, scores in entry.answers.items()} == {
        "reaction": 100,
        "flanker": 100,
        "span": 25,
        "nback": 100,
    }
    assert entry.answers["span"]["span"] == 2
    assert entry.parts.first().trials[0]["trial_type"] == "html-button-response"
    assert "interrupted" in entry.findings.values_list("kind", flat=True)
    odm = exported(participant.study, tmp_path)
    assert 'FormData FormOID="BAT.THINK"' in odm and '<ItemDef OID="IT.SRT"' in odm
    assert 'ItemOID="IT.BAT.THINK.span.span" Value="2"' in odm


def test_a_clinic_tablet_holds_no_staff_account(participant, coordinator, page_of):
    page = page_of(coordinator, width=820)
    page.goto(reverse("epro:access", args=[participant.pk]))
    press(page, "Hand over this device")
    press(page, "Sign out and hand over")
    expect(page.get_by_role("heading", name="Today")).to_be_visible()
    page.goto(participant.get_absolute_url())
    expect(page).to_have_url(re.compile("/accounts/login/"))
    page.goto(reverse("epro:portal"))
    page.get_by_role("link", name="Pain diary").click()
    page.get_by_text("I would rather not").click()
    press(page, "Yes, skip it")
    expect(page.get_by_text("has received this")).to_be_visible()
    press(page, "Finish and hand back")
    expect(page.get_by_role("heading", name="You are signed out")).to_be_visible()
    assert list(Attempt.objects.values_list("outcome", "on_tablet")) == [("declined", True)]
    assert participant.invitations.get().revoked_at
