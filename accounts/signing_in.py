"""The steps between a first credential and a session. Until the last of them, nobody is signed in."""

import time
from dataclasses import asdict, dataclass, field

from django.contrib.auth import login, logout
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, resolve_url
from django.utils.http import url_has_allowed_host_and_scheme

from accounts import sessions
from accounts.models import User
from accounts.sign_in_events import METHOD

BACKEND = "accounts.backends.AccountBackend"
SECONDS_TO_FINISH = 10 * 60
_KEY = "signing_in"


@dataclass
class Progress:
    user_id: int
    methods: list[str]
    onward: str
    passed_second_factor: bool = False
    needs_new_password: bool = False
    provider: dict[str, str] | None = None
    began: float = field(default_factory=lambda: time.time())
    auth_hash: str = ""


def onward_from(request: HttpRequest) -> str:
    asked = request.POST.get("next") or request.GET.get("next", "")
    is_ours = url_has_allowed_host_and_scheme(asked, {request.get_host()}, request.is_secure())
    return asked if is_ours and asked.startswith("/") else resolve_url("home")


def begin(request: HttpRequest, user: User, progress: Progress) -> HttpResponse:
    # Nothing that an earlier session proved may carry over.
    logout(request)
    return advance(request, user, progress)


def advance(request: HttpRequest, user: User, progress: Progress) -> HttpResponse:
    """Lead to the next step, or sign in if none is left."""
    if step := next_step(user, progress):
        progress.auth_hash = user.get_session_auth_hash()
        request.session[_KEY] = asdict(progress)
        return redirect(step)
    request.session.pop(_KEY, None)
    request.META[METHOD] = " and ".join(progress.methods)
    login(request, user, BACKEND)
    request.session[sessions.SECOND_FACTOR] = progress.passed_second_factor
    request.session[sessions.PROVIDER] = progress.provider
    return redirect(progress.onward)


def next_step(user: User, progress: Progress) -> str | None:
    if user.has_second_factor and not progress.passed_second_factor:
        return "accounts:second_step"
    return "accounts:renew_password" if progress.needs_new_password else None


def waiting_at(request: HttpRequest, step: str) -> tuple[User, Progress] | None:
    """The sign-in under way, if this is its next step and the account has not changed meanwhile."""
    if _KEY not in request.session:
        return None
    progress = Progress(**request.session[_KEY])
    user = User.objects.get(pk=progress.user_id)
    is_live = user.is_active and not user.is_locked and time.time() < progress.began + SECONDS_TO_FINISH
    if is_live and progress.auth_hash == user.get_session_auth_hash() and next_step(user, progress) == step:
        return user, progress
    return None
