"""Changing a draft's mappings. A change that would bring an error is refused, and two builders lose nothing."""

from collections.abc import Sequence
from typing import Any

from accounts.models import User
from designs.drafts import Entry, editing, merged
from designs.dumping import dump_study
from exchange.standards.mapping.rules import DesignRules
from studies.models import DesignVersion
from vcflow.common.refusals import Outdated


def part_at(document: Entry, place: Sequence[str]) -> Entry:
    """What the mappings hold under these keys."""
    part = document.get("mappings", {})
    for key in place:
        part = part.get(key, {})
    return dict(part)


def save_mapping(
    *, design: DesignVersion, place: Sequence[str], values: Entry, was: Entry | None, actor: User
) -> None:
    """Set keys of the part at `place`, such as `("forms", "vitals", "items", "SYSBP")`. None removes a key."""
    with editing(design, actor=actor) as document:
        _store(document, ("mappings", *place), merged(was or {}, values, part_at(document, place)))


def remove_mapping(*, design: DesignVersion, place: Sequence[str], actor: User) -> None:
    with editing(design, actor=actor) as document:
        _store(document, ("mappings", *place), {})


def suggestions_of(rules: DesignRules, form: str = "") -> dict[str, Entry]:
    """By form and path: those of one form, or of all."""
    return {key: one.suggested for key, one in rules.forms.items() if one.suggested and form in ("", key)}


def accept_suggestions(*, design: DesignVersion, chosen: dict[str, Entry], actor: User) -> None:
    """`chosen` holds rules by form and path, as the builder was shown them."""
    with editing(design, actor=actor) as document:
        forms = DesignRules(dump_study(design)).forms
        for key, rules in chosen.items():
            offered = {**forms[key].suggested, **forms[key].stated} if key in forms else {}
            if any(offered.get(path) != rule for path, rule in rules.items()):
                raise Outdated("Someone else changed these fields after you opened this. Nothing was saved.")
            place = ("forms", key, "items")
            _store(document, ("mappings", *place), {**part_at(document, place), **rules})


def _store(parent: Entry, place: Sequence[str], value: Any) -> None:
    """Leaves no empty object behind."""
    key, *rest = place
    if rest:
        _store(parent.setdefault(key, {}), rest, value)
    else:
        parent[key] = value
    if not parent[key]:
        del parent[key]
