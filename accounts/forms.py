"""What every signature asks for. Pass the cleaned `password` to `accounts.actions.confirm_identity`."""

from django import forms


class SignerField(forms.CharField):
    """The signer's password. For someone who signed in through a provider, the page offers that instead."""

    widget = forms.PasswordInput(attrs={"autocomplete": "current-password", "data-signer": True})

    def __init__(self) -> None:
        super().__init__(label="Your password", strip=False)


class PasswordForm(forms.Form):
    password = SignerField()
