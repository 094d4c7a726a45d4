from datetime import timedelta

import pytest
import time_machine
from django.conf import settings
from django.db import connection
from django.template.loader import render_to_string
from django.test.utils import CaptureQueriesContext
from django.urls import resolve
from django.utils import timezone

from accounts.policy import set_policy
from audit.models import Entry
from tests.accounts.steps import HTMX, is_signed_in, sign_in

PAGE, STATUS = "/accounts/me/", "/accounts/session/"


@pytest.fixture
def wait():
    with time_machine.travel(timezone.now(), tick=False) as clock:
        yield lambda minutes: clock.shift(timedelta(minutes=minutes))


def test_an_idle_session_ends_although_its_page_keeps_polling(person, wait):
    client = sign_in("ada")
    wait(29)
    assert client.get(PAGE, headers=HTMX).status_code == 200
    assert client.get(STATUS).json() == {"user": person.pk, "seconds": 60, "canExtend": True}
    wait(1)
    assert client.get(PAGE, headers=HTMX).status_code == 401
    assert client.get(PAGE).url == f"/accounts/login/?next={PAGE}"
    assert Entry.objects.get(subject="session_timed_out").changes == {"cause": [None, "idle"]}


def test_pages_and_typing_keep_a_session_alive_with_no_write_and_no_further_query(person, wait):
    def note(execute, sql, *more):
        verbs.add(sql.split()[0])
        return execute(sql, *more)

    client, verbs = sign_in("ada"), set()
    for _ in range(2):
        wait(25)
        with CaptureQueriesContext(connection) as typing:
            assert client.post(STATUS).json()["seconds"] == 30 * 60
        assert len(typing) == 2  # The session and the user.
        wait(25)
        with connection.execute_wrapper(note):
            assert client.get(PAGE).status_code == 200
    assert verbs == {"SELECT"}


def test_no_session_outlasts_twelve_hours(admin, person, wait):
    set_policy(idle_minutes=240, actor=admin)
    client = sign_in("ada")
    for _ in range(3):
        wait(239)
        status = client.post(STATUS).json()
    assert (status["seconds"], status["canExtend"]) == (180, False)
    wait(3)
    assert not is_signed_in(client)


def test_another_session_cannot_lend_its_activity_and_a_new_limit_holds_at_once(admin, person, wait):
    old = sign_in("ada")
    wait(20)
    new, cookie = sign_in("ada"), f"{settings.SESSION_COOKIE_NAME}_active"
    new.get(PAGE)
    old.cookies[cookie] = new.cookies[cookie].value
    wait(11)
    assert (is_signed_in(old), is_signed_in(new)) == (False, True)
    set_policy(idle_minutes=10, actor=admin)
    assert not is_signed_in(new)


def test_someone_can_sign_out_everywhere_else(person):
    here, elsewhere = sign_in("ada"), sign_in("ada")
    here.post("/accounts/me/sessions/end/")
    assert (is_signed_in(here), is_signed_in(elsewhere)) == (True, False)


def test_every_frame_that_staff_type_in_carries_the_time_out(rf, person):
    request = rf.get("/")
    request.user, request.session = person, {}
    for frame in ("base.html", "consent/signer_page.html"):
        assert "js/accounts/session.js" in render_to_string(frame, request=request)
    request.resolver_match = resolve("/accounts/login/")
    assert "session.js" not in render_to_string("consent/signer_page.html", request=request)
