from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.db.models import QuerySet
from django.db.models.expressions import RawSQL
from django.http import HttpRequest

from accounts.actions import holder_of
from accounts.models import DEFAULT_IDLE_MINUTES, User
from vcflow.common.prepared import prepared

_IDLE_MINUTES = f"SELECT coalesce(min(idle_minutes), {DEFAULT_IDLE_MINUTES}) FROM accounts_securitypolicy"
_UNSEEN = "SELECT count(*) FROM accounts_lockout WHERE seen_at IS NULL AND accounts_user.is_superuser"


class AccountBackend(ModelBackend):
    def authenticate(
        self,
        request: HttpRequest | None,
        username: str | None = None,
        password: str | None = None,
        **more: Any,
    ) -> User | None:
        """For callers other than the sign-in page. They cannot ask for a second factor, so none is passed over."""
        user = holder_of(username=username, password=password) if username and password else None
        return user if user and not user.has_second_factor else None

    def get_user(self, user_id: int) -> User | None:
        return next(iter(_signed_in(user_id)), None)


@prepared
def _signed_in(user_id: int) -> QuerySet[Any]:
    """The user, with what the frame of every page needs, in one query."""
    extras: dict[str, Any] = {
        "idle_minutes": RawSQL(_IDLE_MINUTES, ()),
        "unseen_lock_outs": RawSQL(_UNSEEN, ()),
    }
    return User.objects.filter(pk=user_id, is_active=True).annotate(**extras)
