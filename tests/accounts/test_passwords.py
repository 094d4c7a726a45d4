from datetime import timedelta

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone

from accounts.actions import confirm_identity
from accounts.forms import PasswordForm
from accounts.passwords import set_password
from accounts.policy import current_policy, set_policy
from audit.models import Entry
from review.models import Signature
from review.signing import route_for_signature
from tests.accounts.steps import add_app, assert_not_in_trail, is_signed_in, link_in, sign_in, twice
from tests.studies import PASSWORD, finish
from vcflow.common.refusals import Refusal

FORGOTTEN, RENEW = "/accounts/password/forgotten/", "/accounts/login/new-password/"
NEW = "an altogether different one"


def test_a_forgotten_password_is_reset_by_mail_and_the_page_gives_nobody_away(person, client, outbox):
    elsewhere = sign_in("ada")
    pages = [client.post(FORGOTTEN, {"name": name}).text for name in ("ADA@example.org", "ada", "nobody")]
    assert pages[0] == pages[1] == pages[2]
    assert [message.to for message in outbox] == [["ada@example.org"]]
    link = link_in(outbox[0].body)
    with time_machine.travel(timezone.now() + timedelta(hours=2, minutes=1)):
        assert client.get(link).status_code == 404
    client.post(link, twice(NEW))
    assert not any(map(is_signed_in, [client, elsewhere, sign_in("ada")]))
    assert is_signed_in(sign_in("ada", NEW))
    assert_not_in_trail(NEW, link.split("=")[1], person.password)


def test_a_reset_does_not_pass_over_the_second_factor(person, client, outbox):
    add_app(sign_in("ada"))
    client.post(FORGOTTEN, {"name": "ada"})
    client.post(link_in(outbox[-1].body), twice(NEW))
    assert sign_in("ada", NEW).last.url == "/accounts/login/second-factor/"


def test_changing_a_password_needs_the_old_one_and_ends_other_sessions(
    person, outbox, django_capture_on_commit_callbacks
):
    here, elsewhere = sign_in("ada"), sign_in("ada")
    assert "not your password" in here.post("/accounts/me/password/", {"password": "x", **twice(NEW)}).text
    with django_capture_on_commit_callbacks(execute=True):
        here.post("/accounts/me/password/", {"password": PASSWORD, **twice(NEW)})
    assert (is_signed_in(here), is_signed_in(elsewhere)) == (True, False)
    assert "password has been changed" in outbox[0].body


def test_passwords_are_held_to_length_commonness_and_reuse(admin, person):
    def change(password):
        set_password(user=person, new_password=password, actor=person)

    set_policy(password_length=14, remembered_passwords=2, actor=admin)
    for password, why in (
        ("thirteen long", "14 characters"),
        ("1qaz2wsx3edc4rfv", "common"),
        (PASSWORD, "used"),
    ):
        with pytest.raises(Refusal, match=why):
            change(password)
    for number in range(2):
        change(f"{NEW} {number}")
        with pytest.raises(Refusal, match="used before"):
            change(PASSWORD)
    change(NEW)
    change(PASSWORD)
    assert is_signed_in(sign_in("ada"))


def test_an_expired_password_neither_signs_nor_signs_in_until_it_is_replaced(admin, person):
    set_policy(password_days=90, actor=admin)
    with time_machine.travel(timezone.now() + timedelta(days=89)):
        confirm_identity(actor=person, password=PASSWORD)
    with time_machine.travel(timezone.now() + timedelta(days=91)):
        with pytest.raises(Refusal, match="expired"):
            confirm_identity(actor=person, password=PASSWORD)
        client = sign_in("ada")
        assert (client.last.url, is_signed_in(client)) == (RENEW, False)
        assert "used before" in client.post(RENEW, twice(PASSWORD)).text
        client.post(RENEW, twice(NEW))
        assert is_signed_in(client)
        confirm_identity(actor=person, password=NEW)


