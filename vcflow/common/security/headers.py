"""The Content Security Policy, and the other headers that limit what a browser lets a page do."""

from urllib.parse import urlsplit

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.deprecation import MiddlewareMixin
from django.utils.html import format_html

PAGE_POLICY = "; ".join(
    [
        "default-src 'none'",
        "script-src 'self'",
        "style-src 'self'",
        "font-src 'self'",
        # `data:` is a picture inside a form's text; `blob:` is the preview of a file that the user just chose.
        "img-src 'self' data: blob:",
        "frame-src blob:",
        "connect-src 'self'",
        "form-action 'self'",
        "base-uri 'none'",
        "frame-ancestors 'none'",
    ]
)
# Browsers wrap these in a viewer page of their own, which is held to the file's policy.
VIEWED_FILES = ("application/pdf", "image/png", "image/jpeg")
FILE_POLICY = (
    "default-src 'none'; img-src 'self'; object-src 'self'; style-src 'unsafe-inline'; frame-ancestors 'none'"
)
PERMISSIONS_POLICY = "camera=(), geolocation=(), microphone=(), payment=(), usb=()"


class ContentPolicyMiddleware(MiddlewareMixin):
    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        if isinstance(response, HttpResponse) and _leaves_vcflow(request, response):
            _lead_on_by_page(response)
        is_file = response.get("Content-Type", "").startswith(VIEWED_FILES)
        response["Content-Security-Policy"] = FILE_POLICY if is_file else PAGE_POLICY
        response["Permissions-Policy"] = PERMISSIONS_POLICY
        return response


def _leaves_vcflow(request: HttpRequest, response: HttpResponse) -> bool:
    if response.status_code not in (302, 303) or "text/html" not in request.headers.get("Accept", ""):
        return False
    return urlsplit(response.get("Location", "")).netloc not in ("", request.get_host())


def _lead_on_by_page(response: HttpResponse) -> None:
    """Browsers hold every redirect after a form to `form-action`, even those among sign-in providers.

    A page that moves on at once ends the form's navigation here, so the policy need name no other host.
    """
    address = response["Location"]
    del response["Location"]
    response.status_code = 200
    response["Refresh"] = f"0; url={address}"
    response.content = format_html(
        '<!DOCTYPE html><html lang="en"><title>vcflow</title><a href="{}">Continue to {}</a></html>',
        address,
        urlsplit(address).hostname,
    )
