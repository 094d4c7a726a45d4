"""The design's edit checks. A hard one stops a form from being completed; a soft one raises a query."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from capture.models import FormResponse
from forms_library.answers import label_at
from forms_library.expressions import holds, references
from forms_library.fields import field_at
from journeys.protocol import split_key
from participants.models import Participant
from queries.rule_queries import Failure, align_rule_queries

RULE_PREFIX = "check:"
VISIT_VARIABLES = ("visitDate", "arm", "site")
ROW_VARIABLE = "row"


@dataclass(frozen=True)
class EditCheck:
    id: str
    form: str
    item: str
    """The field that the query is attached to. `GROUP.FIELD` runs the check for each row of the group."""
    expression: str
    message: str
    hard: bool
    visits: tuple[str, ...]

    def applies_to(self, response: FormResponse) -> bool:
        return self.form == response.form_id and (
            not self.visits or split_key(response.visit.key)[0] in self.visits
        )

    def may_read(self, form: str) -> bool:
        return any(form in reference.split(".")[:2] for reference in references(self.expression))


def read_checks(document: Mapping[str, Any]) -> list[EditCheck]:
    return [
        EditCheck(
            raw["id"],
            raw["form"],
            raw["item"],
            raw["expression"],
            raw["message"],
            raw.get("severity") == "hard",
            tuple(raw.get("visits", ())),
        )
        for raw in document.get("checks", [])
    ]


def run_edit_checks(participant: Participant, *, changed: FormResponse | None = None) -> dict[str, list[str]]:
    """Raise and close queries for the checks that a change touches, or for all. A step of another write.

    The changed form's hard failures raise no query: they are returned, by the value's path, to refuse it with.
    A hard check on another form that the change has broken raises a query like a soft one.
    """
    checks = read_checks(participant.design_version.document)
    if changed:
        checks = [check for check in checks if check.applies_to(changed) or check.may_read(changed.form_id)]
        if not checks:
            return {}
    responses = list(
        participant.responses.filter(status=FormResponse.Status.COMPLETE).select_related("visit")
    )
    refusals: dict[str, list[str]] = {}
    failures, checked = [], set()
    for response in responses:
        for check in checks:
            is_touched = changed is None or changed == response or check.may_read(changed.form_id)
            if not (check.applies_to(response) and is_touched):
                continue
            checked.add((response.visit_id, response.key, RULE_PREFIX + check.id))
            for failure in failures_of(check, response, values_for(participant, response, responses)):
                if check.hard and response == changed:
                    refusals.setdefault(failure.path, []).append(check.message)
                else:
                    failures.append(failure)
    queries = participant.queries.filter(rule__startswith=RULE_PREFIX)
    among = [query for query in queries if not changed or (query.visit_id, query.form, query.rule) in checked]
    align_rule_queries(participant, among=among, failures=failures)
    return refusals


def values_for(
    participant: Participant, response: FormResponse, complete: list[FormResponse]
) -> dict[str, Any]:
    """What a check can read: `{ITEM}`, `{form.ITEM}` in the same visit, and `{visit.form.ITEM}`."""
    values: dict[str, Any] = {}
    # Of a repeating visit or form, the last occurrence counts.
    for other in sorted(complete, key=lambda other: (split_key(other.visit.key), split_key(other.key))):
        values.setdefault(split_key(other.visit.key)[0], {})[other.form_id] = other.data
    for other in complete:
        if other.visit_id == response.visit_id:
            values[other.form_id] = {**values.get(other.form_id, {}), **other.data}
    return {
        **values,
        "visitDate": response.visit.date and response.visit.date.isoformat(),
        "arm": participant.arm and participant.arm.code,
        "site": participant.site.code,
        **response.data,
    }


def failures_of(check: EditCheck, response: FormResponse, values: dict[str, Any]) -> Iterator[Failure]:
    """A check fails only when it is false. Blank values and partial dates may leave it undecided."""
    if field_at(response.form_version.definition, check.item.split(".")[0]) is None:
        # The form was filled in on a version from before an amendment added the field.
        return
    today = response.participant.today()
    for path, row in _places(check.item, response.data):
        read = _only_referenced({**values, ROW_VARIABLE: row}, check.expression)
        if holds(check.expression, read, today=today) is False:
            yield Failure(
                rule=RULE_PREFIX + check.id,
                visit=response.visit,
                subject=f"{response.title} · {label_at(response.form_version.definition, path, response.data)}",
                message=check.message,
                inputs=read,
                form=response.key,
                path=path,
            )


def _places(item: str, data: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    group, _, column = item.partition(".")
    rows = data.get(group)
    if not column:
        yield item, None
    elif isinstance(rows, list):
        yield from ((f"{group}/{row.get('_id')}/{column}", row) for row in rows if isinstance(row, dict))
    elif isinstance(rows, dict):
        yield from ((f"{group}/{name}/{column}", row) for name, row in rows.items() if isinstance(row, dict))


def _only_referenced(values: dict[str, Any], expression: str) -> dict[str, Any]:
    """Just the values that the expression reads, so that a change to another does not count as new input."""
    read: dict[str, Any] = {}
    for reference in references(expression):
        source, target = values, read
        *parents, last = reference.split("[")[0].split(".")
        for name in parents:
            if not isinstance(source.get(name), dict):
                last = name
                break
            source, target = source[name], target.setdefault(name, {})
        if last in source:
            target[last] = source[last]
    return read
