"""TV and TS."""

from collections.abc import Iterator, Mapping
from typing import Any

from exchange.standards.sdtm.qualifiers import pieces
from exchange.standards.sdtm.terminology import SUMMARY_PARAMETERS
from exchange.standards.sdtm.visits import VisitNumbers
from exchange.standards.tables import Record
from journeys.protocol import Event, Kind


def trial_visits(numbers: VisitNumbers, reached: Mapping[str, int]) -> Iterator[Record]:
    """A visit is listed as often as it is planned, or as anyone has had it."""
    for key in sorted(numbers.first, key=numbers.first.__getitem__):
        event = numbers.events[key]
        for occurrence in range(1, max((event.repeat and event.repeat.times) or 1, reached.get(key, 1)) + 1):
            yield {**numbers.planned(key, occurrence), "TVSTRL": _start_rule(numbers, event, occurrence)}


def _start_rule(numbers: VisitNumbers, event: Event, occurrence: int) -> str:
    if event.kind == Kind.EARLY_TERMINATION:
        return "When participation ends early"
    every = event.repeat.every_days if event.repeat else None
    if not event.window or (occurrence > 1 and not every):
        return "In the order of the schedule, with no window"
    shift, anchor = (occurrence - 1) * (every or 0), numbers.protocol.anchors.get(event.window.anchor)
    label = anchor.label if anchor else event.window.anchor
    return f"{event.window.min_days + shift} to {event.window.max_days + shift} days from: {label}"


def trial_summary(study: Mapping[str, Any], observed: Mapping[str, Any]) -> Iterator[Record]:
    """What the mapping states takes the place of what the design and the data show."""
    mappings, safety, randomisation = (study.get(key, {}) for key in ("mappings", "safety", "randomisation"))
    values = {
        "TITLE": study["title"],
        "SPONSOR": safety.get("sponsor"),
        "INDIC": safety.get("indication"),
        "TRT": safety.get("product"),
        "RANDOM": "Y" if randomisation else None,
        "NARMS": len(study.get("arms", [])) or 1,
        "FCNTRY": sorted(set(mappings.get("countries", {}).values())),
        "SDTIGVER": "3.4",
        "SDTMVER": "2.0",
        **observed,
        **mappings.get("summary", {}),
    }
    for code, value in sorted(values.items()):
        listed = value if isinstance(value, list) else [] if value is None else str(value).splitlines()
        for number, text in enumerate(filter(None, listed), start=1):
            parts = pieces(text)
            parts[4:] = [" ".join(parts[4:])] if parts[4:] else []
            texts = {f"TSVAL{index or ''}": part for index, part in enumerate(parts)}
            yield {"TSSEQ": number, "TSPARMCD": code, "TSPARM": SUMMARY_PARAMETERS[code], **texts}
