from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import time_machine
from django.core.cache.backends.base import BaseCache
from django.core.management import call_command
from django.db import connection
from django.utils import timezone

from accounts.actions import confirm_identity
from accounts.administration import disable
from accounts.models import LockOut, User
from accounts.policy import set_policy
from accounts.tasks import mail_lock_out_alerts
from tests.accounts.steps import SECOND_STEP, add_app, app_code, events, is_signed_in, sign_in
from tests.studies import PASSWORD
from vcflow.common.refusals import Refusal


class CacheThatIsDown(BaseCache):
    """Every operation of the base class raises."""

    def __init__(self, location, params):
        super().__init__(params)


def guess(times):
    return [sign_in("ada", "a wrong guess") for _ in range(times)][-1]


def test_wrong_passwords_lock_the_account_and_alert_the_administrators(admin, person, client_of, outbox):
    guess(4)
    working = sign_in("ada")
    wrong = guess(4).last.context["form"].errors
    assert not LockOut.objects.exists()
    guess(1)
    locked = sign_in("ada")
    assert not is_signed_in(locked)
    assert locked.last.context["form"].errors == wrong == sign_in("nobody").last.context["form"].errors
    assert is_signed_in(working)
    assert [(one.to, one.subject) for one in outbox] == [([admin.email], "vcflow has locked the account ada")]

    desk = client_of(admin)
    assert "1 lock-out needs your attention" in desk.get("/accounts/me/").text
    assert "lock-out" not in working.get("/accounts/me/").text
    desk.post(f"/users/accounts/{person.pk}/unlock/")
    assert "your attention" not in desk.get("/accounts/me/").text
    assert is_signed_in(sign_in("ada"))
    assert (events().count("sign_in_failed"), events().count("account_unlocked")) == (11, 1)


def test_a_lock_out_lasts_as_long_as_the_settings_say(admin, person):
    guess(5)
    with time_machine.travel(timezone.now() + timedelta(minutes=29)):
        assert not is_signed_in(sign_in("ada"))
    with time_machine.travel(timezone.now() + timedelta(minutes=31)):
        assert is_signed_in(sign_in("ada"))
        set_policy(attempts=3, lock_minutes=0, actor=admin)
        guess(3)
    with time_machine.travel(timezone.now() + timedelta(days=30)):
        assert not is_signed_in(sign_in("ada"))
        call_command("unlock_user", "ada")
        assert is_signed_in(sign_in("ada"))


def test_wrong_signature_passwords_lock_the_account_and_end_its_sessions(person):
    unattended = sign_in("ada")
    guess(2)
    for password, why in [*[("wrong", "not your password")] * 2, ("wrong", "locked"), (PASSWORD, "locked")]:
        with pytest.raises(Refusal, match=why):
            confirm_identity(actor=person, password=password)
    assert not is_signed_in(unattended)
    assert LockOut.objects.get().cause == "signature"


def test_a_right_password_buys_no_more_tries_at_the_second_factor(person):
    key = add_app(sign_in("ada"))[0]
    waiting = sign_in("ada")
    for _ in range(5):
        sign_in("ada", code="wrong")
    assert LockOut.objects.get().cause == "second_factor"
    waiting.post(SECOND_STEP, {"code": app_code(key, 1)})
    assert not is_signed_in(waiting)


def test_an_alert_that_could_not_be_mailed_is_sent_later_and_once(admin, person, outbox, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr("django.core.mail.EmailMessage.send", lambda message: 0)
        guess(5)
    mail_lock_out_alerts()
    mail_lock_out_alerts()
    assert len(outbox) == 1


def test_guesses_over_many_connections_get_no_more_tries_and_need_no_cache(
    transactional_db, admin, person, settings, outbox, monkeypatch
):
    settings.CACHES = {"default": {"BACKEND": f"{__name__}.CacheThatIsDown"}}
    tried, check = [], User.check_password
    monkeypatch.setattr(User, "check_password", lambda user, text: tried.append(text) or check(user, text))

    def from_another_server(_):
        try:
            return guess(2).last.status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(6) as servers:
        assert set(servers.map(from_another_server, range(6))) == {200}
    assert (len(tried), LockOut.objects.count(), events().count("sign_in_failed")) == (5, 1, 12)
    assert sorted(message.to for message in outbox) == [[person.email], [admin.email]]


def test_the_command_says_what_it_did_and_what_still_shuts_someone_out(admin, person, capsys):
    guess(5)
    call_command("unlock_user", "Ada")
    assert capsys.readouterr() == ("Unlocked ada.\n", "")
    disable(user=person, reason="Left.", actor=admin)
    call_command("unlock_user", "ada")
    said, warned = capsys.readouterr()
    assert (said, "is disabled" in warned) == ("ada was not locked.\n", True)
    with pytest.raises(SystemExit, match="1"):
        call_command("unlock_user", "ada", "--vouch", "It was her.")
    assert "nothing to vouch for" in capsys.readouterr().err
