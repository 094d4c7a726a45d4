"""Another system's ODM definitions as a design, widened to hold all of the file's data."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from exchange.imports.crossing import checks_across_forms
from exchange.imports.drafting import SKIP_IF, FormDraft, Question
from exchange.imports.naming import Names, one_line, site_code
from exchange.imports.odm.items import ItemReader, logic_of
from exchange.imports.odm.metadata import PROTOCOL, Metadata, texts
from exchange.imports.odm.parsing import Element, attributes
from exchange.imports.odm.survey import NO_EVENT, Survey
from exchange.imports.odm.vendors import access_groups_in, project_logic_in, settings_in
from exchange.imports.report import IDENTIFYING_ID, Report, UntranslatedLogic
from journeys.protocol import BUILT_IN_EVENTS
from participants.enrolment import ENROLMENT_ANCHOR
from vcflow.common import wording
from vcflow.common.refusals import Refusal

LOOSE_FORMS_EVENT = "forms"
UNPLACED_FORM, UNPLACED_TITLE = "unplaced_items", "Items outside any form"
UNKNOWN_SITE = "unknown"
USUAL_MOST_ROWS = 100


def design_from_odm(survey: Survey, report: Report) -> dict[str, Any]:
    """The keys of study.json that the file can give. Its sites have no time zone yet."""
    return _Reader(survey, report).design()


class _Reader:
    def __init__(self, survey: Survey, report: Report) -> None:
        self.survey, self.report = survey, report
        self.metadata = Metadata(survey.studies, survey.versions, report)
        self.form_ids: dict[str, str] = {}
        self.drafts: dict[str, FormDraft] = {}
        self.arms: dict[str, str] = {}
        self.used_items: set[str] = set()
        # OpenClinica lists each version of a form as mandatory, though a visit takes only one of them.
        parents = {
            oid: details.get("ParentFormOID")
            for oid, form in self.metadata.all("FormDef").items()
            for details in form.iterfind("{*}FormDetails")
        }
        versions = Counter(parents.values())
        self.alternatives = {oid for oid, parent in parents.items() if parent and versions[parent] > 1}
        if self.alternatives:
            report.note("Each version of an OpenClinica form became an optional form of its own.")
        self.repeating_instruments = {
            (stated.get("UniqueEventName"), stated.get("RepeatInstrument"))
            for stated in map(attributes, self.metadata.study.iter("{*}RepeatingInstrument"))
        }
        self.repeating_events = {
            attributes(each).get("UniqueEventName") for each in self.metadata.study.iter("{*}RepeatingEvent")
        }

    def design(self) -> dict[str, Any]:
        self.report.design["Items read"] = len(self.metadata.all("ItemDef"))
        study, forms = self.metadata.study, self.forms()
        if not forms:
            raise Refusal("The file defines no form (FormDef) with a field in it.")
        events = self.events(forms)
        forms |= self.unplaced_items()
        if any(True for _ in study.iter("{*}RuleDef")):
            self.report.note("OpenClinica's rules are not translated. Write them again as edit checks.")
        if settings := settings_in(study):
            self.report.note(f"The project's settings for {wording.listing(settings)} were not imported.")
        self.report.untranslated += project_logic_in(study)
        for version in study.iter("{*}MetaDataVersion"):
            record_id = attributes(version).get("RecordIdField", "")
            if self.metadata.stated("ItemDef", record_id).get("Identifier") == "y":
                self.report.note(IDENTIFYING_ID)
        stated = {
            "title": _variable(study, "StudyName") or _variable(study, "ProtocolName"),
            "description": _variable(study, "StudyDescription"),
            "oid": study.get("OID"),
            "sites": self.sites(),
            "arms": [{"id": number, "name": name} for number, name in self.arms.items()],
            "checks": checks_across_forms(self.drafts, events, self.report),
            "anchors": {ENROLMENT_ANCHOR: {}} if any("window" in event for event in events) else {},
        }
        return {key: value for key, value in stated.items() if value} | {"forms": forms, "events": events}

    def sites(self) -> list[dict[str, str]]:
        main, used = self.metadata.study.get("OID"), [oid for _, oid in self.survey.sites if oid]
        names = {
            oid: _variable(study, "StudyName")
            for oid, study in self.metadata.studies.items()
            if oid != main and any(True for _ in study.iter("{*}Include"))
        }
        for oid, place in self.survey.locations.items():
            if oid in used or place.get("LocationType", "Site") == "Site":
                names[oid] = one_line(place.get("Name", ""))
        names |= {oid: name for oid, name in access_groups_in(self.metadata.study).items() if oid}
        names |= {oid: "" for oid in used if oid not in names}
        if len(names) > 1 and any(not oid and study not in names for study, oid in self.survey.sites):
            names[UNKNOWN_SITE] = "Site not stated"
        return list(
            {
                site_code(oid): {"id": site_code(oid), "name": name or oid} for oid, name in names.items()
            }.values()
        )

    def forms(self) -> dict[str, Any]:
        ids, forms = Names(UNPLACED_FORM), {}
        for oid in dict.fromkeys([*self.metadata.all("FormDef"), *self.survey.groups]):
            stated = self.metadata.stated("FormDef", oid)
            draft = FormDraft(one_line(stated.get("Name", "")) or oid or "Form", self.report)
            has_fields = False
            for group_oid, reference in self.listed("FormDef", oid, self.survey.groups).items():
                has_fields |= self.add_group(draft, oid, group_oid, reference)
            if not has_fields:
                self.report.note(f"The form {draft.title} has no fields, so the design leaves it out.")
                continue
            self.form_ids[oid] = key = ids.take(stated.get("FormName", ""), oid, "form")
            self.drafts[key], definition = draft, draft.definition()
            if description := texts(self.metadata.find("FormDef", oid), "Description"):
                definition["description"] = description
            forms[key] = {"title": draft.title, **({"oid": oid} if oid else {}), "definition": definition}
            if items := dict(_aliases_taken_from(draft.elements)):
                forms[key]["items"] = items
        return forms

    def unplaced_items(self) -> dict[str, Any]:
        """What no form uses is kept in a form of its own, which no visit has."""
        unused = [oid for oid in self.metadata.all("ItemDef") if oid not in self.used_items]
        if not unused:
            return {}
        draft = FormDraft(UNPLACED_TITLE, self.report)
        reader = ItemReader(self.metadata, self.survey, draft, "")
        draft.elements += [question for oid in unused for question in reader.questions(oid, None)]
        if all(question["type"] == "html" for question in draft.elements):
            return {}
        self.report.note(
            f"No form uses {wording.count(len(unused), 'item')}. "
            f"They are kept in “{UNPLACED_TITLE}”, which is in no visit."
        )
        return {UNPLACED_FORM: {"title": UNPLACED_TITLE, "definition": draft.definition()}}

    def items_of(self, form_oid: str, oid: str, *, repeats: bool) -> dict[str, Element | None]:
        """A value filed under the wrong one of a form's plain groups still belongs to the field that is defined."""
        elsewhere = {
            item
            for other in self.metadata.members("FormDef", form_oid)
            if not (repeats or other == oid or self.repeats(other))
            for item in self.metadata.members("ItemGroupDef", other)
        }
        in_data = {item: None for item in self.survey.items.get(oid, ()) if item not in elsewhere}
        return self.listed("ItemGroupDef", oid, {oid: in_data})

    def repeats(self, group_oid: str) -> bool:
        declared = self.metadata.stated("ItemGroupDef", group_oid).get("Repeating") == "Yes"
        return declared or ("ItemGroup", group_oid) in self.survey.repeated

    def listed(self, kind: str, oid: str, in_data: dict[str, dict[str, None]]) -> dict[str, Element | None]:
        """A definition's members, then any more that the data puts in it."""
        members = self.metadata.members(kind, oid)
        if added := [member for member in in_data.get(oid, ()) if member not in members]:
            self.report.note(f"The data puts {wording.listing(added[:10])} in {oid}, so the design does too.")
        return {**members, **dict.fromkeys(added)}

    def add_group(self, draft: FormDraft, form_oid: str, oid: str, reference: Element | None) -> bool:
        stated = self.metadata.stated("ItemGroupDef", oid)
        repeats = self.repeats(oid)
        name = draft.names.take(oid if repeats else f"section_{oid}", "rows")
        reader = ItemReader(self.metadata, self.survey, draft, form_oid, rows=name if repeats else "")
        items = self.items_of(form_oid, oid, repeats=repeats)
        self.used_items |= items.keys()
        questions = [question for item in items.items() for question in reader.questions(*item)]
        if not questions:
            return False
        title = one_line(stated.get("Name", ""))
        group: Question = {"name": name, "title": title or oid}
        if description := texts(self.metadata.find("ItemGroupDef", oid), "Description"):
            group["description"] = description
        if repeats:
            group |= {"type": "paneldynamic", "groupOid": oid, "templateElements": questions}
            if self.survey.most_rows[oid] > USUAL_MOST_ROWS / 2:
                group["maxPanelCount"] = 2 * self.survey.most_rows[oid]
        else:
            group |= {"type": "panel", "elements": questions}
            for question in questions:
                question["groupOid"] = oid
            if title == draft.title:
                del group["title"]
        draft.know(group, f"{oid}:")
        ItemReader(self.metadata, self.survey, draft, form_oid).add_logic(
            group, {} if reference is None else attributes(reference)
        )
        draft.elements.append(group)
        return any(question["type"] != "html" for question in questions)

    def events(self, forms: dict[str, Any]) -> list[dict[str, Any]]:
        ids, references = Names(LOOSE_FORMS_EVENT, *BUILT_IN_EVENTS), self.metadata.members(*PROTOCOL)
        oids = dict.fromkeys([*references, *self.metadata.all("StudyEventDef"), *self.survey.forms])
        events = [self.event(oid, ids, references.get(oid)) for oid in oids if oid != NO_EVENT]
        placed = {slot["form"] for event in events for slot in event["forms"]}
        loose = [
            oid
            for oid, key in self.form_ids.items()
            if key not in placed or oid in self.survey.forms.get(NO_EVENT, ())
        ]
        if loose:
            self.report.note(
                f"The visit “Forms” holds {wording.count(len(loose), 'form')} that the file puts in no event."
            )
            slots = [self.slot(oid, None, None, "Forms") for oid in loose]
            events.append(
                {"id": LOOSE_FORMS_EVENT, "name": "Forms", "forms": slots}
                | ({"required": False} if events else {})
            )
        if any(
            len({self.metadata.stated("StudyEventDef", oid).get("ArmNum") for oid in pair} - {None}) > 1
            for pair in self.survey.together
        ):
            self.report.note(
                "Some records are in several of REDCap's arms, so the design has no arms and every visit is optional."
            )
            self.arms, events = {}, [event | {"required": False} for event in events]
        if len(self.arms) < 2:
            self.arms = {}
            events = [{key: value for key, value in event.items() if key != "activation"} for event in events]
        # REDCap numbers its events' days even in a project that does no scheduling.
        if not any(event.get("window", {}).get("maxDays") for event in events):
            events = [{key: value for key, value in event.items() if key != "window"} for event in events]
        return events

    def event(self, oid: str, ids: Names, reference: Element | None) -> dict[str, Any]:
        stated = self.metadata.stated("StudyEventDef", oid)
        name = one_line(stated.get("EventName") or stated.get("Name", "")) or oid
        redcap_name = stated.get("UniqueEventName")
        event: dict[str, Any] = {"id": ids.take(redcap_name or "", oid, "event"), "name": name, "oid": oid}
        if stated.get("Type") == "Unscheduled":
            event["required"] = False
        repeats = stated.get("Repeating") == "Yes" or ("StudyEvent", oid) in self.survey.repeated
        if repeats or (redcap_name and redcap_name in self.repeating_events):
            event["repeat"] = {}
        if (day := _days(stated.get("DayOffset"))) is not None:
            before, after = (abs(_days(stated.get(key)) or 0) for key in ("OffsetMin", "OffsetMax"))
            event["window"] = {
                "anchor": ENROLMENT_ANCHOR,
                "minDays": day - before,
                "maxDays": day + after,
                "targetDay": day,
            }
        if (arm := stated.get("ArmNum", "")).isdecimal():
            self.arms[arm] = one_line(stated.get("ArmName", "")) or f"Arm {arm}"
            event["activation"] = f"{{arm}} = '{arm}'"
        self.keep_condition(reference, "Schedule", name)
        listed = self.listed("StudyEventDef", oid, self.survey.forms)
        event["forms"] = [
            self.slot(form, listed[form], redcap_name, name) for form in listed if form in self.form_ids
        ]
        if missing := [form for form in listed if form not in self.form_ids]:
            self.report.note(f"{name} lists {wording.listing(missing)}, of which the file defines no fields.")
        return event

    def slot(
        self, oid: str, reference: Element | None, redcap_event: str | None, visit: str
    ) -> dict[str, Any]:
        stated = self.metadata.stated("FormDef", oid)
        slot: dict[str, Any] = {"form": self.form_ids[oid]}
        if logic := self.keep_condition(reference, visit, stated.get("Name", oid)):
            slot["notes"] = logic
        slot["required"] = (
            reference is not None
            and reference.get("Mandatory") == "Yes"
            and not logic
            and oid not in self.alternatives
        )
        if (
            stated.get("Repeating") == "Yes"
            or ("Form", oid) in self.survey.repeated
            or any(
                form == stated.get("FormName") and redcap_event in (None, event)
                for event, form in self.repeating_instruments
            )
        ):
            slot["repeating"] = True
        return slot

    def keep_condition(self, reference: Element | None, place: str, about: str) -> str:
        if reference is None or not (oid := reference.get("CollectionExceptionConditionOID")):
            return ""
        logic = logic_of(self.metadata, "ConditionDef", oid, SKIP_IF)
        line = f"{SKIP_IF}: {logic.original or logic.source}"
        cause = "A condition on a whole form or visit has to be written as an activation rule."
        self.report.untranslated.append(UntranslatedLogic(place, about, line, cause))
        return line


def _aliases_taken_from(groups: list[Question]) -> Iterator[tuple[str, Any]]:
    """A design keeps aliases beside its form, by path, where the mapping screens and the export read them."""
    for group in groups:
        prefix = f"{group['name']}/*/" if "templateElements" in group else ""
        for question in group.get("templateElements") or group["elements"]:
            if aliases := question.pop("aliases", None):
                yield prefix + question["name"], {"aliases": aliases}


def _variable(study: Element, tag: str) -> str:
    return one_line(study.findtext(f"{{*}}GlobalVariables/{{*}}{tag}") or "")


def _days(text: str | None) -> int | None:
    try:
        return math.floor(float(text or ""))
    except (ValueError, OverflowError):
        return None
