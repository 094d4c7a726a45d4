from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import add_never_cache_headers
from django.utils.deprecation import MiddlewareMixin

from vcflow.common.refusals import Refusal
from vcflow.common.responses import problem


class RefusalMiddleware(MiddlewareMixin):
    """Shows a refusal that no view caught, and keeps clinical pages out of caches."""

    def process_view(self, request: HttpRequest, *view: object) -> None:
        # PostgreSQL cannot even be asked for such a name. The API says so in its own way.
        if "\x00" in request.path and not request.path.startswith("/api/"):
            raise Http404

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        if isinstance(exception, Refusal):
            return problem(request, title=exception.title, message=str(exception), status=exception.status)
        return None

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        if not response.has_header("Cache-Control"):
            add_never_cache_headers(response)
        return response
