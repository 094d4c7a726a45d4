"""A field that an amendment marks as identifying identifies in the answers given before it too."""

from functools import cached_property
from typing import Any

from capture.models import FormResponse
from forms_library.answers import describe_answers
from forms_library.fields import Kind, field_at, fields_of, value_fields
from forms_library.study_forms import study_forms_of
from participants.models import Document
from studies.models import DesignVersion

# `forms_library.fields` reads this key of a definition. It is never stored.
MARKED_LATER = "identifyingPaths"


class LaterMarks:
    """Of one study. It reads the design versions once, when first asked."""

    def __init__(self, study_id: int | None) -> None:
        self.study_id = study_id

    def definition(self, form: str, version_id: int, definition: dict[str, Any]) -> dict[str, Any]:
        """The definition by which to decide what a reader may see."""
        paths = self._paths.get((form, version_id))
        return {**definition, MARKED_LATER: sorted(paths)} if paths else definition

    def of(self, response: FormResponse) -> dict[str, Any]:
        return self.definition(response.form_id, response.form_version_id, response.form_version.definition)

    def in_study(self, study: dict[str, Any], design: DesignVersion) -> dict[str, Any]:
        """This version's study.json, with such definitions."""
        forms = {
            key: {
                **study["forms"][key],
                "definition": self.definition(key, pin.form_version_id, study["forms"][key]["definition"]),
            }
            for key, pin in study_forms_of(design).items()
        }
        return {**study, "forms": forms}

    @cached_property
    def _paths(self) -> dict[tuple[str, int], set[str]]:
        fixed = DesignVersion.objects.filter(study=self.study_id).exclude(status=DesignVersion.Status.DRAFT)
        designs = list(fixed.only("uid", "status").order_by("-number"))
        later: dict[str, set[str]] = {}
        found = {}
        for design in designs if len(designs) > 1 else ():
            for key, pin in study_forms_of(design).items():
                own = _identifying_paths(pin.form_version.definition)
                found[key, pin.form_version_id] = later.setdefault(key, set()) - own
                later[key] |= own
        return found


def marked_definition(response: FormResponse) -> dict[str, Any]:
    """One query for each loaded participant. For many participants, share a `LaterMarks`."""
    participant = response.participant
    return vars(participant).setdefault("_later_marks", LaterMarks(participant.study_id)).of(response)


def identifies_since(document: Document) -> bool:
    """Whether the file is an answer to a field that was marked after the upload."""
    for response in document.participant.responses.prefetch_related("form_version"):
        definition = marked_definition(response)
        for answer in describe_answers(definition, response.data) if MARKED_LATER in definition else ():
            asked = field_at(definition, answer.path) if answer.identifying else None
            files = (
                answer.value if asked and asked.kind is Kind.FILE and isinstance(answer.value, list) else []
            )
            if any(isinstance(file, dict) and file.get("content") == str(document.pk) for file in files):
                return True
    return False


def _identifying_paths(definition: dict[str, Any]) -> set[str]:
    return {field.path for field in value_fields(fields_of(definition)) if field.identifying}
