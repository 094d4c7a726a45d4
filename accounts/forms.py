"""What every signature asks for. Pass the cleaned `password` to `accounts.actions.confirm_identity`."""

from typing import Any

from django import forms

from accounts.actions import Typed
from accounts.policy import current_policy


class SignerInput(forms.PasswordInput):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> Typed:
        return Typed(data.get(name, ""), username=data.get("signer_username", ""))


class HolderField(forms.CharField):
    """For someone who signed in through a provider, static/js/accounts/signer.js offers that instead."""

    widget = SignerInput(attrs={"autocomplete": "current-password", "data-signer": True})

    def __init__(self) -> None:
        super().__init__(label="Your password", strip=False)

    def to_python(self, value: Any) -> Any:
        return value


class SignerField(HolderField):
    """The signer's password, and their username unless the settings leave that out."""

    def __init__(self) -> None:
        super().__init__()
        self.template_name = "accounts/signer_field.html"

    def asks_for_username(self) -> bool:
        return current_policy().signs_with_username


class PasswordForm(forms.Form):
    password = SignerField()


class HolderForm(forms.Form):
    """For looking after one's own account, which is no signature. Its check is `confirm_holder`."""

    password = HolderField()