def test_a_password_too_short_for_new_rules_is_replaced_but_only_after_the_second_factor(admin, person):
    codes = add_app(sign_in("ada"))[1]
    set_policy(password_length=24, actor=admin)
    client = sign_in("ada")
    assert client.post(RENEW, twice(NEW)).url == "/accounts/login/"
    assert sign_in("ada", code=codes[0]).last.url == RENEW


def test_the_demos_password_works_however_short_or_old(admin, person, settings):
    settings.DEMO = True
    set_policy(password_length=24, password_days=1, actor=admin)
    with time_machine.travel(timezone.now() + timedelta(days=2)):
        assert is_signed_in(sign_in("ada"))
        confirm_identity(actor=person, password=PASSWORD)


def test_the_security_settings_have_limits_and_their_change_is_in_the_trail(admin, client_of):
    desk = client_of(admin)
    rules = {name: value for name, value in vars(current_policy()).items() if name not in ("id", "_state")}
    refused = desk.post("/settings/security/", rules | {"idle_minutes": 0, "attempts": 99})
    assert set(refused.context["form"].errors) == {"idle_minutes", "attempts", "reason"}
    desk.post("/settings/security/", rules | {"idle_minutes": 15, "reason": "SOP 12."})
    entry = Entry.objects.get(subject="accounts_securitypolicy", action="change")
    assert (entry.changes, entry.reason) == ({"idle_minutes": [30, 15]}, "SOP 12.")


def test_the_command_line_sets_a_password_under_the_same_rules(person, monkeypatch, capsys):
    monkeypatch.setenv("VCFLOW_PASSWORD", NEW)
    call_command("changepassword", "ada")
    assert is_signed_in(sign_in("ada", NEW))
    with pytest.raises(SystemExit):
        call_command("changepassword", "ada")
    assert "used before" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("asked", "led"), [("/accounts/me/", "/accounts/me/"), ("//example.org/", "/"), ("x", "/")]
)
def test_signing_in_leads_on_only_within_vcflow(person, client, asked, led):
    assert (
        client.post("/accounts/login/", {"username": "ada", "password": PASSWORD, "next": asked}).url == led
    )


def test_a_signature_needs_both_username_and_password(
    admin, participant, coordinator, investigator, client_of
):
    request = route_for_signature(
        visit=finish(participant, "screening", coordinator, ago=5), actor=coordinator
    )
    desk, url = client_of(investigator), f"/studies/{participant.study.code}/signing/{request.pk}/"
    assert "Your username" in desk.get(url).text
    for username, password in (("", PASSWORD), ("coordinator", PASSWORD), ("investigator", "wrong")):
        refused = desk.post(url, {"signer_username": username, "password": password})
        assert "not your username and password" in refused.text
        assert PASSWORD not in refused.text
    assert not Signature.objects.exists()
    desk.post(url, {"signer_username": "Investigator", "password": PASSWORD})
    assert Signature.objects.get().signer == investigator

    set_policy(signs_with_username=False, actor=admin)
    form = PasswordForm({"password": PASSWORD})
    assert form.is_valid() and "Your username" not in str(form)
    confirm_identity(actor=investigator, **form.cleaned_data)


def test_createsuperuser_keeps_the_rules_even_for_an_operator_with_no_name(db, monkeypatch, capsys):
    monkeypatch.setattr("getpass.getuser", lambda: {}["an id that is not in /etc/passwd"])
    monkeypatch.setenv("DJANGO_SUPERUSER_PASSWORD", "password123")
    with pytest.raises(SystemExit):
        call_command("createsuperuser", "--noinput", "--username", "root")
    assert "too common" in capsys.readouterr().err
    monkeypatch.setenv("DJANGO_SUPERUSER_PASSWORD", NEW)
    call_command("createsuperuser", "--noinput", "--username", "root")
    entry = Entry.objects.get(changes__username=[None, "root"])
    assert entry.actor_username.startswith("os:uid ") and entry.changes["is_superuser"] == [None, True]
