"""The data rules on entry and values, as a user meets them."""

from contextlib import contextmanager
from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from playwright.sync_api import expect

from audit.models import Entry
from capture.entry import save_draft
from capture.querying import raise_form_query
from capture.retirement import retire_stale_drafts
from studies.roles import Role
from tests.examinations.examples import PNG, TEARS, both, draft, url
from tests.studies import fill
from vcflow.common import clock

pytestmark = pytest.mark.browser


def field(page, path):
    return page.locator(f'.question[data-path="{path}"]')


def box(page, path):
    return field(page, path).locator("input, select").first


def wait_until_saved(page):
    expect(page.locator("#save-state")).to_contain_text("Draft saved")


@contextmanager
def delayed(page, address):
    """The first request to this address leaves only after the block."""
    held = []
    page.route(address, lambda route: route.continue_() if held else held.append(route))
    yield
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()


def test_two_saves_from_one_revision_lose_neither_eye(
    wearer, optometrist, page_of, check_page, expected_console_errors
):
    expected_console_errors.append("409")
    response = draft(wearer, "baseline", "tears", optometrist, both(TEARS), ago=7)
    page = page_of(optometrist)
    page.goto(url("edit", wearer, "baseline", "tears"))
    save_draft(response=response, data=both(TEARS, TBUT=11), revision=1, actor=optometrist)
    box(page, "EYE/OD/TBUT").fill("6")
    dialog = page.get_by_role("dialog")
    expect(dialog.locator("tbody td")).to_have_text(["8 s", "6 s", "11 s", "8 s"])
    page.keyboard.press("Enter")
    check_page(page, "entry-conflict")
    assert wearer.responses.get().data == both(TEARS, TBUT=11)
    dialog.get_by_role("button", name="Keep what I changed").click()
    wait_until_saved(page)
    assert wearer.responses.get().data == both({**TEARS, "TBUT": 6}, TBUT=11)

    row = {"_id": "a", "N": 1}
    base, theirs, mine = [row, {"_id": "b"}], [{**row, "D": 2}, {"_id": "b"}], [{**row, "N": 3}, {"_id": "c"}]
    merged = page.evaluate(
        "all => vcflowAnswers.merge(...all)", [{"R": rows} for rows in (base, theirs, mine)]
    )
    assert merged == {"R": [{"_id": "a", "N": 3, "D": 2}, {"_id": "c"}]}
    theirs, mine = {"A": 1, "B-Missing": "unknown"}, {"A-Missing": "declined", "B": 2}
    assert page.evaluate("all => vcflowAnswers.merge(...all)", [{}, theirs, mine]) == mine


def test_typing_outlasts_a_lost_connection_and_is_only_its_authors(
    wearer, optometrist, make_user, page_of, client_of, live_server, expected_console_errors
):
    expected_console_errors += ["ERR_INTERNET_DISCONNECTED", "403"]
    draft(wearer, "baseline", "tears", optometrist, ago=7)
    page, address = page_of(optometrist), url("edit", wearer, "baseline", "tears")

    def sign_in(user):
        Session.objects.all().delete()
        cookies = client_of(user).cookies.values()
        page.context.add_cookies(
            [{"name": one.key, "value": one.value, "url": live_server.url} for one in cookies]
        )

    page.goto(address)
    page.context.set_offline(True)
    box(page, "EYE/OD/MENISCUS").fill("0,37")
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    expect(page.locator("#save-state")).to_have_text("Not saved. Your typing is kept on this device.")
    assert "MENISCUS" not in page.evaluate("() => JSON.stringify(localStorage)")

    sign_in(make_user("colleague", Role.COORDINATOR, wearer.study))
    page.context.set_offline(False)
    expect(page.get_by_role("alert")).to_contain_text("Test colleague is signed in now")
    second = page.context.new_page()
    page.close()
    second.goto(address)
    expect(box(second, "EYE/OD/MENISCUS")).to_have_value("")
    assert wearer.responses.get().data == {}

    sign_in(optometrist)
    second.reload()
    expect(box(second, "EYE/OD/MENISCUS")).to_have_value("0,37")
    wait_until_saved(second)
    assert wearer.responses.get().data == {"EYE": {"OD": {"MENISCUS": 0.37}}}


