from typing import Any

from django import template
from django.http import HttpRequest

from accounts import sessions
from accounts.requests import user_of

register = template.Library()


@register.inclusion_tag("accounts/frame.html")
def account_frame(request: HttpRequest) -> dict[str, Any]:
    """What every signed-in page carries: the time-out, signing through a provider, and lock-out alerts."""
    is_on_list = request.resolver_match and request.resolver_match.view_name == "accounts:list"
    return {
        "lock_outs": 0 if is_on_list else user_of(request).unseen_lock_outs,
        "user": user_of(request),
        "left": sessions.time_left(request),
        "provider": sessions.provider_used(request),
    }


@register.inclusion_tag("accounts/time_out.html")
def staff_time_out(request: HttpRequest) -> dict[str, Any]:
    """The time-out alone, for a page that is served both inside a staff session and outside one."""
    if not getattr(request.resolver_match and request.resolver_match.func, "login_required", True):
        return {}
    return {"user": user_of(request), "left": sessions.time_left(request)}
