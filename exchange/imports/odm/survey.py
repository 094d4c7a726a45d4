"""A first pass over an ODM file: its definitions, and what its data shows that the definitions may not."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from lxml import etree

from designs.odm.carried import carried_study
from exchange.imports.odm.parsing import Element, attributes, children, local, parts_of
from exchange.imports.odm.vendors import DISPLAY_IDS, VISIT_DATES, access_group_of, first_of, marks_as_removed
from forms_library.values import is_date
from vcflow.common.refusals import Refusal

NO_EVENT = ""
"""Stands for the event of forms that lie directly in their SubjectData."""
MAX_OCCURRENCE = 500
MAX_DISTINCT_PLACES = 200_000
LEADING_ZERO = re.compile(r"0[0-9]+")
WITH_OFFSET = re.compile(r"[-0-9T]*[0-9]{2}:[0-9:.]+(Z|[-+][0-9:]+)")
# What a file may hold that has no counterpart here, as the report names it.
NOT_IMPORTED = {
    "AuditRecord": "audit records",
    "AuditLog": "audit records",
    "Signature": "signatures",
    "Annotation": "annotations",
    "DiscrepancyNote": "discrepancy notes",
    "User": "user accounts",
}
_READ_ATTRIBUTES = {
    *("subjectkey", "transactiontype", "recordidfield", "enrollmentdate", "uniqueeventname"),
    *("itemoid", "value", "isnull", "measurementunitoid", "docname", "mimetype"),
    *(f"{level}{name}" for level in ("studyevent", "form", "itemgroup") for name in ("oid", "repeatkey")),
    *DISPLAY_IDS,
    *VISIT_DATES,
}
_LEVELS = {
    "SubjectData": "a participant",
    "StudyEventData": "a visit",
    "FormData": "a form",
    "ItemGroupData": "a group or row",
}
_KNOWN_ELEMENTS = {
    *_LEVELS,
    *NOT_IMPORTED,
    *("AuditLogs", "DiscrepancyNotes", "SiteRef", "MeasurementUnitRef", "Value"),
}
_VALUES = etree.XPath(".//*[@ItemOID][starts-with(local-name(), 'ItemData')][namespace-uri() = $own]")
_COUNT_VALUES = etree.XPath("count(.//@ItemOID)")


@dataclass
class Survey:
    studies: list[Element] = field(default_factory=list)
    locations: dict[str, Element] = field(default_factory=dict)
    made_on: date | None = None
    is_transactional: bool = False
    subjects: int = 0
    reference_values: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    versions: set[str] = field(default_factory=set)
    """The MetaDataVersions that have data."""
    carried: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Of a file that vcflow wrote: each MetaDataVersion's study.json by its OID, oldest first."""
    unread_attributes: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By what they describe, such as "a visit"."""
    unread_elements: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    marked_removed: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """The lines."""
    display_ids: dict[str, str] = field(default_factory=dict)
    """By SubjectKey, where the other system showed another ID."""
    # Dicts with no values are sets that keep the file's order.
    sites: dict[tuple[str, str], None] = field(default_factory=dict)
    """Pairs of a ClinicalData's StudyOID and a subject's LocationOID."""
    forms: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    groups: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    items: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    repeated: set[tuple[str, str]] = field(default_factory=set)
    """Pairs such as ("Form", OID), of what the data holds more than once."""
    odd_keys: set[tuple[str, str]] = field(default_factory=set)
    """Likewise, of what has repeat keys that are not small numbers."""
    together: set[tuple[str, str]] = field(default_factory=set)
    """Pairs of a subject's first event and each of their others."""
    most_rows: Counter[str] = field(default_factory=Counter)
    padded: set[str] = field(default_factory=set)
    """Items with a value such as 007."""
    zoned: set[str] = field(default_factory=set)
    """Items with a time that has an offset."""
    units: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def take_subject(self, subject: Element) -> None:
        self.subjects += 1
        self.versions.add(version_of(subject))
        if version_of(subject) in self.carried:
            return
        self.sites[study_oid_of(subject), location_of(subject) or access_group_of(subject)] = None
        if shown := first_of(attributes(subject), DISPLAY_IDS):
            self.display_ids[subject.get("SubjectKey", shown).strip()] = shown
        for element in subject.iter(*(f"{{*}}{tag}" for tag in _LEVELS)):
            self._note_extras(_LEVELS[local(element.tag)], element)
        events, values = events_in(subject), 0
        self._note_repeats("StudyEvent", [element for oid, element in events if oid != NO_EVENT])
        self.together |= {(events[0][0], oid) for oid, _ in events}
        for event_oid, event in events:
            forms = children(event, "FormData")
            self._note_repeats("Form", forms)
            offered = self.forms[event_oid]
            for form in forms:
                offered[form.get("FormOID", "")] = None
                values += self._take_form(form)
        if values != _COUNT_VALUES(subject):
            _ensure_values_are_in_place(subject)
        if sum(map(len, self.items.values())) > MAX_DISTINCT_PLACES:
            raise Refusal(f"The data names more than the limit of {MAX_DISTINCT_PLACES:,} different items.")

    def _note_extras(self, about: str, element: Element) -> None:
        for name, value in element.items():
            if (name := local(name)).lower() in _READ_ATTRIBUTES:
                continue
            if marks_as_removed(name, value):
                self.marked_removed[about].append(element.sourceline)
            if (name, about) != ("Status", "a form"):
                self.unread_attributes[about].add(name)
        for tag in {local(child.tag) for child in element} - _KNOWN_ELEMENTS:
            if tag and not tag.startswith("ItemData"):
                self.unread_elements[about].add(tag)

    def _take_form(self, form: Element) -> int:
        """Returns how many values it holds."""
        groups, values = children(form, "ItemGroupData"), 0
        self._note_repeats("ItemGroup", groups)
        seen: set[tuple[str, str]] = set()
        may_refer = refers_to_units(form)
        for group in groups:
            group_oid = group.get("ItemGroupOID", "")
            self.groups[form.get("FormOID", "")][group_oid] = None
            known, is_keyless = self.items[group_oid], group.get("ItemGroupRepeatKey") is None
            for item, text in items_in(group):
                oid = item.get("ItemOID", "")
                known[oid] = None
                values += 1
                if len(item) or len(item.keys()) > 1 + (item.get("Value") is not None):
                    self._note_extras("a value", item)
                if is_keyless and not self.is_transactional:
                    if (group_oid, oid) in seen:
                        self.repeated.add(("ItemGroup", group_oid))
                    seen.add((group_oid, oid))
                if text[:1] == "0" and LEADING_ZERO.fullmatch(text):
                    self.padded.add(oid)
                elif ":" in text and WITH_OFFSET.fullmatch(text):
                    self.zoned.add(oid)
                if unit := unit_of(item, may_refer):
                    self.units[oid][unit] = None
        return values

    def _note_repeats(self, level: str, elements: list[Element]) -> None:
        keys: dict[str, list[str | None]] = {}
        for element in elements:
            keys.setdefault(element.get(f"{level}OID", ""), []).append(element.get(f"{level}RepeatKey"))
        for oid, found in keys.items():
            given = set(found) - {None, "1"}
            is_odd = not all(map(is_occurrence, given))
            if is_odd:
                self.odd_keys.add((level, oid))
            if len(set(found) - {None}) > 1 or (given and not is_odd):
                self.repeated.add((level, oid))
            elif found.count(None) > 1 and level != "ItemGroup" and not self.is_transactional:
                twins = [each for each in elements if each.get(f"{level}OID", "") == oid]
                self.repeated |= {(level, oid)} if _are_repeats(twins) else set()
            if level == "ItemGroup" and len(found) > self.most_rows[oid]:
                self.most_rows[oid] = len(found)


