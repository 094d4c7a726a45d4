"""Authenticator apps: six digits every 30 seconds (RFC 6238)."""

import base64
import secrets
import time
from urllib.parse import quote

from django.utils import timezone
from django.utils.safestring import SafeString

from accounts.actions import confirm_holder
from accounts.factors.upkeep import Kind, add_factor, factors_of
from accounts.keeping import decrypt, encrypt
from accounts.models import User
from vcflow.common.refusals import Refusal

STEP_SECONDS = 30


def new_key() -> str:
    return base64.b32encode(secrets.token_bytes(20)).decode()


def qr_code(key: str, user: User, host: str) -> SafeString:
    import segno

    address = f"otpauth://totp/vcflow:{quote(f'{user.username}@{host}')}?secret={key}&issuer=vcflow"
    return SafeString(segno.make(address).svg_inline(omitsize=True, light="#fff", title="QR code of the key"))


def add_app(*, key: str, code: str, password: str, actor: User) -> list[str]:
    confirm_holder(actor=actor, password=password)
    step = _step_of(code, key, after=0)
    if step is None:
        raise Refusal(
            "That is not the code for this key. Check that your phone's clock is right.", field="code"
        )
    return add_factor(user=actor, kind=Kind.APP, secret=encrypt(key), counter=step)


def spend_code(user: User, code: str) -> bool:
    """A code is good once. Call it through `lock_out.attempt`, which holds the account's row."""
    app = factors_of(user).filter(kind=Kind.APP).first()
    key = decrypt(app.secret) if app else None
    step = _step_of(code, key, after=app.counter) if app and key else None
    if app is None or step is None:
        return False
    factors_of(user).filter(pk=app.pk).update(counter=step, last_used_at=timezone.now())
    return True


def _step_of(code: str, key: str, *, after: int) -> int | None:
    from cryptography.hazmat.primitives.hashes import SHA1
    from cryptography.hazmat.primitives.twofactor.hotp import HOTP

    codes, typed = HOTP(base64.b32decode(key), 6, SHA1()), "".join(code.split()).encode()
    now = int(time.time()) // STEP_SECONDS
    # One step either way allows for slow typing and a clock that is a little out.
    steps = (step for step in (now - 1, now, now + 1) if step > after)
    return next((step for step in steps if secrets.compare_digest(codes.generate(step), typed)), None)