def test_a_value_taken_back_leaves_the_server_though_its_save_was_slow_or_unanswered(
    wearer, optometrist, page_of, expected_console_errors
):
    expected_console_errors += ["ERR_FAILED", "409"]
    draft(wearer, "baseline", "tears", optometrist, ago=7)
    page = page_of(optometrist)
    page.goto(url("edit", wearer, "baseline", "tears"))
    field, held = box(page, "EYE/OD/MENISCUS"), []
    for is_answered in (True, False):
        page.route("**/draft/", lambda route: held.append(route), times=1)
        with page.expect_request("**/draft/"):
            field.fill("0,37")
        field.fill("")
        while not held:
            page.wait_for_timeout(20)
        answer = held[0].fetch()
        assert wearer.responses.get().data != {}
        with page.expect_response(
            lambda got: got.ok and (got.request.post_data_json or {}).get("data") == {}
        ):
            held.pop().fulfill(response=answer) if is_answered else held.pop().abort()
            if not is_answered:
                expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
                page.evaluate("() => dispatchEvent(new Event('online'))")
        assert wearer.responses.get().data == {}


def test_numbers_gaps_and_hidden_answers_at_a_german_site(wearer, optometrist, page_of, check_page):
    eye = {"RFLAT": 7.9, "RSTEEP": 7.8, "VA": 0.5, "SPHERE": -2, "CYL": -1, "AXIS": 90, "ECC": 2700}
    draft(
        wearer,
        "baseline",
        "measurements",
        optometrist,
        both(eye | {"IOP1": 14, "IOP2": 15, "IOP3": 16}),
        ago=7,
    )
    page = page_of(optometrist, width=820, height=1100)
    page.goto(url("edit", wearer, "baseline", "measurements"))
    box(page, "EYE/OD/VA").fill("1,5")
    box(page, "EYE/OD/ECC").fill("2.700")
    box(page, "EYE/OS/IOP3").fill("")
    field(page, "EYE/OS/IOP3").get_by_role("combobox").select_option("not_measurable")
    box(page, "EYE/OS/CYL").fill("0")
    page.keyboard.press("Tab")
    expect(page.get_by_role("alertdialog")).to_contain_text("Axis: 90")
    page.get_by_role("button", name="Change and clear").click()
    page.get_by_role("button", name="Complete form").click()
    expect(field(page, "EYE/OD/ECC")).to_contain_text("could mean 2,7 or 2700")
    check_page(page, "entry-tablet")
    box(page, "EYE/OD/ECC").fill("2700")
    page.get_by_role("button", name="Complete form").click()
    expect(page.get_by_text("Basic measurements is complete.")).to_be_visible()

    right, left = (wearer.responses.get().data["EYE"][side] for side in ("OD", "OS"))
    assert (right["VA"], right["ECC"], right["IOPMEAN"]) == (1.5, 2700, 15)
    assert left["IOP3-Missing"] == "not_measurable"
    assert not {"IOP3", "IOPMEAN", "AXIS"} & set(left)
    assert Entry.objects.filter(changes__contains={"data/EYE/OS/AXIS": [90, None]}).exists()


@pytest.mark.parametrize("zone", ["Etc/GMT+12", "Pacific/Kiritimati"])
def test_dates_keep_their_day_and_precision_in_any_zone(wearer, optometrist, page_of, zone):
    answers = {**both(dict.fromkeys(("DRY", "GRITTY", "BURN", "ITCH", "RED", "BLUR"), 1)), "WEARHOURS": 12}
    typed, stored = ("Mar 2019", "2019-03") if "GMT" in zone else ("1 Mar 2019", "2019-03-01")
    draft(wearer, "baseline", "symptoms", optometrist, answers, ago=7)
    page = page_of(optometrist, timezone_id=zone)
    page.goto(url("edit", wearer, "baseline", "symptoms"))
    box(page, "ONSET").fill(typed)
    page.get_by_role("button", name="Complete and go to Basic measurements").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Basic measurements")
    page.get_by_role("link", name="Symptom questionnaire").click()
    expect(page.locator(".answer", has_text="When the symptoms began").locator(".row__title")).to_have_text(
        typed
    )
    assert wearer.responses.get().data["ONSET"] == stored


