"""Another system's SubjectData as records, matched to the study's design by OID."""

import hashlib
from collections import Counter
from datetime import date
from typing import Any

from capture.bulk import FormRecord, ParticipantRecord, Steps, VisitRecord
from designs.odm.carried import notes_of
from designs.odm.layout import DesignLayout
from exchange.imports.naming import site_code
from exchange.imports.odm.design import LOOSE_FORMS_EVENT, UNKNOWN_SITE
from exchange.imports.odm.items import UNIT_SUFFIX
from exchange.imports.odm.metadata import main_text, texts
from exchange.imports.odm.parsing import Element, attributes, children, local
from exchange.imports.odm.survey import (
    NO_EVENT,
    Survey,
    day_in,
    events_in,
    items_in,
    location_of,
    refers_to_units,
    study_oid_of,
    unit_of,
)
from exchange.imports.odm.values import Spellings, attachment_in, value_of
from exchange.imports.odm.vendors import (
    DISPLAY_IDS,
    VISIT_DATES,
    access_group_of,
    first_of,
    is_complete,
    is_from_redcap,
    missing_codes_in,
)
from exchange.imports.options import ImportOptions
from exchange.imports.redcap.fields import COMPLETE
from exchange.imports.report import BLANK, BOXES, CODED_BLANK, MENTIONED, NO_PLACE, OVERRIDDEN, Report
from exchange.imports.targets import Target, targets_of
from forms_library.definitions import objects_in
from forms_library.fields import Kind
from forms_library.odm.definitions import FormLayout
from forms_library.rows import is_row_id
from journeys.protocol import Kind as EventKind
from journeys.protocol import occurrence_key
from vcflow.common import clock, wording
from vcflow.common.refusals import Refusal
from vcflow.common.tables import DateReader


