"""What other systems' extensions say about a participant, their visits and their values."""

import re
from collections.abc import Iterable, Iterator, Mapping

from exchange.imports.odm.parsing import Element, attributes
from exchange.imports.redcap.fields import choices_in
from exchange.imports.report import UntranslatedLogic

# Attributes by their lower-case names: OpenClinica's, Viedoc's and Rave's.
DISPLAY_IDS = ("studysubjectid", "subjectname")
VISIT_DATES = ("startdate", "eventdate", "instancedate")
REMOVED = ("removed", "auto-removed", "invalid")
UNFINISHED = ("initial data entry", "not started", "started", "in progress", "incomplete", "draft", *REMOVED)
FINISHED = ("complete", "completed", "data entry complete", "initial data entry complete", "locked", "signed")
ACCESS_GROUP = "redcap_data_access_group"
SURVEY_IDENTIFIER = "redcap_survey_identifier"
_SETTINGS = {"RandomizationEnabled": "randomisation", "SurveysEnabled": "surveys", "AlertsGroup": "alerts"}


def first_of(stated: Mapping[str, str], names: Iterable[str]) -> str:
    lower = {name.lower(): value.strip() for name, value in stated.items()}
    return next(filter(None, map(lower.get, names)), "")


def is_complete(status: str) -> bool | None:
    """None for a form's status that says neither."""
    words = re.sub(r"[\W_]+", "", status.lower())
    for answer, known in ((True, FINISHED), (False, UNFINISHED)):
        if words in (re.sub(r"\W", "", each) for each in known):
            return answer
    return None


def marks_as_removed(name: str, value: str) -> bool:
    return (name == "Status" and value.lower() in REMOVED) or (name, value) == ("Removed", "Yes")


def is_from_redcap(subject: Element) -> bool:
    return "RecordIdField" in attributes(subject)


def access_group_of(subject: Element) -> str:
    """REDCap's data access groups are its sites."""
    items = subject.iter("{*}ItemData") if is_from_redcap(subject) else ()
    return next((item.get("Value", "") for item in items if item.get("ItemOID") == ACCESS_GROUP), "")


def access_groups_in(study: Element) -> dict[str, str]:
    """Their names, by the short names that REDCap derives from them and writes in the data."""
    names = (group.get("group_name", "") for group in study.iter("{*}DataAccessGroups"))
    return {
        re.sub("_+", "_", re.sub("[^a-z0-9_]", "", name.lower().replace(" ", "_")))[:18].strip("_"): name
        for name in names
    }


def project_logic_in(study: Element) -> Iterator[UntranslatedLogic]:
    """REDCap's logic that belongs to no field."""
    for rule in study.iter("{*}DataQualityRules"):
        yield UntranslatedLogic(
            "Data quality rules",
            rule.get("rule_name", ""),
            f"Discrepancy if: {rule.get('rule_logic', '')}",
            "It has to be written as an edit check.",
        )
    for rule in study.iter("{*}FormDisplayLogicConditions"):
        yield UntranslatedLogic(
            "Form display logic",
            rule.get("forms_events", ""),
            f"Shown if: {rule.get('control_condition', '')}",
            "A condition on a whole form or visit has to be written as an activation rule.",
        )


def settings_in(study: Element) -> list[str]:
    """What a REDCap project has switched on that an import does not bring."""
    return [
        name
        for tag, name in _SETTINGS.items()
        if any(len(each) or (each.text or "").strip() == "1" for each in study.iter(f"{{*}}{tag}"))
    ]


def missing_codes_in(studies: Iterable[Element]) -> set[str]:
    listed = (each.text or "" for study in studies for each in study.iter("{*}MissingDataCodes"))
    return {code for text in listed for code, _ in choices_in(text)}
