"""A study's demand for a second factor. It holds for all that its staff do, since many pages span studies."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from accounts.models import User
from accounts.oidc.identities import with_second_factor
from accounts.requests import user_of
from accounts.sessions import passed_second_factor
from accounts.views.factors import ROUTES_FOR_SETTING_UP, ask_to_set_up
from studies.access import access_of
from studies.models import Study
from vcflow.common.refusals import NotPermitted


class SecondFactorMiddleware(MiddlewareMixin):
    def process_view(
        self, request: HttpRequest, view: Callable[..., Any], *args: Any, **more: Any
    ) -> HttpResponse | None:
        if not getattr(view, "login_required", True) or passed_second_factor(request):
            return None
        if request.resolver_match and request.resolver_match.view_name in ROUTES_FOR_SETTING_UP:
            return None
        demanding = (study for study in access_of(user_of(request)).studies if study.requires_second_factor)
        study = next(demanding, None)
        return ask_to_set_up(request, study.code) if study else None


def ensure_second_factor(user: User, study: Study) -> None:
    """For access without a session: issuing an API token, and each use of one."""
    if not study.requires_second_factor or user.has_second_factor:
        return
    if not with_second_factor().filter(user=user).exists():
        raise NotPermitted(f"{study.code} requires a second factor. Set one up under My account first.")
