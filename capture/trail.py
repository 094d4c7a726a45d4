from collections.abc import Iterable
from functools import cache
from typing import Any

from audit.lines import CONCEALED, Change, Line, Reader, changes_of, loader, rows_of
from audit.models import Entry
from capture.identifying import LaterMarks, marked_definition
from capture.models import FormResponse
from forms_library.answers import describe_answers, label_at, text_at
from forms_library.fields import field_at, root_of

DATA = "data/"
VERBS = {"complete": "completed", "not_done": "recorded as not done", "retired": "draft retired"}

_responses = loader(FormResponse.objects.select_related("form_version", "visit"))


def describe_responses(entries: list[Entry], reader: Reader) -> Iterable[Line]:
    responses = rows_of(entries, _responses)
    marks = cache(LaterMarks)
    for entry in entries:
        response = responses[entry.row_id]
        changes = [
            *changes_of(entry, reader, only=["collected_on", "not_done_reason", "not_done_comment"]),
            *_value_changes(entry, response, reader, marks(entry.study_id)),
        ]
        yield Line(entry, f"{response.visit} · {response.title}: {_verb(entry)}", changes)


def _verb(entry: Entry) -> str:
    old, new = entry.changes.get("status", [None, None])
    if new == FormResponse.Status.DRAFT:
        return {None: "started", FormResponse.Status.RETIRED: "taken up again"}.get(
            old, "to be collected after all"
        )
    if new:
        return VERBS[new]
    return "corrected" if entry.reason else "draft saved"


def _value_changes(entry: Entry, response: FormResponse, reader: Reader, marks: LaterMarks) -> list[Change]:
    values = {path.removeprefix(DATA): pair for path, pair in entry.changes.items() if path.startswith(DATA)}
    return value_changes(response, values, sees_identifying=reader.sees_identifying, marks=marks)


def value_changes(
    response: FormResponse,
    values: dict[str, list[object]],
    *,
    sees_identifying: bool,
    marks: LaterMarks | None = None,
) -> list[Change]:
    """Old and new values by path, in the form's order and words."""
    definition = response.form_version.definition
    if values and not sees_identifying:
        definition = marks.of(response) if marks else marked_definition(response)
    form: Any = root_of(definition)
    order = {answer.path: index for index, answer in enumerate(describe_answers(form, response.data))}
    return [
        value_change(form, response.data, path, values[path], sees_identifying=sees_identifying)
        for path in sorted(values, key=lambda path: order.get(path, len(order)))
    ]


def value_change(form: Any, data: Any, path: str, pair: list[object], *, sees_identifying: bool) -> Change:
    """`form` is the definition as `root_of` has read it."""
    field = field_at(form, path)
    is_hidden = field is not None and field.identifying and not sees_identifying
    old, new = (
        "" if value is None else CONCEALED if is_hidden else text_at(form, path, value) for value in pair
    )
    return Change(label_at(form, path, data), old, new)


DESCRIBERS = {"capture_formresponse": describe_responses}
