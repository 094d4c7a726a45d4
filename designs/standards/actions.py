"""Writes to the shared code lists and units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.db import connection

from accounts.models import User
from audit.attribution import attributed
from designs.drafts import Entry, merged
from designs.models import CodeList, Unit
from studies.access import access_of
from studies.permissions import DESIGN_STUDY
from vcflow.common.digests import digest
from vcflow.common.refusals import NotPermitted, Outdated, Refusal

CODE_LIST_KEYS = ("name", "title", "nci_code", "extensible", "terms")
UNIT_KEYS = ("symbol", "name", "nci_code")
CDISC_UNITS = "C71620"


@dataclass(frozen=True)
class ImportPlan:
    added: list[Entry]
    changed: list[Entry]
    unchanged: int
    units: list[Entry]
    """Those that are new."""
    removed_terms: dict[str, list[str]]
    """By code list, the values that it has now and the file lacks."""

    @property
    def digest(self) -> str:
        return digest(vars(self))

    @property
    def changes_anything(self) -> bool:
        return bool(self.added or self.changed or self.units)


def entry_of(standard: CodeList | Unit) -> Entry:
    return {
        key: getattr(standard, key) for key in (UNIT_KEYS if isinstance(standard, Unit) else CODE_LIST_KEYS)
    }


def save_code_list(*, values: Entry, was: Entry | None, actor: User) -> None:
    seen = set()
    for term in values["terms"]:
        if term["value"] in seen:
            raise Refusal(f"The value “{term['value']}” stands twice.", field="terms")
        seen.add(term["value"])
    _save(CodeList, "name", values, was, actor)


def save_unit(*, values: Entry, was: Entry | None, actor: User) -> None:
    _save(Unit, "symbol", values, was, actor)


def remove_standard(*, standard: CodeList | Unit, actor: User) -> None:
    with _writing(actor):
        standard.delete()


def plan_import(code_lists: list[Entry]) -> ImportPlan:
    stored = {
        one.name: entry_of(one) for one in CodeList.objects.filter(name__in=[c["name"] for c in code_lists])
    }
    added = [one for one in code_lists if one["name"] not in stored]
    changed = [one for one in code_lists if stored.get(one["name"], one) != one]
    symbols = set(Unit.objects.values_list("symbol", flat=True))
    units = [
        {"symbol": term["value"], "name": term["text"], "nci_code": term.get("code", "")}
        for one in code_lists
        if one["nci_code"] == CDISC_UNITS
        for term in one["terms"]
        if term["value"] not in symbols
    ]
    removed = {
        one["name"]: sorted(
            {t["value"] for t in stored[one["name"]]["terms"]} - {t["value"] for t in one["terms"]}
        )
        for one in changed
    }
    return ImportPlan(added, changed, len(code_lists) - len(added) - len(changed), units, removed)


def import_terminology(*, code_lists: list[Entry], source: str, seen: str, actor: User) -> ImportPlan:
    """All or nothing. `seen` is the digest of the plan that the user was shown."""
    with _writing(actor, reason=f"Import of {source}"):
        plan = plan_import(code_lists)
        if plan.digest != seen:
            raise Outdated("The file or the code lists changed after the preview. Preview it again.")
        CodeList.objects.bulk_create([CodeList(**one, source=source) for one in plan.added], batch_size=200)
        for one in plan.changed:
            CodeList.objects.filter(name=one["name"]).update(**one, source=source)
        Unit.objects.bulk_create([Unit(**unit) for unit in plan.units])
        return plan


def _save(model: Any, key: str, values: Entry, was: Entry | None, actor: User) -> None:
    with _writing(actor):
        stored = model.objects.filter(**{key: values[key]}).first()
        if was is None and stored:
            raise Refusal(f"“{values[key]}” is already in use.", field=key)
        if was is not None and not stored:
            raise Outdated("Someone else removed this after you opened it, so nothing was saved.")
        result = merged(was or {}, values, entry_of(stored) if stored else {})
        model.objects.update_or_create(**{key: values[key]}, defaults=result)


@contextmanager
def _writing(actor: User, reason: str = "") -> Iterator[None]:
    if not access_of(actor).allows_somewhere(DESIGN_STUDY):
        raise NotPermitted("Your role does not allow you to change code lists and units.")
    with attributed(actor, role=access_of(actor).role_names_with(DESIGN_STUDY), reason=reason):
        with connection.cursor() as cursor:
            # These writes take turns, and have no common row to lock.
            cursor.execute("SELECT pg_advisory_xact_lock(hashtext('vcflow.standards'))")
        yield
