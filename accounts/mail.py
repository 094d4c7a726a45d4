"""Mail about accounts. It is sent at once and never queued, so that no link is stored and no worker is needed."""

import logging
from collections.abc import Sequence

from django.conf import settings
from django.core.mail import EmailMessage
from django.db import transaction

from accounts.models import User

log = logging.getLogger(__name__)


def can_reach(user: User) -> bool:
    return settings.SENDS_MAIL and bool(user.email)


def send(to: Sequence[str], subject: str, body: str) -> bool:
    """Whether the mail service took it."""
    if not (settings.SENDS_MAIL and to):
        return False
    try:
        return bool(EmailMessage(" ".join(subject.split()), body, to=to).send())
    except (OSError, ValueError) as error:
        log.warning("Mail about an account was not sent: %s", type(error).__name__)
        return False


def tell(user: User, news: str) -> None:
    """Once the write has committed, tell the holder of a change to how their account is protected."""
    if can_reach(user):
        to = [user.email]
        body = (
            f"This is about your vcflow account, {user.username}.\n\n{news}\n\n"
            "If you did not expect this, tell your administrator at once.\n"
        )
        transaction.on_commit(lambda: send(to, "A change to your vcflow account", body))
