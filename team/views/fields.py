from typing import Any

from django import forms

from vcflow.common.forms import ParagraphField


class PersonField(forms.ModelChoiceField):
    def __init__(self, people: Any, **options: Any) -> None:
        super().__init__(
            people.order_by("full_name", "username"), label="Person", empty_label="Choose…", **options
        )

    def label_from_instance(self, user: Any) -> str:
        return f"{user.name} ({user.username})"


class ReasonForm(forms.Form):
    reason = ParagraphField(help_text="It is kept in the audit trail.")
