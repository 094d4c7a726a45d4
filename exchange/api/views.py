"""The API's pages: a person's tokens, and the reference."""

from typing import Any

from django import forms
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.views.decorators.csrf import csrf_exempt

from accounts.requests import user_of
from exchange.api.access import REQUESTS_A_MINUTE
from exchange.api.models import ApiToken, Scope
from exchange.api.reference import sections_of
from exchange.api.routes import api
from exchange.api.shapes import MAX_PAGE
from exchange.api.tokens import MAX_DAYS, issue_token, revoke_token, scopes_open_to, tokens_for
from exchange.tabs import tabs_for
from studies.current import open_study
from vcflow.common.components import Badge
from vcflow.common.forms import posted, submitted
from vcflow.common.responses import go_to


class TokenForm(forms.Form):
    name = forms.CharField(label="Program that will use it", max_length=100)
    scopes = forms.MultipleChoiceField(
        label="It may",
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one thing that it may do."},
    )
    days = forms.TypedChoiceField(
        label="Expires after",
        coerce=int,
        initial=90,
        choices=[(30, "30 days"), (90, "90 days"), (MAX_DAYS, "A year")],
    )

    def __init__(self, data: Any, *, scopes: list[Scope]) -> None:
        super().__init__(data)
        self.fields["scopes"].choices = [(scope.value, scope.label) for scope in scopes]  # type: ignore[attr-defined]


def tokens(request: HttpRequest, study: str) -> HttpResponse:
    opened = open_study(request, study)
    rows = [{"token": token, "badge": _state_of(token)} for token in tokens_for(user_of(request), opened)]
    return render(
        request, "exchange/tokens.html", {"study": opened, "tabs": tabs_for(request, opened), "rows": rows}
    )


def new_token(request: HttpRequest, study: str) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study)
    form = TokenForm(posted(request), scopes=scopes_open_to(user, opened))
    secrets: list[str] = []
    if submitted(form, lambda **details: secrets.append(issue_token(study=opened, actor=user, **details))):
        return render(request, "exchange/new_token.html", {"study": opened, "secret": secrets[0]})
    lead = f"It acts as you in {opened.code}, and can never do more than your roles allow."
    context = {"form": form, "title": "New API token", "lead": lead, "action": "Create token"}
    return render(request, "components/dialog.html", context)


def revoke(request: HttpRequest, study: str, pk: int) -> HttpResponse:
    user, opened = user_of(request), open_study(request, study)
    token = get_object_or_404(tokens_for(user, opened), pk=pk)
    if request.method == "POST":
        revoke_token(token=token, actor=user)
        return go_to(request, reverse("exchange:tokens", args=[study]), message=f"{token} is revoked.")
    return render(request, "exchange/revoke_token.html", {"token": token})


def reference(request: HttpRequest) -> HttpResponse:
    context = {
        "sections": sections_of(api.get_openapi_schema()),
        "base": request.build_absolute_uri("/api/v1"),
        "max_page": MAX_PAGE,
        "rate": f"{REQUESTS_A_MINUTE:,}",
    }
    return render(request, "exchange/api_reference.html", context)


@login_not_required
@csrf_exempt
def no_such_route(request: HttpRequest, rest: str) -> HttpResponse:
    return JsonResponse(
        {"message": "The API has no such route. /api/v1/openapi.json lists them."}, status=404
    )


def _state_of(token: ApiToken) -> Badge:
    if token.is_live:
        return Badge("Active", "good")
    return Badge("Revoked" if token.revoked_at or token.ended_with_account else "Expired")
