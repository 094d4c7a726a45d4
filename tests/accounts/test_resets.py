"""Nobody can sign as someone else by resetting their password, unless a second person helps."""

from datetime import timedelta

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone

from accounts import administration, invitations
from accounts.actions import confirm_identity
from accounts.factors.upkeep import reset_factors
from accounts.resets import code_for
from audit.models import Entry
from tests.accounts.steps import add_app, link_in, sign_in, twice
from tests.studies import PASSWORD
from vcflow.common.refusals import Refusal

NEW = "an altogether different one"


def reset(user, admin, password=NEW):
    link = invitations.issue_link(user=user, actor=admin)
    invitations.use_link(link=invitations.link_with(link.secret), new_password=password)


def can_sign(user, password=NEW):
    try:
        confirm_identity(actor=user, password=password)
    except Refusal as refusal:
        assert "vouch" in str(refusal)
        return False
    return True


def vouch(client, code, username, password=PASSWORD):
    return client.post(
        f"/accounts/me/vouch/?code={code}", {"signer_username": username, "password": password}
    )


def test_an_administrator_who_takes_over_an_account_cannot_sign_without_a_colleague(
    admin, person, make_user, client_of, provider
):
    colleague, other = make_user("grace"), make_user("mary")
    add_app(sign_in("ada"))
    person.refresh_from_db()
    reset(person, admin)
    reset_factors(user=person, reason="Lost, I say.", actor=admin)
    taken = sign_in("ada", NEW)
    code = taken.get("/accounts/me/").context["vouching_code"]
    assert "vouch for you" in taken.post(f"/accounts/sso/{provider.key}/link/", {"password": NEW}).text
    sign_in("ada", NEW, code=add_app(taken, NEW)[1][0])
    assert not can_sign(person)

    invented = make_user("invented")
    reset(other, admin)
    for witness, password, why in (
        (person, NEW, "Only a colleague"),
        (admin, PASSWORD, "someone else has to vouch"),
        (invented, PASSWORD, "too new"),
        (other, NEW, "vouch for you first"),
        (colleague, "wrong", "not your username and password"),
    ):
        witness.refresh_from_db()
        assert why in vouch(client_of(witness), code, witness.username, password).text
    assert not can_sign(person)
    assert client_of(admin).get("/users/accounts/").text.count("Cannot sign yet") == 2

    reset(person, admin, f"{NEW} again")
    desk = client_of(colleague)
    assert "No colleague has that code" in vouch(desk, code, "grace").text
    code = code_for(person).replace("-", "")
    assert "Vouch for Test ada" in desk.get(f"/accounts/me/vouch/?code={code}").text
    vouch(desk, code, "grace")
    assert (can_sign(person, f"{NEW} again"), can_sign(other)) == (True, False)
    confirmed = Entry.objects.filter(subject="accounts_passwordreset", action="change")
    assert [entry.actor_username for entry in confirmed] == ["grace", "grace"]


def test_whoever_set_the_address_cannot_vouch_and_a_newcomer_can_after_a_week(
    admin, person, make_user, client, client_of, outbox
):
    administration.edit(
        user=person,
        full_name=person.name,
        email=admin.email,
        administrator=False,
        reason="Moved.",
        actor=admin,
    )
    client.post("/accounts/password/forgotten/", {"name": "ada"})
    client.post(link_in(outbox[-1].body), twice(NEW))
    newcomer = make_user("grace")
    with time_machine.travel(timezone.now() + timedelta(days=7, minutes=1)):
        assert "someone else has to vouch" in vouch(client_of(admin), code_for(person), "admin").text
        assert not can_sign(person)
        vouch(client_of(newcomer), code_for(person), "grace")
        assert can_sign(person)


def test_a_second_factor_from_before_the_reset_needs_no_witness(admin, person):
    codes = add_app(sign_in("ada"))[1]
    reset(person, admin)
    assert not can_sign(person)
    sign_in("ada", NEW, code=codes[0])
    assert can_sign(person)


def test_someone_who_works_alone_is_vouched_for_at_the_command_line(admin, person, client_of, monkeypatch):
    sign_in("ada")
    monkeypatch.setenv("VCFLOW_PASSWORD", NEW)
    call_command("changepassword", "ada")
    assert "someone else has to vouch" in vouch(client_of(admin), code_for(person), "admin").text
    with pytest.raises(SystemExit):
        call_command("unlock_user", "ada", "--vouch", "It was her.", "--as", "admin")
    assert not can_sign(person)
    call_command("unlock_user", "ada", "--vouch", "She typed it beside me.")
    assert can_sign(person)
    assert Entry.objects.filter(subject="accounts_passwordreset", reason="She typed it beside me.").exists()
