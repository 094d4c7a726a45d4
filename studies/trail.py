"""A change to a design, section by section. Its whole document would hide what changed."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from audit.lines import Change, Line, Reader, changes_of, describe_plainly
from audit.models import Entry


def describe_designs(entries: list[Entry], reader: Reader) -> Iterator[Line]:
    for line in describe_plainly(entries, reader):
        entry = line.entry
        if entry.action != Entry.Action.CHANGE or "document" not in entry.changes:
            yield line
            continue
        old, new = (json.loads(one) if isinstance(one, str) else one for one in entry.changes["document"])
        sections = [
            Change(f"Section “{name}”", _text(old, name), _text(new, name))
            for name in old | new
            if _text(old, name) != _text(new, name)
        ]
        others = [name for name in entry.changes if name != "document" and not name.endswith("_id")]
        yield replace(line, changes=[*changes_of(entry, reader, only=others), *sections])


def _text(document: dict[str, Any], section: str) -> str:
    return json.dumps(document[section], ensure_ascii=False) if section in document else ""


DESCRIBERS = {"studies_designversion": describe_designs}
