import os
from typing import Any

from django.conf import settings

from accounts.commands import WritingCommand
from accounts.models import User
from consent.entry.slots import slot_key
from consent.models import SlotRun
from integrity.access import require_administrator
from integrity.backups.files import keys_folder
from register.keys import former_slot_keys
from register.models import KeyChange, Organisation
from register.resealing import reseal_registers
from vcflow.common import wording
from vcflow.common.refusals import Refusal
from vcflow.common.security.production import key_weakness
from vcflow.runtime.home import generated_key

PRESENT, NEW = "VCFLOW_REGISTER_KEY", "VCFLOW_NEW_REGISTER_KEY"
# It is on disk before the database depends on it, so that an interruption loses nothing.
NEXT_FILE = "next-register-key"


class Command(WritingCommand):
    help = "Encrypt the patient register under a new key. Stop vcflow first."

    def handle(self, **options: Any) -> None:
        actor = self.actor(options)
        require_administrator(actor)
        if os.environ.get(PRESENT):
            done = _change_to(_given_key(), actor)
            self.stdout.write(f"{done} Set {PRESENT} to the new key, start vcflow, and make a backup.")
            return
        if os.environ.get(NEW):
            raise Refusal(
                f"{PRESENT} is not set, so the key is a file and its successor is generated. Unset {NEW}."
            )
        done = _change_to(generated_key(NEXT_FILE), actor)
        path = (keys_folder() / NEXT_FILE).replace(keys_folder() / "register-key")
        self.stdout.write(f"{done} The key is in {path}. Start vcflow, and make a backup.")


def _given_key() -> str:
    key = os.environ.get(NEW, "")
    if not key:
        raise Refusal(f"The present key comes from {PRESENT}, so give the new one in {NEW}.")
    if key in (settings.REGISTER_KEY, settings.SECRET_KEY):
        raise Refusal(f"{NEW} must differ from the keys in use.")
    if fault := key_weakness(key):
        raise Refusal(f"{NEW}: {fault}")
    return key


def _change_to(key: str, actor: User) -> str:
    if former_slot_keys(key):
        return "The register is already under the new key."
    if run := SlotRun.objects.last():
        _ = run.slots  # This refuses a present key that is not the installation's.
    elif not (Organisation.objects.exists() or KeyChange.objects.exists()):
        return "Nothing is encrypted under the register key yet."
    people = reseal_registers(new_key=key, slot_key=slot_key(), actor=actor)
    return f"The register, with {wording.count(people, 'person', 'people')}, is under the new key."
