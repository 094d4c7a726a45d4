import secrets
from io import StringIO

import pytest
from django.core.management import call_command

from audit.attribution import attributed
from consent.entry.slots import Slots
from consent.models import SlotRun
from integrity.backups.files import keys_folder
from register.organisations import save_organisation
from register.searching import read_person, search
from tests.register.conftest import INVENTED
from vcflow.common.refusals import Refusal

SLOTS = Slots(["A", "B"], [2], [])


def change_key():
    call_command("change_register_key", stdout=(said := StringIO()))
    return said.getvalue()


def test_the_key_can_be_changed_twice_and_nothing_is_lost(
    person, study, coordinator, operator, settings, monkeypatch, tmp_path, capsys
):
    def found(query):
        person.organisation.refresh_from_db()
        return search(organisation=person.organisation, query=query, actor=coordinator).people

    with attributed(operator, study_id=study.pk):
        SlotRun.store(SLOTS, study_id=study.pk, scheme="list", stratum="", first=1)
    settings.DATA_FOLDER, first = tmp_path.resolve(), settings.REGISTER_KEY
    monkeypatch.setenv("VCFLOW_HOME", str(tmp_path))
    monkeypatch.delenv("VCFLOW_REGISTER_KEY", raising=False)
    assert "with 1 person" in change_key()
    with pytest.raises(Refusal, match="register key"):
        found("zelda")
    with pytest.raises(Refusal, match="register key"):
        save_organisation(name="South Clinic", sites=[], members=[], actor=operator)

    # As if the command had stopped before it could move the file.
    (keys_folder() / "register-key").rename(keys_folder() / "next-register-key")
    assert "already under the new key" in change_key()
    second = (keys_folder() / "register-key").read_text()

    monkeypatch.setenv("VCFLOW_REGISTER_KEY", first)
    for new, fault in (("short", "VCFLOW_NEW_REGISTER_KEY"), (secrets.token_urlsafe(48), "does not open")):
        monkeypatch.setenv("VCFLOW_NEW_REGISTER_KEY", new)
        with pytest.raises(SystemExit):
            change_key()
        assert fault in capsys.readouterr().err
    settings.REGISTER_KEY = second
    change_key()
    settings.REGISTER_KEY = new

    assert found("zelda 1958") == found("H-445566") == [(person, INVENTED)]
    person.refresh_from_db(fields=["sealed"])
    vault = read_person(person=person, actor=coordinator)[1]
    assert vault.open(person.changes.get().sealed)["new"] == INVENTED.as_json()
    assert SlotRun.objects.get().slots == SLOTS
