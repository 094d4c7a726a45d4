"""The API as a whole: its routers, how it reads a body and how it refuses."""

import re
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.core.exceptions import RequestDataTooBig
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseNotAllowed
from ninja import NinjaAPI
from ninja.errors import AuthenticationError, HttpError, ValidationError
from ninja.openapi.schema import OpenAPISchema
from ninja.operation import Operation
from ninja.parser import Parser
from pydantic.alias_generators import to_camel

from capture.entry import AnswersRefused
from exchange.api import designs, labs, participants, queries, responses
from exchange.api.access import Token, TooManyRequests
from journeys.rescheduling import NeedsConfirmation
from vcflow.common.json_files import decode, parse_json, unstorable
from vcflow.common.refusals import Invalid, Refusal

_REFUSAL = {
    "description": "A refusal: 401 token, 403 scope or role, 404, 409 conflict or confirmation, 413, 422 input, 429.",
    "content": {
        "application/json": {
            "schema": {
                "type": "object",
                "required": ["message"],
                "properties": {
                    "message": {"type": "string"},
                    "errors": {
                        "type": "object",
                        "additionalProperties": {"type": "array", "items": {"type": "string"}},
                    },
                    "confirm": {"type": "string"},
                },
            }
        }
    },
}


class StrictParser(Parser):
    def parse_body(self, request: HttpRequest) -> Any:
        body = parse_json(decode(request.body, source="The body"), source="The body")
        if cause := unstorable(body):
            raise Refusal(f"The body cannot be stored: {cause}")
        return body


class Api(NinjaAPI):
    def get_openapi_operation_id(self, operation: Operation) -> str:
        return to_camel(operation.view_func.__name__)

    def get_openapi_schema(self, **options: Any) -> OpenAPISchema:
        schema = super().get_openapi_schema(**options)
        for operations in schema["paths"].values():
            for operation in operations.values():
                operation["responses"]["4XX"] = _REFUSAL
        return schema


api = Api(
    title="vcflow",
    version="1",
    urls_namespace="exchange:api",
    auth=Token(),
    parser=StrictParser(),
    docs_url=None,
)
for module in (designs, participants, responses, queries, labs):
    api.add_router("", module.router)


def api_urls() -> tuple[list[Any], str, str]:
    """A token stands in for the sign-in that every other page needs."""
    patterns, app_name, namespace = api.urls
    for pattern in patterns:
        if pattern.callback:
            pattern.callback = login_not_required(_refusing_what_is_not_offered(pattern.callback))
    return patterns, app_name, namespace


def _refusing_what_is_not_offered(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """Passed over, a mistyped filter would give every item, and a mistyped `dryRun` would write."""

    @wraps(view)
    def checked(request: HttpRequest, **arguments: Any) -> HttpResponse:
        assert request.resolver_match
        route = re.sub(r"<[^>]*>", "*", f"/{request.resolver_match.route}")
        known = _query_parameters().get((str(request.method).lower(), route)) if request.GET else None
        if known is not None and (others := [name for name in request.GET if name not in known]):
            message = f'There is no parameter "{others[0]}". This route takes: {", ".join(known) or "none"}.'
            return _refuse(request, 422, message, errors={others[0]: [message]})
        if twice := next((name for name, values in request.GET.lists() if len(values) > 1), None):
            message = f'The parameter "{twice}" takes one value. Send a request for each.'
            return _refuse(request, 422, message, errors={twice: [message]})
        response = view(request, **arguments)
        if isinstance(response, HttpResponseNotAllowed):
            allowed = response["Allow"]
            response = _refuse(request, 405, f"This route takes {allowed}, not {request.method}.")
            response["Allow"] = allowed
        return response

    return checked


@cache
def _query_parameters() -> dict[tuple[str, str], list[str]]:
    return {
        (method, re.sub(r"\{\w+\}", "*", path)): [
            each["name"] for each in operation.get("parameters", ()) if each["in"] == "query"
        ]
        for path, operations in api.get_openapi_schema()["paths"].items()
        for method, operation in operations.items()
    }


def _refuse(request: HttpRequest, status: int, message: str, **more: Any) -> HttpResponse:
    return api.create_response(request, {"message": message, **more}, status=status)


@api.exception_handler(Refusal)
def refused(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    more: dict[str, Any] = {}
    if isinstance(refusal, AnswersRefused):
        more["errors"] = refusal.errors
    elif isinstance(refusal, NeedsConfirmation):
        more["confirm"] = refusal.consequences.digest
    elif isinstance(refusal, Invalid):
        more["errors"] = _by_place((problem.place, problem.message) for problem in refusal.problems)
    elif refusal.field:
        more["errors"] = {_FIELD_NAMES.get(refusal.field) or to_camel(refusal.field): [str(refusal)]}
    response = _refuse(request, refusal.status, str(refusal), **more)
    if isinstance(refusal, TooManyRequests):
        response["Retry-After"] = "60"
    return response


_FIELD_NAMES = {"day": "visitDate", "Idempotency-Key": "Idempotency-Key"}


@api.exception_handler(ValidationError)
def malformed(request: HttpRequest, error: ValidationError) -> HttpResponse:
    places = [([str(step) for step in found["loc"]], found["msg"]) for found in error.errors]
    errors = _by_place((".".join(steps[2:] or steps[1:]), message) for steps, message in places)
    listed = " ".join(f"{place}: {' '.join(messages)}." for place, messages in errors.items())
    return _refuse(request, 422, f"The request cannot be read. {listed}", errors=errors)


@api.exception_handler(HttpError)
def unreadable(request: HttpRequest, error: HttpError) -> HttpResponse:
    if isinstance(error.__cause__, Refusal):
        return refused(request, error.__cause__)
    if isinstance(error.__cause__, RequestDataTooBig):
        return too_large(request, error.__cause__)
    return _refuse(request, error.status_code, str(error))


@api.exception_handler(RequestDataTooBig)
def too_large(request: HttpRequest, error: RequestDataTooBig) -> HttpResponse:
    return _refuse(
        request, 413, f"The body is larger than {settings.DATA_UPLOAD_MAX_MEMORY_SIZE // 2**20} MB."
    )


@api.exception_handler(AuthenticationError)
def unknown_token(request: HttpRequest, error: AuthenticationError) -> HttpResponse:
    response = _refuse(
        request, 401, "Send a token that is neither expired nor revoked, as Authorization: Bearer TOKEN."
    )
    response["WWW-Authenticate"] = "Bearer"
    return response


@api.exception_handler(Http404)
def not_found(request: HttpRequest, error: Http404) -> HttpResponse:
    return _refuse(request, 404, "There is no such thing within this token's study and sites.")


def _by_place(problems: Any) -> dict[str, list[str]]:
    errors: dict[str, list[str]] = {}
    for place, message in problems:
        errors.setdefault(place, []).append(message)
    return errors
