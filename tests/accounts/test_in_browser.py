import re
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone
from playwright.sync_api import expect

from accounts import invitations
from accounts.models import SecondFactor
from audit.attribution import attributed
from review.models import Signature
from review.signing import route_for_signature
from studies.roles import Role
from studies.teams import grant_role
from tests.accounts.steps import app_code, sign_in
from tests.browsing import press
from tests.studies import PASSWORD, finish

pytestmark = pytest.mark.browser
AUTHENTICATOR = {
    "protocol": "ctap2",
    "transport": "internal",
    "hasResidentKey": True,
    "hasUserVerification": True,
    "isUserVerified": True,
}


def give_password(page, username):
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Sign in")


def test_someone_is_invited_to_a_study_that_requires_a_second_factor_and_uses_a_passkey(
    admin, person, study, page_of, new_page, check_page, expected_console_errors
):
    expected_console_errors.append("403")
    for _ in range(5):
        sign_in("ada", "wrong")
    desk = page_of(admin, permissions=["clipboard-read", "clipboard-write"])
    desk.goto("/settings/security/")
    check_page(desk, "accounts-security")
    desk.get_by_role("link", name="Review under Accounts").click()
    press(desk, "Invite someone")
    desk.get_by_label("Full name").fill("Test Grace")
    desk.get_by_label("Username").fill("grace")
    press(desk, "Invite")
    press(desk, "Copy link")
    expect(desk.get_by_text("Copied.")).to_be_visible()
    check_page(desk, "accounts-link")
    link = desk.evaluate("navigator.clipboard.readText()")
    press(desk, "Done")
    expect(desk.get_by_role("listitem").filter(has_text="Test Grace")).to_contain_text("Invited")
    check_page(desk, "accounts-list")
    press(desk, "Unlock Test ada")
    expect(desk.get_by_role("heading", name="Lock-outs")).to_be_hidden()

    grace = invitations.link_with(link.split("=")[1]).user
    grant_role(user=grace, study=study, role=Role.MONITOR, actor=admin)
    with attributed(admin):
        study.requires_second_factor = True
        study.save()
    page = new_page(width=820)
    device = page.context.new_cdp_session(page)
    device.send("WebAuthn.enable")
    authenticator = device.send("WebAuthn.addVirtualAuthenticator", {"options": AUTHENTICATOR})
    page.goto(link)
    for box in page.get_by_label("New password").all():
        box.fill(PASSWORD)
    press(page, "Set password")
    give_password(page, "grace")
    press(page, "Add a passkey")
    page.get_by_label("Name").fill("Work laptop")
    page.get_by_label("Your password").fill(PASSWORD)
    press(page, "Continue")
    press(page, "Create the passkey")
    expect(page.locator("#recovery-codes")).to_have_text(re.compile(r"(\w{4}-\w{4}-\w{4}-\w{4}\s*){10}"))
    check_page(page, "accounts-codes")
    press(page, "I have kept them")
    press(page, "Menu")
    page.get_by_role("link", name="My account").click()
    press(page, "Add an authenticator app")
    page.get_by_label("The code that").fill(app_code(page.locator("[data-key]").inner_text()))
    page.get_by_label("Your password").fill(PASSWORD)
    check_page(page, "accounts-app")
    press(page, "Add app")
    expect(page.get_by_text("The authenticator app is added.")).to_be_visible()
    check_page(page, "accounts-mine")

    press(page, "Menu")
    press(page, "Sign out")
    give_password(page, "grace")
    expect(page.get_by_role("heading", name="One more step")).to_be_visible()
    check_page(page, "accounts-second-step")
    # First an answer whose signature is wrong, then one from a copy whose count has fallen behind.
    device.send("WebAuthn.setResponseOverrideBits", {**authenticator, "isBogusSignature": True})
    with page.expect_navigation():
        press(page, "Use your passkey")
    expect(page.get_by_text("That passkey was not accepted.")).to_be_visible()
    device.send("WebAuthn.setResponseOverrideBits", authenticator)
    SecondFactor.objects.filter(kind="passkey").update(counter=1000)
    with page.expect_navigation():
        press(page, "Use your passkey")
    expect(page.get_by_text("That passkey was not accepted.")).to_be_visible()
    SecondFactor.objects.filter(kind="passkey").update(counter=1)
    press(page, "Use your passkey")
    expect(page).to_have_url(re.compile(f"/studies/{study.code}/"))


def test_an_investigator_with_no_password_signs_through_their_provider(
    admin, provider, participant, coordinator, study, live_server, page, page_of, check_page
):
    def log_on(window):
        window.get_by_label("Staff number").fill("2002")
        press(window, "Log on")

    desk = page_of(admin)
    desk.goto(f"/studies/{study.code}/integrations/")
    expect(desk.get_by_text(f"{live_server.url}/accounts/sso/example-hospital/callback/")).to_be_visible()
    check_page(desk, "accounts-providers")

    link = invitations.invite(username="grace", full_name="Test Grace", actor=admin)
    grant_role(user=link.user, study=study, role=Role.INVESTIGATOR, actor=admin)
    request = route_for_signature(
        visit=finish(participant, "screening", coordinator, ago=5), actor=coordinator
    )
    page.goto(link.url(live_server.url))
    check_page(page, "accounts-invitation")
    page.get_by_role("link", name="Continue with Example Hospital").click()
    log_on(page)
    expect(page).to_have_url(re.compile(f"/studies/{study.code}/"))

    page.goto(f"{live_server.url}/studies/{study.code}/signing/{request.pk}/")
    expect(page.get_by_label("Your password")).to_be_hidden()
    with page.context.expect_page() as opened:
        press(page, "Sign visit")
    log_on(opened.value)
    expect(page.get_by_text("Example Hospital has confirmed that it is you")).to_be_visible()
    check_page(page, "accounts-signing")
    assert not Signature.objects.exists()
    press(page, "Sign visit")
    expect(page.get_by_text("is signed.")).to_be_visible()
    assert Signature.objects.get().signer == link.user


def test_an_idle_page_warns_and_is_covered_and_its_typing_survives(admin, page_of, check_page):
    page = page_of(admin)
    page.clock.install()
    page.goto("/settings/security/")
    warning, cover = (page.get_by_role("alertdialog", name=name) for name in ("still there", "has ended"))
    with time_machine.travel(timezone.now()) as server_clock:

        def wait(minutes):
            server_clock.shift(timedelta(minutes=minutes))
            with page.expect_response("**/accounts/session/") as answer:
                page.clock.fast_forward(minutes * 60_000)
            return answer.value.request.method

        page.get_by_label("Reason for the change").fill("Typed before lunch")
        assert (wait(20), wait(29)) == ("POST", "GET")
        expect(warning).to_contain_text(re.compile(r"ends in [01]:\d\d"))
        check_page(page, "accounts-warning")
        press(page, "Stay signed in")
        expect(page.locator("[data-warning]")).to_have_count(0)

        wait(31)
        expect(cover).to_be_visible()
        for _ in range(2):
            page.keyboard.press("Escape")
        check_page(page, "accounts-covered")
        with page.context.expect_page() as opened:
            cover.get_by_role("link", name="Sign in again").click()
        give_password(opened.value, "admin")
        expect(opened.value.get_by_role("heading", name="You are signed in again")).to_be_visible()
        opened.value.close()
        wait(1)
        expect(cover).to_be_hidden()
        expect(page.get_by_label("Reason for the change")).to_have_value("Typed before lunch")
        press(page, "Save")
        expect(page.get_by_text("The security settings are saved.")).to_be_visible()
