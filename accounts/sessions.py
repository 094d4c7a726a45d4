"""What a session knows of its sign-in, and when it ends.

The time of the last activity travels in a signed cookie, so that keeping it costs no write. Dropping the cookie or
sending an older one only ends the session sooner.
"""

import time
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.contrib.auth import logout, update_session_auth_hash
from django.db.models import F
from django.http import HttpRequest, HttpResponseBase

from accounts.models import User
from accounts.requests import user_of
from audit.attribution import record_event

SIGNED_IN_AT, SECOND_FACTOR, PROVIDER = "signed_in_at", "passed_second_factor", "provider"
_ACTIVE_NOW = "vcflow.active_now"


@dataclass(frozen=True)
class TimeLeft:
    seconds: int
    can_extend: bool
    """False when the limit on a session's whole length comes first."""


def time_left(request: HttpRequest) -> TimeLeft:
    began, now = request.session.get(SIGNED_IN_AT, 0), time.time()
    active = request.META.get(_ACTIVE_NOW) or request.get_signed_cookie(_cookie(), None, salt=_salt(request))
    idle_end = max(began, float(active or 0)) + user_of(request).idle_minutes * 60
    last_end = began + settings.SESSION_COOKIE_AGE
    return TimeLeft(max(0, round(min(idle_end, last_end) - now)), idle_end < last_end)


def end_if_timed_out(request: HttpRequest) -> None:
    left = time_left(request)
    if not left.seconds:
        record_event(
            "session_timed_out", actor=user_of(request), cause="idle" if left.can_extend else "length"
        )
        logout(request)


def note_activity(request: HttpRequest) -> None:
    request.META[_ACTIVE_NOW] = time.time()


def remember_activity(request: HttpRequest, response: HttpResponseBase) -> None:
    if _ACTIVE_NOW in request.META and SIGNED_IN_AT in request.session:
        response.set_signed_cookie(
            _cookie(),
            str(request.META[_ACTIVE_NOW]),
            salt=_salt(request),
            httponly=True,
            samesite="Lax",
            secure=settings.SESSION_COOKIE_SECURE,
        )


def passed_second_factor(request: HttpRequest) -> bool:
    return bool(request.session.get(SECOND_FACTOR))


def provider_used(request: HttpRequest) -> dict[str, Any] | None:
    """The key and name of the provider through which this session signed in."""
    return request.session.get(PROVIDER)


def end_sessions(user: User) -> None:
    User.objects.filter(pk=user.pk).update(session_round=F("session_round") + 1)
    user.refresh_from_db(fields=["session_round"])


def keep_this_session(request: HttpRequest) -> None:
    """After a write by the user that ended all their sessions."""
    update_session_auth_hash(request, user_of(request))


def _cookie() -> str:
    return f"{settings.SESSION_COOKIE_NAME}_active"


def _salt(request: HttpRequest) -> str:
    return f"{user_of(request).pk}:{request.session.get(SIGNED_IN_AT)}"
