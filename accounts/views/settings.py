"""The Security tab of Settings, and the sign-in providers under Integrations."""

from functools import partial
from typing import Any

from django import forms
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from accounts.models import Provider, SecurityPolicy
from accounts.oidc.providers import save_provider
from accounts.policy import current_policy, is_administrator, require_administrator, set_policy
from accounts.requests import user_of
from accounts.views.single_sign_on import callback_url
from vcflow.common.forms import posted, submitted
from vcflow.common.responses import changed, go_to


def _rule(name: str, help_text: str) -> forms.IntegerField:
    field: Any = SecurityPolicy._meta.get_field(name)
    least, most = (validator.limit_value for validator in field.validators[:2])
    label = field.verbose_name.capitalize()
    return forms.IntegerField(label=label, min_value=least, max_value=most, help_text=help_text)


class PolicyForm(forms.Form):
    password_length = _rule("password_length", "Characters. A shorter one is replaced at its next sign-in.")
    password_days = _rule("password_days", "0 lets a password last for ever.")
    remembered_passwords = _rule("remembered_passwords", "Besides the present one. Up to 12.")
    attempts = _rule("attempts", "In a row, counting passwords, codes and signatures.")
    lock_minutes = _rule("lock_minutes", "0 keeps it locked until an administrator unlocks it.")
    idle_minutes = _rule("idle_minutes", "A warning comes two minutes before. Typing is kept.")
    signs_with_username = forms.BooleanField(
        label="Signatures ask for the username too",
        required=False,
        help_text="They always ask for the password. 21 CFR 11.200(a)(1) expects both.",
    )
    reason = forms.CharField(label="Reason for the change", max_length=500)

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        names = {
            "Passwords": ("password_length", "password_days", "remembered_passwords"),
            "Lock-out": ("attempts", "lock_minutes"),
            "Sessions": ("idle_minutes",),
            "Signatures": ("signs_with_username",),
        }
        return [(heading, [self[name] for name in fields]) for heading, fields in names.items()]


class ProviderForm(forms.Form):
    name = forms.CharField(max_length=60, help_text="As the sign-in page shows it.")
    issuer = forms.CharField(
        max_length=300, help_text="The https:// address before /.well-known/openid-configuration."
    )
    client_id = forms.CharField(label="Client ID", max_length=300)
    client_secret = forms.CharField(
        max_length=1000,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="Kept encrypted.",
    )
    other_hosts = forms.CharField(
        required=False,
        max_length=300,
        help_text="Besides the issuer's. vcflow calls no host that is not named here.",
    )
    checks_second_factor = forms.BooleanField(
        label="The provider asks everyone for a second factor",
        required=False,
        help_text="vcflow then takes its word, and asks for none of its own.",
    )
    is_active = forms.BooleanField(label="In use", required=False, initial=True)


def security(request: HttpRequest) -> HttpResponse:
    require_administrator(user_of(request), "change the security settings")
    form = PolicyForm(posted(request), initial=vars(current_policy()))
    if submitted(form, partial(set_policy, actor=user_of(request))):
        return go_to(request, request.path, message="The security settings are saved.")
    return render(request, "accounts/security.html", {"form": form})


def providers_card(request: HttpRequest) -> dict[str, Any] | None:
    """What `accounts/providers_card.html` shows. None for anyone but an administrator."""
    if not is_administrator(user_of(request)):
        return None
    providers = Provider.objects.annotate(people=Count("identities", filter=Q(identities__is_linked=True)))
    return {"rows": [(provider, callback_url(request, provider)) for provider in providers.order_by("name")]}


def edit_provider(request: HttpRequest, key: str | None = None) -> HttpResponse:
    require_administrator(user_of(request), "set up a sign-in provider")
    provider = get_object_or_404(Provider, key=key) if key else None
    form = ProviderForm(posted(request), initial={**vars(provider), "client_secret": ""} if provider else {})
    title = provider.name if provider else "Add a sign-in provider"
    if provider:
        form.fields["issuer"].disabled, form.fields["issuer"].help_text = True, "It cannot be changed."
        form.fields["client_secret"].required = False
        form.fields["client_secret"].help_text = "Blank keeps the saved one."
    if submitted(form, partial(save_provider, provider=provider, actor=user_of(request))):
        return changed(
            "*", message="Saved." if provider else "Saved. Give the provider its redirect address."
        )
    words = {
        "title": title,
        "lead": "OpenID Connect, for every study of this installation.",
        "action": "Save",
    }
    return render(request, "components/dialog.html", {"form": form, **words})
