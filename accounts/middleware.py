from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.http import HttpRequest, HttpResponseBase, JsonResponse

from accounts import sessions
from vcflow.common.responses import is_background


class SignInRequiredMiddleware(LoginRequiredMiddleware):
    """Ends idle sessions. Answers scripts with 401, so that the sign-in page is never swapped into a zone."""

    def process_request(self, request: HttpRequest) -> None:
        if settings.SESSION_COOKIE_NAME in request.COOKIES and request.user.is_authenticated:
            sessions.end_if_timed_out(request)

    def process_view(
        self, request: HttpRequest, view_func: Callable[..., Any], *args: Any, **more: Any
    ) -> Any:
        refusal = super().process_view(request, view_func, *args, **more)
        # Polls and retried autosaves go on with nobody there, so scripts' requests do not count.
        # static/js/accounts/session.js reports keys and clicks instead.
        if refusal is None and getattr(view_func, "login_required", True) and not is_background(request):
            sessions.note_activity(request)
        return refusal

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        sessions.remember_activity(request, response)
        return response

    def handle_no_permission(self, request: HttpRequest, view_func: Callable[..., Any]) -> Any:
        if is_background(request):
            return JsonResponse({"message": "Your sign-in has expired."}, status=401)
        return super().handle_no_permission(request, view_func)
