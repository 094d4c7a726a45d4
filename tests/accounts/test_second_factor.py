from datetime import timedelta

import pytest
import time_machine
from django.contrib.auth import authenticate
from django.utils import timezone

from accounts.factors.upkeep import factors_of
from accounts.models import SecondFactor
from audit.attribution import attributed
from audit.models import Entry
from exchange.api.tokens import issue_token
from tests.accounts.steps import (
    HTMX,
    SECOND_STEP,
    add_app,
    app_code,
    assert_not_in_trail,
    events,
    is_signed_in,
    sign_in,
)
from tests.studies import PASSWORD
from vcflow.common.refusals import NotPermitted


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(timezone.now(), tick=False) as stopped:
        yield stopped


def test_the_tests_own_codes_are_those_of_the_standard():
    with time_machine.travel(1111111109, tick=False):
        assert app_code("GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ") == "081804"


def test_an_app_is_added_with_the_password_and_each_of_its_codes_signs_in_once(person, clock):
    here, elsewhere = sign_in("ada"), sign_in("ada")
    key = here.get("/accounts/me/app/").context["key"]
    for code, password in ((app_code(key), "wrong"), (app_code(key, 2), PASSWORD), ("é", PASSWORD)):
        assert here.post("/accounts/me/app/", {"code": code, "password": password}).context["form"].errors
    assert add_app(here)[0] == key
    assert (is_signed_in(here), is_signed_in(elsewhere), is_signed_in(sign_in("ada"))) == (True, False, False)
    assert authenticate(username="ada", password=PASSWORD) is None

    clock.shift(timedelta(minutes=5))
    tries = [app_code(key, -2), app_code(key, -1), app_code(key), app_code(key), app_code(key, -1)]
    assert [is_signed_in(sign_in("ada", code=code)) for code in tries] == [False, True, True, False, False]
    assert (
        Entry.objects.filter(subject="sign_in").latest("id").changes["method"][1] == "password and app code"
    )
    stored = factors_of(person).get(kind="app").secret
    assert key.replace(" ", "") not in stored
    assert_not_in_trail(key.replace(" ", ""), stored)


def test_the_second_step_cannot_be_left_waiting_or_reached_without_the_first(person, client, clock):
    key = add_app(sign_in("ada"))[0]
    waiting = sign_in("ada")
    assert waiting.get("/accounts/me/").status_code == 302
    clock.shift(timedelta(minutes=11))
    for one in (waiting, client):
        assert one.post(SECOND_STEP, {"code": app_code(key)}).url == "/accounts/login/"


def test_a_recovery_code_works_once_and_new_ones_void_the_old(person):
    here = sign_in("ada")
    codes = add_app(here)[1]
    assert len(set(codes)) == 10
    assert is_signed_in(sign_in("ada", code=codes[0].upper().replace("-", " ")))
    assert not is_signed_in(sign_in("ada", code=codes[0]))
    assert "9 of 10 left" in here.get("/accounts/me/").text
    renewed = here.post("/accounts/me/recovery-codes/", {"password": PASSWORD}).context["codes"]
    assert [is_signed_in(sign_in("ada", code=code)) for code in (codes[1], renewed[1])] == [False, True]
    assert events().count("recovery_code_used") == 2
    assert_not_in_trail(*codes, *renewed)


def test_a_lost_second_factor_is_reset_by_an_administrator_with_a_reason(admin, person, client_of):
    lost = sign_in("ada")
    add_app(lost)
    desk, url = client_of(admin), f"/users/accounts/{person.pk}/second-factor/reset/"
    assert desk.post(f"/accounts/me/factors/{factors_of(person)[0].pk}/remove/").status_code == 404
    desk.post(url, {"reason": "Phone stolen. Seen in person."})
    assert (is_signed_in(lost), is_signed_in(sign_in("ada"))) == (False, True)
    assert set(SecondFactor.objects.values_list("secret", flat=True)) == {""}
    assert Entry.objects.get(changes__has_second_factor=[True, False]).reason.startswith("Phone stolen")


def test_a_study_can_require_a_second_factor_for_pages_and_api_tokens(
    participant, coordinator, person, study
):
    def new_token():
        coordinator.refresh_from_db()
        return issue_token(study=study, name="Script", scopes=["design:read"], days=9, actor=coordinator)

    client, pages = (
        sign_in("coordinator"),
        [participant.get_absolute_url(), f"/studies/{study.code}/casebook/"],
    )
    bearer = {"Authorization": f"Bearer {new_token()}"}
    with attributed(coordinator):
        study.requires_second_factor = True
        study.save()
    for page in pages:
        for response in (client.get(page), client.post(page, headers=HTMX)):
            assert (response.status_code, participant.code in response.text) == (403, False)
            assert f"{study.code} requires" in response.text
    with pytest.raises(NotPermitted, match="requires a second factor"):
        new_token()
    assert sign_in("ada").get("/accounts/me/").status_code == 200
    refused = client.get("/api/v1/token", headers=bearer)
    assert refused.status_code == 403 and "requires a second factor" in refused.text

    add_app(client)
    assert client.get("/api/v1/token", headers=bearer).status_code == 200
    assert [client.get(page).status_code for page in pages] == [200, 200]
    assert new_token()
    client.post(f"/accounts/me/factors/{factors_of(coordinator)[0].pk}/remove/", {"password": PASSWORD})
    assert (client.get(pages[0]).status_code, factors_of(coordinator).count()) == (403, 0)


def test_passkeys_are_not_offered_where_browsers_refuse_them_and_nonsense_is_refused(person):
    client, url, here = sign_in("ada"), "/accounts/me/passkey/", {"Host": "localhost", **HTMX}
    assert "only at an https" in client.get(url, headers={"Host": "127.0.0.1", **HTMX}).json()["message"]
    assert "took too long" in client.post(url, {"answer": "{}"}, headers=here).json()["message"]
    client.post(url, {"name": "Key", "password": PASSWORD}, headers=here)
    assert "could not be checked" in client.post(url, {"answer": "[1]"}, headers=here).json()["message"]
    assert not factors_of(person).exists()
