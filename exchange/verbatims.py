"""Terms to code that the mappings send to AE, MH or CM, and that coding cannot find by a field's name."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet

from capture.identifying import LaterMarks
from capture.models import FormResponse
from exchange.standards.mapping.history import as_entered
from exchange.standards.mapping.items import Item, items_of
from exchange.standards.mapping.plans import Plan
from exchange.standards.mapping.rules import FormRules
from exchange.standards.mapping.suggestions import Rule
from exchange.standards.mapping.units import Units
from exchange.standards.sdtm.answer_rows import Row, rows_of
from exchange.standards.sdtm.coding import verbatim_of
from exchange.standards.sdtm.collected import FormReader
from exchange.standards.sdtm.domains import MAPPABLE
from forms_library.fields import Kind
from forms_library.models import StudyForm
from participants.models import Participant
from review.coding.selectors import fold
from review.coding.verbatim_sources import VERBATIM_FIELDS
from studies.models import DesignVersion


def verbatims(participants: QuerySet[Participant], kind: str) -> Iterator[tuple[int, str]]:
    """Each with its participant's id."""
    topics = {name for name, own in VERBATIM_FIELDS.items() if own == kind}
    designs = DesignVersion.objects.filter(study__in=participants.values("study")).exclude(
        status=DesignVersion.Status.DRAFT
    )
    rules: dict[tuple[int, str, str], Rule] = {}
    for study, document in designs.order_by("number").values_list("study", "document"):
        for key, form in document.get("mappings", {}).get("forms", {}).items():
            rules |= {(study, key, path): rule for path, rule in form.get("items", {}).items()}
    for (study, key, path), rule in rules.items():
        if not topics.isdisjoint([rule["to"][3:], *rule.get("set", {})]):
            is_named = path.rpartition("/")[2] in topics
            yield from _terms(participants.filter(study=study), study, key, path, rule, is_named=is_named)


def _terms(
    participants: QuerySet[Participant], study: int, key: str, path: str, rule: Rule, *, is_named: bool
) -> Iterator[tuple[int, str]]:
    """Read as an export reads them, so that each coding is found again. `is_named` as CDASH names such a field."""
    filled = FormResponse.objects.filter(
        Q(key=key) | Q(key__startswith=f"{key}."),
        participant__in=participants,
        status=FormResponse.Status.COMPLETE,
    )
    items = _versions_of(study, key, path)
    for version, item in items.items():
        if item.field.identifying or (is_named and item.field.kind is Kind.TEXT and "codes" not in rule):
            continue
        own = as_entered(rule, item.field, next(iter(items.values())).field)
        plan = Plan(FormRules(key, "", {path: item}, {}, {path: own}, {}, {}, MAPPABLE), Units([]))
        for pk, data in filled.filter(form_version=version).values_list("participant", "data").iterator():
            found = _found_by_name(item, data) if is_named else set()
            for domain, row in FormReader(plan, "", "", [], False, False).rows(data):
                if (term := verbatim_of(domain, row)) and fold(term) not in found:
                    yield pk, term


def _versions_of(study: int, key: str, path: str) -> dict[int, Item]:
    """The field in each version of its form, the newest first."""
    pins = (
        StudyForm.objects.filter(design_version__study=study, key=key)
        .exclude(design_version__status=DesignVersion.Status.DRAFT)
        .select_related("form_version")
        .order_by("-design_version__number")
    )
    marks = LaterMarks(study)
    versions = dict.fromkeys(pin.form_version for pin in pins)
    found = {one.pk: items_of(marks.definition(key, one.pk, one.definition)).get(path) for one in versions}
    return {version: item for version, item in found.items() if item}


def _found_by_name(item: Item, data: dict[str, Any]) -> set[str]:
    values = (row.group_of(item).get(item.field.name) for row in rows_of(Row((data,)), item.scope))
    return {fold(value) for value in values if isinstance(value, str)}
