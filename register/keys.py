"""Whether the register key is the right one, and what earlier keys left behind."""

from register.models import KeyChange, Organisation
from register.sealing import Vault
from vcflow.common.refusals import Refusal


def key_fits(register_key: str = "") -> bool:
    """Whether all that is stored here is under this key, by default the installation's."""
    checks = Organisation.objects.values_list("pk", "key_check")
    has_changed = KeyChange.objects.exists()
    return all(Vault(pk, register_key).check == check for pk, check in checks) and (
        not has_changed or bool(former_slot_keys(register_key))
    )


def former_slot_keys(register_key: str = "") -> list[bytes]:
    latest = KeyChange.objects.order_by("pk").last()
    try:
        return [bytes.fromhex(key) for key in Vault(None, register_key).open(latest.sealed)] if latest else []
    except Refusal:
        return []