class SubjectReader:
    def __init__(
        self, layouts: list[DesignLayout], survey: Survey, options: ImportOptions, report: Report
    ) -> None:
        self.survey, self.options, self.report = survey, options, report
        self.design = layouts[0]
        self.sites = {site["id"] for site in self.design.study["sites"]}
        self.events = {oid: key for layout in reversed(layouts) for oid, key in layout.event_by_oid.items()}
        self.forms: dict[str, FormLayout] = {}
        self.targets: dict[str, dict[tuple[str, str], Target]] = {}
        self.arms: dict[str, str] = {}
        self.unknown: Counter[str] = Counter()
        self.symbols = {
            unit.get("OID"): main_text(texts(unit, "Symbol")) or unit.get("Name")
            for study in survey.studies
            for unit in study.iter("{*}MeasurementUnit")
        }
        self._numbers: dict[tuple[str, ...], dict[Any, int]] = {}
        self._people: dict[str, tuple[str, str]] = {}
        self.blanks, self.missing_codes = options.blanks, missing_codes_in(survey.studies)
        self.coded_missing = 0
        self.contradictions: list[str] = []
        self.nulls_with_values: list[str] = []
        for layout in reversed(layouts):
            self._learn(layout)

    def _learn(self, layout: DesignLayout) -> None:
        """The source's own OIDs count first; then those that this study's ODM export gives."""
        study = layout.study
        self.events |= {event["oid"]: event["id"] for event in study["events"] if "oid" in event}
        for event in study["events"]:
            for arm in study.get("arms", ()):
                if event.get("activation") == f"{{arm}} = '{arm['id']}'":
                    self.arms[event["id"]] = arm["id"]
        for key, form in layout.forms.items():
            self.forms[form.oid] = self.forms[study["forms"][key].get("oid", form.oid)] = form
            found, targets = self.targets.setdefault(key, {}), list(targets_of(form))
            found |= {
                (target.group.oid, target.item.oid): target for target in targets if not target.is_whole
            }
            for target in targets:
                if oid := _source_oid(target):
                    found[_source_group(target), oid] = target
            items = Counter(oid for _, oid in {(id(target), oid) for (_, oid), target in found.items()})
            found |= {("", oid): target for (_, oid), target in list(found.items()) if items[oid] == 1}

    def read(self, subject: Element) -> ParticipantRecord:
        stated, place = attributes(subject), f"Line {subject.sourceline}"
        key = stated.get("SubjectKey", "").strip() or first_of(stated, DISPLAY_IDS)
        if not key:
            raise Refusal(f"{place}: a SubjectData has no SubjectKey.")
        code = self.survey.display_ids.get(key) if self.options.display_ids else key
        if not code:
            raise Refusal(f"{place}: the file gives {key} no other ID (--display-ids).", field="display_ids")
        record = ParticipantRecord(code, self._site(subject), place=place, emptied=_removes(subject))
        self._ensure_is_one_person(record, key, location_of(subject))
        # REDCap writes a decimal comma as it was typed, and never a mark between thousands.
        self.spellings = Spellings(
            self.options.date_order, self.options.decimal_mark == "," or is_from_redcap(subject)
        )
        record.enrolled_on = day_in(notes_of(subject).get("enrolledOn") or stated.get("EnrollmentDate"))
        if not record.enrolled_on:
            days = {(stamp.text or "").strip()[:10] for stamp in subject.iter("{*}DateTimeStamp")}
            record.first_seen_on = min(filter(None, map(day_in, days)), default=self.survey.made_on)
        twins: Counter[str] = Counter()
        for oid, event in () if record.emptied else events_in(subject):
            self._read_event(record, oid, event, twins)
        return record

    def finish(self) -> None:
        """Report what only the whole file shows."""
        if self.contradictions:
            self.report.note(
                f"In {wording.count(len(self.contradictions), 'place')} the file gives a second, different value "
                f"for the same field, and the later one was stored. See line {', '.join(self.contradictions[:20])}."
            )
        if self.nulls_with_values:
            self.report.note(
                f"In {wording.count(len(self.nulls_with_values), 'place')} the file gives a value and also says that "
                f"there is none (IsNull), so it was left blank. See line {', '.join(self.nulls_with_values[:20])}."
            )
        if self.coded_missing:
            self.report.note(
                f"{wording.count(self.coded_missing, 'value is', 'values are')} among REDCap's missing data codes. "
                "They were kept as text, and queried where the field takes no text. To leave them blank, give "
                f"these as the codes for no value: {', '.join(sorted(self.missing_codes))}."
            )
        renamed = ((key, shown) for key, shown in self.survey.display_ids.items() if key != shown)
        if not self.options.display_ids and (example := next(renamed, None)):
            self.report.note(
                f"The participants' IDs are the file's keys, such as {example[0]}. The other system showed "
                f"{example[1]}: you can choose those IDs when the data first comes in (--display-ids)."
            )

    def _ensure_is_one_person(self, record: ParticipantRecord, key: str, location: str) -> None:
        """Some systems number each site's participants from 1. Only a transaction can move one."""
        first_key, first_location = self._people.get(record.code, (key, ""))
        has_moved = location and first_location not in ("", location) and not self.survey.is_transactional
        if has_moved or first_key != key:
            cause = (
                f"at {first_location} and at {location}" if has_moved else f"for {first_key} and for {key}"
            )
            raise Refusal(
                f"{record.place}: the ID {record.code} is used {cause}. Each participant needs an ID of their own "
                "in the whole study. Nothing was stored."
            )
        self._people[record.code] = key, location or first_location

    def _site(self, subject: Element) -> str:
        if location := location_of(subject) or access_group_of(subject):
            code = site_code(location)
            return code if code in self.sites else self.options.site or code
        found = (site_code(study_oid_of(subject)), self.options.site, UNKNOWN_SITE)
        return next((code for code in found if code in self.sites), self.options.site)

    def _read_event(self, record: ParticipantRecord, oid: str, element: Element, twins: Counter[str]) -> None:
        event = self.design.protocol.events.get(
            self._event_without_oid(element) if oid == NO_EVENT else self.events.get(oid, "")
        )
        if event is None:
            return self._lacks(f"the event {oid}" if oid else "a visit for forms outside any event", element)
        repeats = event.repeat is not None or event.kind == EventKind.UNSCHEDULED
        key = occurrence_key(event.id, self._number((record.code,), "StudyEvent", element, repeats, twins))
        visit = record.visits.setdefault(key, VisitRecord(place=f"Line {element.sourceline}"))
        record.arm = record.arm or self.arms.get(event.id, "")
        if oid and _removes(element):
            self.report.set_aside[OVERRIDDEN] += visit.empty()
            return None
        day = self._visit_date(element) if oid else None
        if day and day > clock.now().date() and not children(element, "FormData"):
            self.report.note(
                "Visits that are only planned, with a date in the future and no data, were left out."
            )
        elif day:
            visit.day = day
        forms: Counter[str] = Counter()
        for form_data in children(element, "FormData"):
            if (form := self.forms.get(form_data.get("FormOID", ""))) is None:
                self._lacks(f"the form {form_data.get('FormOID')}", form_data)
                continue
            repeats = any(slot.form == form.key and slot.repeating for slot in event.forms)
            form_key = occurrence_key(
                form.key, self._number((record.code, key), "Form", form_data, repeats, forms)
            )
            given = visit.forms.setdefault(form_key, FormRecord(place=f"Line {form_data.sourceline}"))
            self._read_form(given, form, form_data)
        return None

    def _visit_date(self, event: Element) -> date | None:
        text = first_of(attributes(event), VISIT_DATES) or notes_of(event).get("visitDate")
        if not text:
            return None
        try:
            return day_in(text) or DateReader(self.options.date_order).day(text)
        except Refusal:
            self.report.note("Some visits' dates cannot be read as one whole date, and were left out.")
            return None

    def _event_without_oid(self, subject: Element) -> str:
        scheduled = [event["id"] for event in self.design.study["events"]]
        return self.options.visit or (scheduled[0] if len(scheduled) == 1 else LOOSE_FORMS_EVENT)

    def _number(
        self, parent: tuple[str, ...], level: str, element: Element, repeats: bool, twins: Counter[str]
    ) -> int:
        """Which occurrence this is: its repeat key if all are small numbers, and otherwise its turn in the file."""
        oid, key = element.get(f"{level}OID", ""), element.get(f"{level}RepeatKey")
        if key is None:
            twins[oid] += 1
            if not repeats or self.survey.is_transactional:
                return 1
            key = str(twins[oid])
        if (level, oid) not in self.survey.odd_keys:
            return int(key)
        if repeats:
            self.report.note(
                f"The repeat keys of {oid} are not small numbers, so its repeats are numbered in the file's order. "
                "A later file must list all of them, in the same order."
            )
        known = self._numbers.setdefault((*parent, level, oid), {})
        return known.setdefault(key, len(known) + 1)

    def _read_form(self, record: FormRecord, form: FormLayout, element: Element) -> None:
        if _removes(element):
            self._put(record, (), None)
            return
        if status := attributes(element).get("Status") or notes_of(element).get("status"):
            record.complete = is_complete(status)
        targets, twins, may_refer = self.targets[form.key], dict[str, int](), refers_to_units(element)
        for group in children(element, "ItemGroupData"):
            oid = group.get("ItemGroupOID", "")
            twins[oid] = twins.get(oid, 0) + 1
            row = _row_id(group.get("ItemGroupRepeatKey") or str(twins[oid]))
            if _removes(group):
                for member in [each for (group_oid, _), each in targets.items() if group_oid == oid]:
                    self._put(record, member.steps(row)[: 2 * member.depth or None], None)
                continue
            for item, text in items_in(group):
                item_oid = item.get("ItemOID", "")
                if (target := targets.get((oid, item_oid)) or targets.get(("", item_oid))) is None:
                    self._lacks(f"the item {item_oid} in {form.title}", item)
                    continue
                self._read_item(record, target, row, item, text)
                if unit := unit_of(item, may_refer):
                    self._read_unit(
                        record, target, targets.get((oid, item_oid + UNIT_SUFFIX)), row, item, unit
                    )

    def _read_item(self, record: FormRecord, target: Target, row: str, item: Element, text: str) -> None:
        report, steps = self.report, target.steps(row)
        report.values_read += 1
        if not text and self._only_mentions(item):
            report.set_aside[MENTIONED] += 1
            return
        is_coded_blank = text in self.blanks and text not in target.codes
        if is_coded_blank or not text.strip() or self._is_null(item) or _removes(item):
            report.set_aside[CODED_BLANK if is_coded_blank else BLANK] += 1
            if steps in record.values:
                self._put(record, steps, None)
            record.values[steps] = None
            return
        value: Any
        if text in self.missing_codes and text not in target.codes and not target.is_box:
            # As a number, -999 would pass for a measurement.
            value, self.coded_missing = text, self.coded_missing + 1
        else:
            value = value_of(target, text, self.spellings)
        if target.is_box:
            others = (known for known, ticked in record.values.items() if ticked and known[:-1] == steps[:-1])
            report.set_aside[BOXES] += not value or any(known != steps for known in others)
            if not isinstance(value, bool):
                raise Refusal(
                    f"Line {item.sourceline}: the box {item.get('ItemOID')} is “{text[:40]}”, not 1 or 0."
                )
        elif target.field.kind is Kind.FILE and local(item.tag) == "ItemDataBase64Binary":
            if isinstance(value := attachment_in(item, text), str):
                report.note(
                    f"The attached file {value} is no PDF, PNG or JPEG within the size limit. Only its name is kept."
                )
        elif target.field.name == f"{target.form.key}_complete":
            record.complete = text == COMPLETE
        if steps in record.values:
            if record.values[steps] not in (None, value) and not self.survey.is_transactional:
                self.contradictions.append(str(item.sourceline))
            self._put(record, steps, value)
        else:
            record.values[steps] = value

    def _only_mentions(self, item: Element) -> bool:
        """A transaction names an item without its value in order to query, verify or sign it."""
        return (
            (self.survey.is_transactional or item.get("TransactionType") is not None)
            and local(item.tag) == "ItemData"
            and item.get("Value") is None
            and item.find("{*}Value") is None
            and item.get("IsNull") != "Yes"
            and not _removes(item)
        )

    def _is_null(self, item: Element) -> bool:
        """Of an item that has a value. OpenClinica also says IsNull where only part of it is a code for none."""
        if item.get("IsNull") != "Yes" or "ReasonForNull" in attributes(item):
            return False
        self.nulls_with_values.append(str(item.sourceline))
        return True

    def _read_unit(
        self, record: FormRecord, target: Target, own: Target | None, row: str, item: Element, unit: str
    ) -> None:
        if own:
            self.report.values_read += 1
            self._put(record, own.steps(row), unit)
        elif (symbol := self.symbols.get(unit)) and target.field.unit not in (symbol, ""):
            raise Refusal(
                f"Line {item.sourceline}: {target.field.label} is given in {symbol}, "
                f"but the form asks for {target.field.unit}."
            )

    def _put(self, record: FormRecord, steps: Steps, value: Any) -> None:
        if overridden := record.put(steps, value):
            self.report.set_aside[OVERRIDDEN] += overridden

    def _lacks(self, what: str, element: Element) -> None:
        values = sum(local(each.tag).startswith("ItemData") for each in element.iter())
        if values and not self.options.skip_unknown:
            raise Refusal(
                f"Line {element.sourceline}: the design lacks {what}. Nothing was stored. "
                "Add it, or choose to leave out what has no place (--skip-unknown).",
                field="skip_unknown",
            )
        self.report.values_read += values
        self.report.set_aside[NO_PLACE] += values
        self.unknown[what] += values


def _removes(element: Element) -> bool:
    return element.get("TransactionType") == "Remove"


def _row_id(key: str) -> str:
    return key if is_row_id(key) else f"k{hashlib.sha256(key.encode()).hexdigest()[:12]}"


def _source_oid(target: Target) -> str:
    source = target.field.source
    if target.item.choice and target.is_box:
        value = target.item.choice.value
        return next(
            (each.get("oid", "") for each in objects_in(source, "choices") if each.get("value") == value), ""
        )
    return source.get("oid", "")


def _source_group(target: Target) -> str:
    owner = target.form.slots[target.pattern[0]].field
    return owner.source.get("groupOid") or target.group.oid
