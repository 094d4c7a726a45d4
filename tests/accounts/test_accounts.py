from datetime import timedelta

import pytest
import time_machine
from django.db import DatabaseError, connection, transaction
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from accounts import administration, invitations
from accounts.models import User
from audit.attribution import attributed
from audit.models import Entry
from exchange.api.tokens import issue_token, token_with
from tests.accounts.steps import HTMX, assert_not_in_trail, events, is_signed_in, link_in, sign_in, twice
from tests.studies import PASSWORD
from vcflow.common.refusals import NotPermitted, Refusal

INVITE = "/users/accounts/invite/"
GRACE = {"full_name": "Test Grace", "username": "grace", "email": "grace@example.org"}
CHOSEN = "a phrase of her own"


def test_an_invitation_is_mailed_and_works_once(admin, client_of, client, outbox):
    response = client_of(admin).post(INVITE, GRACE, headers=HTMX)
    assert (response.status_code, outbox[0].to) == (204, ["grace@example.org"])
    link = link_in(outbox[0].body)
    assert link not in str(response.headers)
    assert "Welcome, Test Grace" in client.get(link).text
    assert "too short" in client.post(link, twice("brief")).text
    assert "differ" in client.post(link, {"new_password": CHOSEN, "again": "x"}).text
    assert client.post(link, twice(CHOSEN)).url == "/accounts/login/"
    assert client.post(link, twice("somebody else's choice")).status_code == 404
    assert is_signed_in(sign_in("Grace", CHOSEN))
    assert events()[1:] == ["password_link_mailed", "password_set", "sign_in"]
    assert_not_in_trail(link.split("=")[1], CHOSEN, User.objects.get(username="grace").password)


def test_without_mail_the_link_is_shown_and_a_newer_one_or_time_ends_it(admin, client_of, client):
    desk = client_of(admin)
    first = link_in(desk.post(INVITE, GRACE, headers=HTMX).text)
    second = link_in(desk.post(f"/users/accounts/{User.objects.get(username='grace').pk}/link/").text)
    assert [client.get(link).status_code for link in (first, second)] == [404, 200]
    assert events().count("password_link_shown") == 2
    with time_machine.travel(timezone.now() + timedelta(days=7, minutes=1)):
        assert client.get(second).status_code == 404


def test_a_link_that_the_mail_service_refuses_is_shown(admin, client_of, outbox, monkeypatch):
    def refuse(*args):
        raise ConnectionRefusedError

    monkeypatch.setattr("django.core.mail.EmailMessage.send", refuse)
    assert "did not take the message" in client_of(admin).post(INVITE, GRACE, headers=HTMX).text


def test_a_username_is_never_used_twice(admin, person, client_of):
    administration.disable(user=person, reason="Left.", actor=admin)
    for username in ("ada", "ADA"):
        form = client_of(admin).post(INVITE, GRACE | {"username": username}).context["form"]
        assert "username" in form.errors.as_text()
    with pytest.raises(DatabaseError), attributed(admin):
        User.objects.create(username="Ada")


@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM accounts_user",
        "UPDATE accounts_user SET username = 'other'",
        "UPDATE accounts_user SET kind = 'system'",
        "UPDATE accounts_user SET full_name = 'Someone Else'",
        "UPDATE accounts_user SET full_name = 'Someone Else', proposed_name = 'Someone Else'",
        "UPDATE accounts_user SET last_login = NULL",
    ],
)
def test_the_database_refuses_to_delete_or_reassign_an_account(admin, person, change):
    sign_in("ada")
    with pytest.raises(Refusal), attributed(admin), connection.cursor() as cursor:
        cursor.execute(f"{change} WHERE username = 'ada'")


def test_a_name_changes_only_when_an_administrator_and_the_holder_agree(admin, person):
    own = sign_in("ada")
    details = {"email": person.email, "administrator": False, "reason": "Married."}
    administration.edit(user=person, full_name="Test Lovelace", **details, actor=admin)
    for actor, name in ((admin, "Test Lovelace"), (person, "Test admin")):
        with pytest.raises(Refusal, match="its holder accepts"), attributed(actor):
            User.objects.filter(pk=person.pk).update(full_name=name)
    assert "Test Lovelace" in own.get("/accounts/me/").text
    own.post("/accounts/me/name/", {"name": "Test Lovelace", "password": "wrong"})
    assert User.objects.get(pk=person.pk).name == "Test ada"
    own.post("/accounts/me/name/", {"name": "Test Lovelace", "password": PASSWORD})
    assert User.objects.get(pk=person.pk).name == "Test Lovelace"


def test_disabling_ends_sessions_links_and_api_tokens_for_good(admin, coordinator, study, client_of, client):
    def new_token():
        return issue_token(study=study, name="Script", scopes=["design:read"], days=9, actor=coordinator)

    working, idle, token = sign_in("coordinator"), sign_in("coordinator"), new_token()
    link = invitations.issue_link(user=coordinator, actor=admin).url("")
    desk, url = client_of(admin), f"/users/accounts/{coordinator.pk}"
    assert token_with(token)
    assert desk.post(f"{url}/disable/", {"reason": ""}).context["form"].errors
    desk.post(f"{url}/disable/", {"reason": "Left the unit."})
    assert not any([is_signed_in(working), is_signed_in(sign_in("coordinator")), token_with(token)])
    assert Entry.objects.get(changes__is_active=[True, False]).reason == "Left the unit."

    desk.post(f"{url}/enable/", {"reason": "Came back."})
    assert (is_signed_in(idle), token_with(token), client.get(link).status_code) == (False, None, 404)
    assert is_signed_in(sign_in("coordinator"))
    assert token_with(new_token())


def test_only_an_administrator_manages_accounts_and_not_their_own(admin, person, client_of):
    own, desk = client_of(person), client_of(admin)
    actions = ("edit", "link", "disable", "enable", "unlock", "second-factor/reset")
    urls = ["/users/accounts/", INVITE, "/settings/security/", "/integrations/sign-in/new/"]
    urls += [
        "/users/lock-outs/1/acknowledge/",
        *(f"/users/accounts/{admin.pk}/{action}/" for action in actions),
    ]
    assert {own.post(url, {"reason": "x"}).status_code for url in urls} == {403}
    with pytest.raises(NotPermitted):
        invitations.invite(username="x", full_name="X", actor=person)
    for action in ("link", "disable", "second-factor/reset"):
        assert desk.post(f"/users/accounts/{admin.pk}/{action}/", {"reason": "x"}).status_code == 422
    stepping_down = desk.post(f"/users/accounts/{admin.pk}/edit/", {"full_name": "A", "reason": "x"})
    assert "Only another administrator" in stepping_down.text


def test_the_list_filters_and_takes_the_same_queries_for_any_number_of_accounts(admin, client_of):
    desk = client_of(admin)
    with CaptureQueriesContext(connection) as few:
        desk.get("/users/accounts/")
    count = len(few)
    with transaction.atomic():
        for number in range(5):
            invitations.invite(username=f"new{number}", full_name=f"New {number}", actor=admin)
    with CaptureQueriesContext(connection) as many:
        assert len(desk.get("/users/accounts/").context["rows"]) == 6
    assert len(many) == count
    for query, found in (
        ("show=invited", 5),
        ("show=locked", 0),
        ("show=administrators", 1),
        ("search=NEW3", 1),
    ):
        assert len(desk.get(f"/users/accounts/?{query}").context["rows"]) == found
