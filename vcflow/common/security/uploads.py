"""A limit on every upload, applied before any of it reaches the disk.

Django stores the files of any POST as soon as something reads the form, and its CSRF check does that before the
user is known. What a file may hold is for its reader to decide, by its content and never by its name.
"""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from vcflow.common.responses import problem

MEGABYTE = 2**20
# Room for the form's other fields.
OVERHEAD = MEGABYTE


class UploadLimitMiddleware(MiddlewareMixin):
    """Its place is before `CsrfViewMiddleware`."""

    def process_view(self, request: HttpRequest, *view: Any) -> HttpResponse | None:
        length = request.META.get("CONTENT_LENGTH") or ""
        size = int(length) if length.isdecimal() else 0
        if request.content_type != "multipart/form-data" or size <= OVERHEAD:
            return None
        route = request.resolver_match.view_name if request.resolver_match else ""
        megabytes = settings.UPLOAD_MEGABYTES.get(route, settings.USUAL_UPLOAD_MEGABYTES)
        if not request.user.is_authenticated:
            title, message, status = "Sign in first", "Your sign-in has expired.", 401
            megabytes = settings.USUAL_UPLOAD_MEGABYTES
        elif size > megabytes * MEGABYTE + OVERHEAD:
            title, status = "Nothing was saved", 413
            message = f"The file is larger than the limit of {megabytes:,} MB."
        else:
            return None
        _discard(request, 4 * megabytes)
        return problem(request, title=title, message=message, status=status)


def _discard(request: HttpRequest, megabytes: int) -> None:
    """A browser that is cut off while it is still sending shows a network error in place of the answer."""
    for _ in range(megabytes):
        if not request.read(MEGABYTE):
            return
