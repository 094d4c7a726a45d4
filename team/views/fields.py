from collections.abc import Iterable
from typing import Any

from django import forms

from participants.documents import MAX_DOCUMENT_BYTES
from studies.study_roles import StudyRole
from team.files import ENDINGS, LIMITS, Upload
from vcflow.common.forms import ParagraphField


class PersonField(forms.ModelChoiceField):
    def __init__(self, people: Any, **options: Any) -> None:
        super().__init__(
            people.order_by("full_name", "username"), label="Person", empty_label="Choose…", **options
        )

    def label_from_instance(self, user: Any) -> str:
        return f"{user.name} ({user.username})"


class TicksField(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple

    def __init__(self, **options: Any) -> None:
        super().__init__(required=False, **options)


class RolesField(TicksField):
    def __init__(self, roles: Iterable[StudyRole], **options: Any) -> None:
        super().__init__(choices=[(role.key, role.name) for role in roles], **options)


class UploadField(forms.FileField):
    widget = forms.FileInput(
        attrs={"accept": ",".join(ending for some in ENDINGS.values() for ending in some)}
    )

    def __init__(self, **options: Any) -> None:
        super().__init__(help_text=LIMITS, **options)

    def clean(self, data: Any, initial: Any = None) -> Upload | None:
        file = super().clean(data, initial)
        # One byte past the limit is enough for the write to refuse it.
        return Upload(file.name, file.read(MAX_DOCUMENT_BYTES + 1)) if file else None


class ReasonForm(forms.Form):
    reason = ParagraphField(help_text="It is kept in the audit trail.")
