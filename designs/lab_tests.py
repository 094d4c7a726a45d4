"""Writes to the draft's `labs` section: its settings, panels, tests, ranges and unit conversions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from accounts.models import User
from designs.drafts import Entry, editing, find, merged, put
from labs.units import spelling
from studies.models import DesignVersion
from vcflow.common.refusals import Outdated, Refusal

TestList = Literal["ranges", "conversions"]
GONE = "Someone else changed or removed this after you opened it, so nothing was saved."


def panels_in(document: Entry) -> list[Entry]:
    return document.get("labs", {}).get("panels", [])


def find_test(panels: list[Entry], test: str) -> tuple[Entry, Entry]:
    """The test, and its panel."""
    found = find([one for panel in panels for one in panel["tests"]], test)
    return found, next(panel for panel in panels if found in panel["tests"])


@contextmanager
def _editing_panels(design: DesignVersion, actor: User) -> Iterator[list[Entry]]:
    with editing(design, actor=actor) as document:
        yield (panels := document.setdefault("labs", {}).setdefault("panels", []))
        if not panels:
            del document["labs"]["panels"]


def save_panel(*, design: DesignVersion, values: Entry, was: Entry | None, actor: User) -> None:
    with _editing_panels(design, actor) as panels:
        stored = find(panels, was.get("name", ""), key="name") if was else None
        if any(panel["name"] == values["name"] and panel is not stored for panel in panels):
            raise Refusal(f"There is already a panel named “{values['name']}”.", field="name")
        if was and stored:
            panels[panels.index(stored)] = merged(was, values, stored)
        else:
            panels.append({**merged({}, values, {}), "tests": []})


def remove_panel(*, design: DesignVersion, name: str, actor: User) -> None:
    with _editing_panels(design, actor) as panels:
        if (panel := find(panels, name, key="name"))["tests"]:
            raise Refusal("Move or remove its tests first.")
        panels.remove(panel)


def save_test(*, design: DesignVersion, values: Entry, was: Entry | None, actor: User) -> None:
    """`panel`, among the values, names the panel that holds it."""
    with _editing_panels(design, actor) as panels:
        stored = [{**test, "panel": panel["name"]} for panel in panels for test in panel["tests"]]
        unit = next((test.get("unit") for test in stored if test["id"] == values["id"]), None)
        test = put(stored, values, was)
        if spelling(test.get("unit", "")) != spelling(unit or "") and test.keys() & {"ranges", "conversions"}:
            raise Refusal(
                f"Its ranges and conversions are in {unit or 'no unit'}, and would mean something else. "
                "Remove them first.",
                field="unit",
            )
        find(panels, test["panel"], key="name")
        for panel in panels:
            panel["tests"] = [
                {key: value for key, value in one.items() if key != "panel"}
                for one in stored
                if one["panel"] == panel["name"]
            ]


def remove_test(*, design: DesignVersion, test: str, actor: User) -> None:
    with _editing_panels(design, actor) as panels:
        found, panel = find_test(panels, test)
        panel["tests"].remove(found)


def save_in_test(
    *, design: DesignVersion, test: str, part: TestList, values: Entry | None, was: Entry | None, actor: User
) -> None:
    """Add, replace or, with no values, remove a range or conversion. Having no ID, it is known by what it was."""
    with _editing_panels(design, actor) as panels:
        found = find_test(panels, test)[0]
        entries = found.pop(part, [])
        if was is not None and was not in entries:
            raise Outdated(GONE)
        at = len(entries) if was is None else entries.index(was)
        entries[at : at + 1] = [] if values is None else [merged({}, values, {})]
        if entries:
            found[part] = entries
