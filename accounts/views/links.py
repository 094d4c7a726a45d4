"""The pages at each end of an e-mailed link."""

from collections.abc import Callable
from functools import partial

from django import forms
from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render, resolve_url
from django.template.loader import render_to_string
from django.views.decorators.debug import sensitive_post_parameters

from accounts import invitations
from accounts.invitations import Purpose
from accounts.models import Provider
from accounts.requests import address_of, origin_of
from accounts.views.common import NewPasswordForm
from vcflow.common.forms import posted, submitted
from vcflow.common.responses import go_to


class ForgottenForm(forms.Form):
    name = forms.CharField(
        label="Username or e-mail address",
        max_length=254,
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none", "autofocus": True}),
    )


class AnswerFirst(HttpResponse):
    """Does slow work once the page has gone, so that the wait does not show whether an account exists."""

    def __init__(self, content: str, afterwards: list[Callable[[], object]]) -> None:
        super().__init__(content)
        self.afterwards = afterwards

    def close(self) -> None:
        while self.afterwards:
            self.afterwards.pop()()
        super().close()


@login_not_required
def forgotten_password(request: HttpRequest) -> HttpResponse:
    form, template = ForgottenForm(posted(request)), "accounts/forgotten_password.html"
    if not (settings.SENDS_MAIL and form.is_valid()):
        return render(request, template, {"form": form, "sends_mail": settings.SENDS_MAIL})
    links = invitations.request_reset(**form.cleaned_data, address=address_of(request))
    page = render_to_string(template, {"is_asked": True}, request)
    return AnswerFirst(page, [partial(invitations.mail_link, link, origin_of(request)) for link in links])


@login_not_required
@sensitive_post_parameters()
def choose_password(request: HttpRequest) -> HttpResponse:
    token = request.GET.get("token", "")
    if not (link := invitations.link_with(token)):
        return dead_link(request)
    form = NewPasswordForm(posted(request))
    if submitted(form, partial(invitations.use_link, link=link)):
        return go_to(request, resolve_url("accounts:login"), message="Your password is set. Sign in with it.")
    context = {"form": form, "account": link.user, "token": token, "title": "Choose a new password"}
    if link.purpose == Purpose.RESET and not link.user.has_second_factor:
        context["lead"] = (
            "You can work at once. Before you next sign anything, a colleague has to vouch for you."
        )
    if link.purpose == Purpose.INVITATION:
        context |= {
            "title": f"Welcome, {link.user.name}",
            "lead": "This account is yours alone. What you sign with it counts as your signature, so never share it.",
            "providers": Provider.objects.filter(is_active=True).order_by("name"),
        }
    return render(request, "accounts/choose_password.html", context)


def dead_link(request: HttpRequest) -> HttpResponse:
    message = f"{invitations.DEAD_LINK} Ask for a new one."
    return render(
        request,
        "accounts/notice.html",
        {"title": "This link no longer works", "message": message},
        status=404,
    )