def test_a_query_and_the_history_stay_with_their_row(participant, coordinator, monitor, page_of, check_page):
    response = fill(participant, "baseline", "medications", coordinator, ago=0)
    path = f"CM/{response.data['CM'][1]['_id']}/CMDOSE"
    place = {"participant": participant, "visit": "baseline", "form": "medications"}
    raise_form_query(**place, path=path, text="Twice a day?", actor=monitor)
    page = page_of(coordinator)
    page.goto(url("edit", participant, "baseline", "medications"))
    page.get_by_role("button", name="Remove row 1").click()
    page.get_by_role("alertdialog").get_by_role("button", name="Remove row").click()
    expect(box(page, path)).to_have_value("500")
    field(page, path).get_by_role("button", name="Answer").click()
    field(page, path).locator("textarea").fill("Once.")
    page.get_by_role("button", name="History").click()
    expect(field(page, path).locator(".history ins")).to_have_text("500")
    check_page(page, "entry-query")
    field(page, path).locator("[type=submit]").click()
    expect(field(page, path).locator(".thread__messages")).to_contain_text("Once.")
    expect(page.locator(".thread")).to_have_count(1)
    page.get_by_label("Reason for the correction").fill("Not taken")
    page.get_by_role("button", name="Save correction").click()
    page.get_by_role("link", name="View Medications").click()
    expect(page.locator(".answer", has_text="Twice a day?")).to_contain_text("500")


def test_a_file_is_attached_and_an_examination_recorded_as_not_done(wearer, optometrist, page_of, check_page):
    draft(wearer, "baseline", "inspection", optometrist, both({"DEPOSITS": 1, "DAMAGE": "NONE"}), ago=7)
    page = page_of(optometrist)
    page.goto(url("edit", wearer, "baseline", "inspection"))
    with delayed(page, "**/files/"):
        for name in ("lens.png", "edge.png"):
            page.locator("[type=file]").set_input_files(
                {"name": name, "mimeType": "image/png", "buffer": PNG}
            )
        expect(page.get_by_role("link", name="edge.png")).to_be_visible()
        page.get_by_role("link", name="Tear film").click()
        expect(page.get_by_text("Wait until lens.png is uploaded.")).to_be_visible()
    expect(page.get_by_role("link", name="lens.png")).to_be_visible()
    with delayed(page, "**/submit/"):
        page.get_by_role("button", name="Complete and go to Symptom questionnaire").click()
        expect(page.locator("#form")).to_have_attribute("inert", "")
    expect(page.get_by_role("heading", level=1)).to_have_text("Symptom questionnaire")
    page.get_by_role("button", name="Not done").click()
    page.get_by_label("Why it was not done").select_option("declined")
    check_page(page, "entry-not-done")
    page.get_by_role("button", name="Record as not done").click()
    expect(page.get_by_text("2 of 8 steps done")).to_be_visible()
    page.get_by_role("link", name="Lens inspection").click()
    page.get_by_text("History of The lens after removal Left eye Deposits").locator("..").click()
    check_page(page, "form-read")
    assert page.request.get(page.get_by_role("link", name="lens.png").get_attribute("href")).body() == PNG


def test_the_worklists_lead_to_a_retired_draft_which_starts_afresh(wearer, optometrist, page_of, check_page):
    draft(wearer, "baseline", "tears", optometrist, both(TEARS), ago=2)
    with clock.pretending(clock.now() + timedelta(31)):
        retire_stale_drafts()
    page = page_of(optometrist)
    page.goto("/studies/LENS-001/visits/calendar/")
    check_page(page, "calendar")
    page.get_by_role("link", name="Data Entry").click()
    page.get_by_label("Role").select_option("clinician")
    expect(page.locator("#counts .stat__value")).to_have_text(["3", "0", "0"])
    check_page(page, "data-entry")
    page.get_by_role("button", name="Start Tear film").click()
    expect(page.get_by_text("Retired draft", exact=True)).to_be_visible()
    check_page(page, "form-retired")
    page.get_by_role("button", name="Start afresh").click()
    expect(box(page, "EYE/OD/TBUT")).to_have_value("")
    assert wearer.responses.values_list("status", "data").get() == ("draft", {})
