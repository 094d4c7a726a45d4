"""What other systems' extensions say about a participant, their visits and their values."""

import re
from collections.abc import Iterable, Mapping

from exchange.imports.odm.parsing import Element, attributes
from exchange.imports.redcap.fields import choices_in

# Attributes by their lower-case names: OpenClinica's, Viedoc's and Rave's.
DISPLAY_IDS = ("studysubjectid", "subjectname")
VISIT_DATES = ("startdate", "eventdate", "instancedate")
REMOVED = ("removed", "auto-removed", "invalid")
UNFINISHED = ("initial data entry", "not started", "draft", *REMOVED)
ACCESS_GROUP = "redcap_data_access_group"
SURVEY_IDENTIFIER = "redcap_survey_identifier"


def first_of(stated: Mapping[str, str], names: Iterable[str]) -> str:
    lower = {name.lower(): value.strip() for name, value in stated.items()}
    return next(filter(None, map(lower.get, names)), "")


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


def missing_codes_in(studies: Iterable[Element]) -> set[str]:
    listed = (each.text or "" for study in studies for each in study.iter("{*}MissingDataCodes"))
    return {code for text in listed for code, _ in choices_in(text)}
