import sys

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError, InterfaceError, OperationalError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.views import defaults
from kombu.exceptions import OperationalError as QueueError

from studies.current import open_study
from vcflow.common.responses import is_background, problem
from vcflow.shell.sidebar import sidebar_for

PREFERRED_STARTS = ("Participants", "Study Design")
DATABASE_DOWN = (
    "The database is not answering. Try again in a moment, and check that your last change was saved."
)
QUEUE_DOWN = "Background work cannot be started just now. Try again in a moment."


def home(request: HttpRequest) -> HttpResponse:
    """Lead to the user's daily work in the current study, or in the one chosen with `?study=`."""
    if code := request.GET.get("study"):
        open_study(request, code)
    links = [link for section in sidebar_for(request).sections.values() for link in section]
    if not links:
        return render(request, "shell/no_study.html")
    return redirect(
        next((link for label in PREFERRED_STARTS for link in links if link.label == label), links[0]).url
    )


@login_not_required
def health(request: HttpRequest) -> HttpResponse:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError:
        return JsonResponse({"status": "database unavailable"}, status=503)
    return JsonResponse({"status": "ok"})


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    message = "There is nothing at this address, or it belongs to a study or site that you do not work in."
    return problem(request, title="Page not found", message=message, status=404)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return problem(request, title="Not allowed", message="Your role does not allow this.", status=403)


def server_error(request: HttpRequest) -> HttpResponse:
    """An outage of the database or the queue is answered with 503, from a page that needs neither."""
    error = sys.exception()
    if not isinstance(error, OperationalError | InterfaceError | QueueError):
        return defaults.server_error(request)
    context = {"message": QUEUE_DOWN if isinstance(error, QueueError) else DATABASE_DOWN}
    headers = {"Retry-After": "5"}
    if is_background(request) or request.path.startswith("/api/"):
        return JsonResponse(context, status=503, headers=headers)
    return HttpResponse(render_to_string("503.html", context), status=503, headers=headers)


def stale_page(request: HttpRequest, reason: str = "") -> HttpResponse:
    message = "This page is out of date, so nothing was saved. Reload it and try again."
    return problem(request, title="Nothing was saved", message=message, status=403)
