"""What surrounds every request on a production server: a log line, and compression."""

import logging
import time
import uuid
from collections.abc import Callable

from django.http import HttpRequest, HttpResponseBase
from django.middleware.gzip import GZipMiddleware

from vcflow.common.security.logs import METHODS, Plain
from vcflow.runtime.logs import request_id

logger = logging.getLogger("vcflow.requests")


class RequestLogMiddleware:
    """Logs the route's pattern and never the address, which may hold a token or a search for a name."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        began, identifier = time.perf_counter(), uuid.uuid4().hex
        request_id.set(identifier)
        response = self.get_response(request)
        response["X-Request-ID"] = identifier
        if logger.isEnabledFor(logging.INFO) and request.path != "/healthz":
            details = {
                "method": Plain(request.method) if request.method in METHODS else None,
                "route": Plain(f"/{request.resolver_match.route}") if request.resolver_match else None,
                "status": response.status_code,
                "ms": round((time.perf_counter() - began) * 1000, 1),
                # Only if the request has loaded the user anyway.
                "user": getattr(getattr(request, "_cached_user", None), "pk", None),
            }
            logger.info("request", extra=details)
        return response


class CompressionMiddleware(GZipMiddleware):
    """Compresses a page only where its size can tell another site nothing (the BREACH attack).

    That leaves out requests that another site caused, and answers to a POST, which may show a new token or PIN.
    """

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        # Browsers name a request's source over HTTPS; without HTTPS there is no secrecy to lose.
        source = request.headers.get("Sec-Fetch-Site", "unknown" if request.is_secure() else "none")
        is_page = response.get("Content-Type", "").startswith(("text/html", "application/json"))
        if (
            request.method == "GET"
            and source in {"same-origin", "none"}
            and is_page
            and not response.streaming
        ):
            return super().process_response(request, response)
        return response
