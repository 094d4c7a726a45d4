from functools import partial
from typing import Any

from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts.actions import is_administrator
from accounts.requests import user_of
from designs.screens.frame import url
from studies.current import current_study
from vcflow.common.forms import posted, submitted
from vcflow.common.refusals import NotPermitted
from vcflow.welcome import actions
from vcflow.welcome.forms import AdministratorForm, FirstStudyForm


@login_not_required
def administrator(request: HttpRequest, token: str) -> HttpResponse:
    actions.ensure_link_works(token)

    def add_and_sign_in(**details: Any) -> None:
        user = actions.add_first_administrator(token=token, **details)
        login(request, user, backend=settings.AUTHENTICATION_BACKENDS[0])

    form = AdministratorForm(posted(request))
    if submitted(form, add_and_sign_in):
        return redirect("welcome:study")
    return render(request, "welcome/administrator.html", {"form": form})


def study(request: HttpRequest) -> HttpResponse:
    """Asks for the first study and, once there is one, says what comes next."""
    user = user_of(request)
    if not is_administrator(user):
        raise NotPermitted("Only an administrator sets vcflow up.")
    if made := current_study(request):
        context = {"study": made, "design_url": url("study", made), "sends_mail": settings.SENDS_MAIL}
        return render(request, "welcome/next.html", context)
    form = FirstStudyForm(posted(request))
    if submitted(form, partial(actions.start_first_study, actor=user)):
        return redirect("welcome:study")
    return render(request, "welcome/study.html", {"form": form})
