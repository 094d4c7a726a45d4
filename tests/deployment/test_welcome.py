from datetime import timedelta

import pytest
import time_machine
from django.test import Client
from playwright.sync_api import expect

from accounts.models import User
from audit.models import Entry
from studies.models import Study
from tests.studies import PASSWORD
from vcflow.welcome.actions import welcome_path

ACCOUNT = {
    "full_name": "Test administrator",
    "email": "first@example.invalid",
    "username": "first",
    "password": PASSWORD,
    "again": PASSWORD,
}
STUDY = {
    "code": "HEART-01",
    "title": "Hearts",
    "site": "101",
    "site_name": "North",
    "timezone": "Europe/London",
}


@pytest.mark.browser
def test_a_newcomer_makes_the_first_administrator_and_study(live_server, page, check_page):
    page.goto(live_server.url + welcome_path())
    check_page(page, "welcome-account")
    for name, value in ACCOUNT.items():
        page.fill(f"[name={name}]", value)
    page.get_by_role("button", name="Create my account").click()
    expect(page.get_by_role("heading", name="Your first study")).to_be_visible()
    check_page(page, "welcome-study")
    for name in ("code", "title", "site_name"):
        page.fill(f"[name={name}]", STUDY[name])
    page.get_by_label("time zone").select_option("Europe/London")
    page.get_by_role("button", name="Create study").click()
    expect(page.get_by_role("heading", name="HEART-01 is ready to design")).to_be_visible()
    check_page(page, "welcome-next")
    page.get_by_role("link", name="Open Study Design").click()
    expect(page.get_by_text("Europe/London")).to_be_visible()

    assert User.objects.get(username="first").is_superuser
    made = Entry.objects.get(subject="accounts_user", action="create", changes__username__1="first")
    assert made.actor_username.startswith("os:")


def test_the_link_works_once_for_an_hour_and_only_as_printed(db):
    link = welcome_path()
    assert Client().post(f"{link[:-3]}/", ACCOUNT).status_code == 403
    with time_machine.travel(timedelta(minutes=61)):
        assert "more than an hour old" in Client().post(link, ACCOUNT).text
    assert "passwords differ" in Client().post(link, ACCOUNT | {"again": "another"}).text
    assert "too short" in Client().post(link, ACCOUNT | {"password": "x9", "again": "x9"}).text
    assert not User.objects.filter(kind=User.Kind.PERSON).exists()

    assert Client().post(link, ACCOUNT).status_code == 302
    for again in (link, welcome_path()):
        assert "has been used" in Client().post(again, ACCOUNT | {"username": "second"}).text
    assert [user.username for user in User.objects.filter(kind=User.Kind.PERSON)] == ["first"]


def test_a_refused_first_study_leaves_nothing_behind(make_user, client_of):
    assert client_of(make_user("nurse")).post("/welcome/study/", STUDY).status_code == 403
    refused = client_of(make_user("first", administrator=True)).post(
        "/welcome/study/", STUDY | {"site": "1/ 1"}
    )
    assert list(refused.context["form"].errors) == ["site"]
    assert not Study.objects.exists()
