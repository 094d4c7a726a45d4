from typing import Any

from django import forms
from django.conf.locale import LANG_INFO
from django.http import HttpRequest

from accounts.forms import SignerField
from consent.documents import Capacity, ConsentDocument, Signer, Wording, giver_for
from consent.models import Consent
from consent.selectors import wording_of
from consent.signing import MAX_NAME_LENGTH, Signing
from studies.models import Site
from vcflow.common.forms import DayField, ParagraphField


def language_name(tag: str) -> str:
    return str(LANG_INFO.get(tag.lower(), {}).get("name", tag))


def choice_fields(text: Wording) -> dict[str, forms.Field]:
    """No answer is chosen beforehand."""
    answers = [("yes", text.labels["yes"]), ("no", text.labels["no"])]
    return {
        f"choice_{choice['id']}": forms.ChoiceField(
            label=choice["text"], choices=answers, widget=forms.RadioSelect
        )
        for choice in text.choices
    }


def choices_in(cleaned: dict[str, Any]) -> dict[str, bool]:
    return {key: answer == "yes" for key, answer in _prefixed(cleaned, "choice_").items()}


class StartForm(forms.Form):
    language = forms.ChoiceField()
    capacity = forms.ChoiceField(label="The participant is", widget=forms.RadioSelect)
    born_on = DayField(
        label="Date of birth",
        required=False,
        help_text="Needed for a minor, so that consent is asked for again when they come of age.",
    )

    def __init__(self, data: Any, *, document: ConsentDocument, locale: str) -> None:
        capacities = [(key, label) for key, label in Capacity.choices if key in document.signers]
        language = next((tag for tag in (locale, locale.split("-")[0]) if tag in document.wordings), None)
        super().__init__(data, initial={"language": language, "capacity": capacities[0][0]})
        self.fields["language"].choices = [(tag, language_name(tag)) for tag in document.wordings]  # type: ignore[attr-defined]
        self.fields["capacity"].choices = capacities  # type: ignore[attr-defined]
        if len(capacities) == 1:
            self.fields["capacity"].widget = forms.HiddenInput()
        if Capacity.MINOR not in document.signers:
            del self.fields["born_on"]


class PaperForm(StartForm):
    signed_on = DayField(label="Date of the last signature")
    document = forms.FileField(label="Scan of the signed form", help_text="PDF, PNG or JPEG, up to 25 MB.")

    def __init__(self, data: Any, files: Any, *, document: ConsentDocument, locale: str) -> None:
        super().__init__(data, document=document, locale=locale)
        self.files = files
        self.fields.update(
            choice_fields(document.wordings.get("en") or next(iter(document.wordings.values())))
        )
        signers = "; ".join(
            f"{capacity}: {', '.join(roles)}" if len(document.signers) > 1 else ", ".join(roles)
            for capacity, roles in document.signers.items()
        )
        self.fields["checked"] = forms.BooleanField(
            label=f"The paper is version {document.version}, and everyone has signed it ({signers})."
        )


class SigningForm(forms.Form):
    def __init__(self, data: Any, *, consent: Consent, role: str, asks_pin: bool = False) -> None:
        super().__init__(data)
        text = wording_of(consent)
        labels, fields = text.labels, self.fields
        if role == giver_for(consent.capacity):
            for question in text.questions:
                fields[f"question_{question['id']}"] = forms.TypedChoiceField(
                    label=question["text"],
                    choices=list(enumerate(question["options"], start=1)),
                    coerce=int,
                    widget=forms.RadioSelect,
                )
            fields.update(choice_fields(text))
        # A clinic's device must not offer one signer's details to the next.
        private = {"autocomplete": "off"}
        fields["name"] = forms.CharField(
            label=labels["name"], max_length=MAX_NAME_LENGTH, widget=forms.TextInput(private)
        )
        if role == Signer.REPRESENTATIVE:
            fields["relationship"] = forms.CharField(
                label=labels["relationship"], widget=forms.TextInput(private)
            )
        if role != Signer.WITNESS:
            fields["email"] = forms.EmailField(
                label=labels["email"], required=False, widget=forms.EmailInput(private)
            )
        if asks_pin:
            fields["pin"] = forms.CharField(
                label="PIN", widget=forms.PasswordInput({**private, "inputmode": "numeric"})
            )
        fields["agree"] = forms.BooleanField(label=labels["agree"])

    def groups(self) -> dict[str, list[forms.BoundField]]:
        grouped: dict[str, list[forms.BoundField]] = {"question": [], "choice": [], "signature": []}
        for field in self:
            grouped.get(field.name.partition("_")[0], grouped["signature"]).append(field)
        return grouped

    def signing(self, request: HttpRequest) -> Signing:
        given = self.cleaned_data
        answers = _prefixed(given, "question_")
        return Signing(
            given["name"],
            given.get("relationship", ""),
            given.get("email", ""),
            choices_in(given),
            answers,
            request.build_absolute_uri("/").rstrip("/"),
        )


class ReasonForm(forms.Form):
    reason = ParagraphField()


class OptionalReasonForm(forms.Form):
    reason = ParagraphField(required=False, help_text="Nobody has to give a reason.")


class WithdrawalForm(forms.Form):
    choice = forms.ChoiceField(label="What is withdrawn", widget=forms.RadioSelect)
    day = DayField(label="Date of withdrawal")
    reason = ParagraphField(required=False, help_text="Nobody has to give a reason.")


class ExplanationForm(forms.Form):
    reason_code = forms.ChoiceField(label="Reason")
    comment = ParagraphField(required=False)


class UnblindingForm(forms.Form):
    reason = ParagraphField(help_text="Blinded colleagues will read this. Do not guess at the treatment.")
    password = SignerField()


class TransferForm(forms.Form):
    site = forms.ModelChoiceField(Site.objects.none(), label="New site", empty_label="Choose a site")
    reason = ParagraphField()


class RescreeningForm(forms.Form):
    day = DayField(label="Date screening starts again")
    code = forms.CharField(
        label="New participant ID", required=False, help_text="Leave it blank to take the site's next number."
    )
    reason = ParagraphField()


class ScreenFailureForm(forms.Form):
    day = DayField(label="Date")
    reason = ParagraphField()


class CompletionForm(forms.Form):
    day = DayField(label="Date of completion")


class ListForm(forms.Form):
    file = forms.FileField(label="Randomisation list", help_text="CSV or xlsx.")


def _prefixed(values: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
