"""The study that a request is about. A cookie remembers it for pages that name none."""

from collections.abc import Callable
from dataclasses import astuple

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect
from django.utils.deprecation import MiddlewareMixin

from accounts.requests import user_of
from studies.access import STUDY_COLUMNS, StudyChoice, access_of
from studies.models import Study
from studies.permissions import OPEN_STUDY
from studies.roles import Permission
from vcflow.common.refusals import NotPermitted

COOKIE = "vcflow_study"


def open_study(request: HttpRequest, code: str, permission: Permission = OPEN_STUDY) -> Study:
    """The study in a URL. It does not exist for someone who has no role in it."""
    access = access_of(user_of(request))
    choice = next((study for study in access.studies if study.code == code), None)
    if choice is None:
        raise Http404
    remember_study(request, code)
    if not access.allows(permission, choice):
        raise NotPermitted(f"Your role in {code} does not allow you to {permission.action}.")
    return Study.from_db("default", STUDY_COLUMNS, astuple(choice))


def remember_study(request: HttpRequest, code: str) -> None:
    request.META[COOKIE] = code


def current_study(request: HttpRequest) -> StudyChoice | None:
    """The study opened last, else the oldest that the user works in."""
    studies = access_of(user_of(request)).studies
    code = request.META.get(COOKIE) or request.COOKIES.get(COOKIE)
    oldest = min(studies, key=lambda study: study.pk, default=None)
    return next((study for study in studies if study.code == code), oldest)


class CurrentStudyMiddleware(MiddlewareMixin):
    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        code = request.META.get(COOKIE)
        if code and code != request.COOKIES.get(COOKIE):
            response.set_cookie(COOKIE, code, max_age=365 * 24 * 3600, httponly=True, samesite="Lax")
        return response


def in_current_study(route: str) -> Callable[[HttpRequest], HttpResponse]:
    """A view that leads to this route of the current study."""

    def view(request: HttpRequest) -> HttpResponse:
        study = current_study(request)
        return redirect(route, study.code) if study else redirect("home")

    return view