def _are_repeats(twins: list[Element]) -> bool:
    """Twins without keys may be parts of one whole or, with audit records of their own, its history."""
    if all(children(twin, "AuditRecord") for twin in twins):
        return False
    places = [
        {
            (group.getparent().get("FormOID"), group.get("ItemGroupRepeatKey"), item.get("ItemOID"))
            for group in twin.iter("{*}ItemGroupData")
            for item, _ in items_in(group)
        }
        for twin in twins
    ]
    return sum(map(len, places)) > len(set[Any]().union(*places))


def _ensure_values_are_in_place(subject: Element) -> None:
    for item in _VALUES(subject, own=etree.QName(subject).namespace or ""):
        around = [local(each.tag) for each in item.iterancestors()]
        around = around[: around.index("SubjectData")]
        if around not in (["ItemGroupData", "FormData"], ["ItemGroupData", "FormData", "StudyEventData"]):
            raise Refusal(
                f"Line {item.sourceline}: {item.get('ItemOID')} lies in {'/'.join(['SubjectData', *around[::-1]])}. "
                "ODM 1.3 has values in FormData/ItemGroupData, so it has no place. Nothing was stored."
            )


def survey_of(path: Path, *, name: str, encoding: str = "") -> Survey:
    survey = Survey()
    counted = [f"{{*}}{tag}" for tag in NOT_IMPORTED]
    for part in parts_of(path, name=name, encoding=encoding):
        kind = local(part.tag)
        if (version := part.getroottree().getroot().get("ODMVersion", "")).startswith("2"):
            raise Refusal(
                f"{name} is ODM {version}, and vcflow reads ODM 1.3. Export it again in that version."
            )
        if kind in ("SubjectData", "AdminData", "AuditRecords"):
            for tag, number in Counter(each.tag for each in part.iter(*counted)).items():
                survey.left_out[NOT_IMPORTED[local(tag)]] += number
        if kind == "SubjectData":
            survey.is_transactional = part.getroottree().getroot().get("FileType") == "Transactional"
            survey.take_subject(part)
        elif kind == "Study":
            survey.studies.append(part)
            survey.carried = _carried_versions(survey.studies)
        elif kind == "AdminData":
            survey.locations |= {place.get("OID", ""): place for place in children(part, "Location")}
        elif kind in ("ReferenceData", "ClinicalData"):
            survey.reference_values += sum(
                1 for group in children(part, "ItemGroupData") for _ in items_in(group)
            )
        elif kind == "ODM":
            survey.made_on = day_in(attributes(part).get("CreationDateTime"))
    return survey


