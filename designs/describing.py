"""The settings of a design in words, for lists, differences and clashes alike."""

from typing import Any

from designs.places import words
from vcflow.common import wording

DEFAULTS: dict[str, Any] = {
    "required": True,
    "signature": True,
    "repeating": False,
    "type": "scheduled",
    "windowPolicy": "soft",
    "severity": "soft",
    "completedBy": "site",
    "outcome": "screen_failure",
    "submissionReady": False,
    "locale": "en",
}
LABELS = {
    "id": "ID",
    "oid": "OID",
    "activation": "Activation rule",
    "minutes": "Estimated minutes",
    "signature": "Signature needed",
    "repeat": "Repeats",
    "repeating": "Repeats",
    "deviations": "Deviation rules",
    "majorFromDays": "Major from days out",
    "criticalFromDays": "Critical from days out",
    "keyItems": "Key fields",
    "item": "Field",
    "items": "Field mapping",
    "when": "Rule",
    "submissionReady": "Submission-ready mode",
    "timezone": "Time zone",
    "matchDays": "Days of leeway",
    "minAge": "From age",
    "maxAge": "Up to age",
    "retireAfterDays": "Days until retired",
    "warnDays": "Days of warning",
}
CODED_KEYS = ("type", "windowPolicy", "severity", "completedBy", "outcome")


def label_of(key: str) -> str:
    return LABELS.get(key) or words(key)


def describe(key: str, value: Any) -> str:
    value = DEFAULTS.get(key) if value is None else value
    if key == "repeat" and isinstance(value, dict):
        return repeat_text(value)
    if key == "window" and isinstance(value, dict) and {"anchor", "minDays", "maxDays"} <= set(value):
        return f"{window_text(value)} from {value['anchor']}"
    if key in CODED_KEYS and isinstance(value, str):
        return words(value)
    if value in (None, "", [], {}):
        return "none"
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, dict):
        return "; ".join(f"{label_of(name)}: {describe(name, inner)}" for name, inner in value.items())
    if isinstance(value, list):
        return ", ".join(
            f"({describe('', one)})" if isinstance(one, dict) else describe("", one) for one in value
        )
    return str(value)


def target_day(window: dict[str, Any]) -> int:
    """The middle of the window, unless the design names a day inside it."""
    first, last = window["minDays"], window["maxDays"]
    return min(max(window.get("targetDay", (first + last) // 2), first), last)


def window_text(window: dict[str, Any]) -> str:
    """`Day 14 ± 3`, `Day 0 (−0/+14)` or `Day 7`."""
    target = target_day(window)
    before, after = target - window["minDays"], window["maxDays"] - target
    day = f"Day {target}".replace("-", "−")
    if before == after:
        return f"{day} ± {before}" if before else day
    return f"{day} (−{before}/+{after})"


def repeat_text(repeat: dict[str, Any]) -> str:
    times = wording.count(repeat["times"], "time") if "times" in repeat else "As needed"
    return f"{times}, every {wording.count(repeat['everyDays'], 'day')}" if "everyDays" in repeat else times
