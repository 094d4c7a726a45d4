from datetime import date

from capture.entry import correct_form
from capture.models import FormResponse
from capture.querying import raise_form_query
from capture.sheets import cells_of, sheet_of
from forms_library.models import FormVersion
from studies.roles import Role
from tests.examinations.examples import TEARS, both, draft, url
from tests.exchange.exports.exporting import export, table
from tests.studies import fill


def texts(response, sees_identifying=True):
    return {cell.path: cell.text for cell in cells_of(sheet_of(response, sees_identifying=sees_identifying))}


def test_each_kind_of_gap_is_named_for_each_eye(wearer, optometrist):
    data = {"EYE": {"OD": {"CYL": -0.5, "ECC-Missing": "not_measurable"}, "OS": {"CYL": 0}}}
    found = texts(draft(wearer, "baseline", "measurements", optometrist, data, ago=7))
    assert [found[f"EYE/{path}"] for path in ("OS/CYL", "OD/AXIS", "OS/AXIS", "OD/ECC", "OD/IOPMEAN")] == [
        "0 D",
        "Left blank",
        "Skipped by the form's logic",
        "Missing: Could not be measured",
        "Not calculated",
    ]


def test_rows_follow_their_panels_logic_and_identifying_values_are_concealed(participant):
    ended = {
        "type": "panel",
        "name": "P",
        "visibleIf": "{panel.ON} = false",
        "elements": [{"type": "text", "name": "END"}],
    }
    rows = {
        "type": "paneldynamic",
        "name": "CM",
        "templateElements": [{"type": "boolean", "name": "ON"}, ended],
    }
    definition = {"elements": [{"type": "text", "name": "NAME", "identifying": True}, rows]}
    data = {"NAME": "Invented", "CM": [{"_id": "a", "ON": True}, {"_id": "b", "ON": False}]}
    response = FormResponse(
        participant=participant,
        form_version=FormVersion(definition=definition),
        data=data,
        collected_on=date(2026, 5, 1),
    )
    found = texts(response, sees_identifying=False)
    assert (found["CM/a/END"], found["CM/b/END"]) == ("Skipped by the form's logic", "Left blank")
    assert found["NAME"] == "(concealed)"


def test_a_value_is_read_with_its_own_history_and_queries(wearer, optometrist, lens, make_user, client_of):
    monitor = make_user("watcher", Role.MONITOR, lens)
    response = fill(wearer, "baseline", "tears", optometrist, ago=7, data=both(TEARS))
    correct_form(response=response, data=both(TEARS, TBUT=9), revision=1, reason="Misread", actor=optometrist)
    raise_form_query(
        participant=wearer, visit="baseline", form="tears", path="EYE/OS/TBUT", text="Sure?", actor=monitor
    )
    ((_, lines),) = client_of(monitor).get(url("form", wearer, "baseline", "tears")).context["blocks"]
    right, left = lines[0][1]
    assert [(change.old, change.new, entry.reason) for entry, change in left.notes.history] == [
        ("8 s", "9 s", "Misread"),
        ("", "8 s", ""),
    ]
    assert (len(left.notes.threads), len(right.notes.threads), len(right.notes.history)) == (1, 0, 1)


def test_an_export_names_each_values_side_and_leaves_out_what_logic_cleared(
    wearer, optometrist, operator, tmp_path
):
    worse = {"OVERALL": 2, "REASONS": ["VISION"]}
    response = fill(wearer, "baseline", "comparison", optometrist, ago=7, data=both(worse))
    correct_form(
        response=response, data=both(worse, OVERALL=3), revision=1, reason="Misread", actor=optometrist
    )
    export(wearer.study, operator, tmp_path / "tables", "csv")
    (row,) = table(tmp_path / "tables", "comparison")
    assert (row["EYE_OD_OVERALL"], row["EYE_OS_OVERALL"]) == ("2", "3")
    assert (row["EYE_OD_REASONS___VISION"], row["EYE_OS_REASONS___VISION"]) == ("1", "")
    assert "EYE_OS_REASONS___VISION" in row["skipped_by_logic"]