def _carried_versions(studies: list[Element]) -> dict[str, dict[str, Any]]:
    versions = [version for study in studies for version in children(study, "MetaDataVersion")]
    found = {version.get("OID", ""): carried_study(version) for version in versions}
    return {oid: study for oid, study in found.items() if study} if all(found.values()) else {}


def study_oid_of(subject: Element) -> str:
    parent = subject.getparent()
    return "" if parent is None else parent.get("StudyOID", "")


def version_of(subject: Element) -> str:
    parent = subject.getparent()
    return "" if parent is None else parent.get("MetaDataVersionOID", "")


def location_of(subject: Element) -> str:
    return next((site.get("LocationOID", "") for site in children(subject, "SiteRef")), "")


def events_in(subject: Element) -> list[tuple[str, Element]]:
    events = [(event.get("StudyEventOID", ""), event) for event in children(subject, "StudyEventData")]
    return [*events, (NO_EVENT, subject)] if children(subject, "FormData") else events


def items_in(group: Element) -> Iterator[tuple[Element, str]]:
    """Plain and typed ItemData, each with its text."""
    for item in group:
        tag = local(item.tag)
        if tag == "ItemData":
            text = item.get("Value")
            yield item, (item.findtext("{*}Value") or (item.text or "").strip()) if text is None else text
        elif tag.startswith("ItemData"):
            yield (
                item,
                (item.text or "") if tag in ("ItemDataString", "ItemDataAny") else (item.text or "").strip(),
            )


def refers_to_units(element: Element) -> bool:
    """Asking once spares a search among each item's children."""
    return next(element.iter("{*}MeasurementUnitRef"), None) is not None


def unit_of(item: Element, may_refer: bool) -> str:
    if may_refer and (reference := item.find("{*}MeasurementUnitRef")) is not None:
        return reference.get("MeasurementUnitOID", "")
    return item.get("MeasurementUnitOID", "")


def is_occurrence(key: str | None) -> bool:
    return bool(key and re.fullmatch("[1-9][0-9]{0,3}", key) and int(key) <= MAX_OCCURRENCE)


def day_in(text: str | None) -> date | None:
    return date.fromisoformat(text[:10]) if text and is_date(text[:10]) else None
