"""A place in study.json, as a builder would name it."""

import re
from typing import Any

NOUNS = {
    "events": "Event",
    "forms": "Form",
    "anchors": "Anchor",
    "checks": "Edit check",
    "derivations": "Derivation",
    "endings": "Ending",
    "sites": "Site",
    "arms": "Arm",
}


def words(key: str) -> str:
    """`Window policy`, from `windowPolicy`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_+", " ", key).capitalize()


def name_of(entry: Any, fallback: str) -> str:
    names = (entry.get(key) for key in ("name", "title", "label", "id")) if isinstance(entry, dict) else ()
    return next((name for name in names if isinstance(name, str) and name), fallback)


def readable_place(study: dict[str, Any], place: str) -> str:
    """`Event “Week 2”`, from `events[2].window.anchor`."""
    part, step, *_ = [*re.findall(r"[^.\[\]]+", place), "", ""]
    entries = study.get(part)
    if found := re.match(r"labs\.panels\[(\d+)\](?:\.tests\[(\d+)\])?", place):
        panel = study["labs"]["panels"][int(found[1])]
        noun, entry = ("Lab test", panel["tests"][int(found[2])]) if found[2] else ("Lab panel", panel)
        return f"{noun} “{name_of(entry, '')}”"
    if found := re.fullmatch(r"mappings\.forms\.([^.]+)\.items\.(.+)", place):
        return f"Submission mapping of {name_of(study['forms'].get(found[1]), found[1])} · {found[2]}"
    if part in ("labs", "drafts", "safety") and step:
        return f"{words(part)} · {words(step)}"
    if part not in NOUNS or not step:
        return words(place) if place == part else place
    if isinstance(entries, list):
        return f"{NOUNS[part]} “{name_of(entries[int(step)], step)}”"
    return f"{NOUNS[part]} “{name_of((entries or {}).get(step), step)}”"
