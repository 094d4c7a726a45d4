"""Writes to the draft's edit checks, derivations, endings and study-wide settings."""

from typing import Literal

from accounts.models import User
from designs.drafts import Entry, editing, find, merged, put
from studies.models import DesignVersion

RuleList = Literal["checks", "derivations", "endings"]


def save_rule(
    *, design: DesignVersion, part: RuleList, values: Entry, was: Entry | None, actor: User
) -> None:
    with editing(design, actor=actor) as document:
        put(document.setdefault(part, []), values, was)


def remove_rule(*, design: DesignVersion, part: RuleList, rule: str, actor: User) -> None:
    with editing(design, actor=actor) as document:
        rules = document.get(part, [])
        rules.remove(find(rules, rule))


def save_section_settings(
    *, design: DesignVersion, section: str, values: Entry, was: Entry | None, actor: User
) -> None:
    """Set some keys of a section, such as `deviations` or `safety`, and leave its others."""
    with editing(design, actor=actor) as document:
        document[section] = merged(was or {}, values, document.get(section, {}))


def save_settings(*, design: DesignVersion, values: Entry, was: Entry, actor: User) -> None:
    """Set the design's single values: `description`, `oid` and `submissionReady`."""
    with editing(design, actor=actor) as document:
        result = merged(was, values, document)
        document.clear()
        document.update(result)
