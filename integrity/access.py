from accounts.actions import is_administrator
from accounts.models import User
from exchange.permissions import EXPORT_DATA
from studies.access import access_of
from vcflow.common.refusals import NotPermitted


def require_administrator(user: User) -> None:
    if not is_administrator(user):
        raise NotPermitted("This concerns the whole installation, so it is for administrators only.")


def require_trail_reader(user: User) -> None:
    """The seals hold no data, and a monitor is the natural person to keep a copy."""
    if not (is_administrator(user) or access_of(user).allows_somewhere(EXPORT_DATA)):
        raise NotPermitted("Your role does not allow you to read the audit trail.")
