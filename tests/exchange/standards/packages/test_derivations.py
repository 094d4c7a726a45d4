from datetime import date

import pytest

from exchange.standards.adam.events import Events
from exchange.standards.adam.findings import Findings
from exchange.standards.adam.subjects import Subjects
from exchange.standards.conformance.checks import CDISC_CHECKS
from exchange.standards.conformance.report import Report
from exchange.standards.sdtm.domains import DOMAINS
from exchange.standards.sdtm.timing import finish_rows
from exchange.standards.tables import Table
from participants.models import Participant

DOSES = [{"EXSTDTC": "2026-03-10T09:00", "EXENDTC": "2026-04-20"}]


def table(name):
    return Table(name, name, [], [])


def subject(
    doses=DOSES,
    exclusions=None,
    groups=(65, 81),
    dm=None,
    has_ends=True,
    se=(),
    ds=(),
    has_arms=True,
    **person,
):
    subjects = Subjects(
        table("DM"), age_groups=groups, has_arms=has_arms, has_exposure=True, has_dose_ends=has_ends
    )
    sdtm = {
        "DM": [{"ARM": "Active", "ACTARM": "Active", "ARMCD": "A", "AGE": 64, "AGEU": "YEARS", **(dm or {})}],
        "EX": doses,
        "SE": se,
        "DS": ds,
        "DV": [{"DVSEQ": 1, "_deviation": 7}, {"DVSEQ": 2, "_deviation": 8}],
    }
    return subjects.record(Participant(**person), sdtm, exclusions or {})


def shown(row, *names):
    return " ".join("-" if row.get(name) in (None, "") else str(row[name]) for name in names)


@pytest.mark.parametrize(
    ("doses", "ended_on", "expected"),
    [
        ([("2026-03-10", "2026-03-20"), ("2026-03-01", "2026-03-05")], None, "2026-03-01 - 2026-03-20 - 20"),
        ([("2026-03-01", "2026-03-05"), ("2026-03-10", "")], None, "2026-03-01 - - - -"),
        (
            [("2026-03-01", "2026-03-05"), ("2026-03-10", "")],
            date(2026, 3, 31),
            "2026-03-01 - 2026-03-31 Y 31",
        ),
        (
            [("2026-03-01", ""), ("2026-03-10", "2026-03-12")],
            date(2026, 3, 31),
            "2026-03-01 - 2026-03-12 - 12",
        ),
        ([("2026-03", "2026-04")], None, "2026-03-01 D 2026-04-30 D 61"),
        ([("2026-03-01", "2026")], date(2026, 3, 2), "2026-03-01 - 2026-03-02 M 2"),
        ([("2026-03-01", "", "ONCE")], date(2026, 3, 31), "2026-03-01 - 2026-03-01 - 1"),
        ([], date(2026, 3, 31), "- - - - -"),
    ],
)
def test_treatment_dates(doses, ended_on, expected):
    rows = [dict(zip(("EXSTDTC", "EXENDTC", "EXDOSFRQ"), dose, strict=False)) for dose in doses]
    assert (
        shown(subject(rows, ended_on=ended_on), "TRTSDT", "TRTSDTF", "TRTEDT", "TRTEDTF", "TRTDURD")
        == expected
    )


def test_a_study_that_collects_no_ends_of_dosing_gives_single_doses():
    doses = [{"EXSTDTC": "2026-03-01"}, {"EXSTDTC": "2026-03-15"}]
    assert (
        shown(subject(doses, has_ends=False, ended_on=date(2026, 6, 1)), "TRTEDT", "TRTEDTF")
        == "2026-03-15 -"
    )


@pytest.mark.parametrize("name", ["EXDOSFRQ", "_frequency"])
def test_daily_dosing_lasts_to_the_end_of_treatment_not_to_the_last_dispensing(name):
    doses = [{"EXSTDTC": "2026-03-01", name: "QD"}, {"EXSTDTC": "2026-03-15", name: "QD"}]
    follow_up = [{"ETCD": "FUP", "SESTDTC": "2026-04-12"}]
    row = subject(doses, has_ends=False, se=follow_up, ended_on=date(2026, 6, 1))
    assert shown(row, "TRTEDT", "TRTEDTF", "TRTDURD") == "2026-04-12 Y 43"


def stopping(day):
    return [{"DSCAT": "DISPOSITION EVENT", "DSSCAT": "STUDY TREATMENT", "DSSTDTC": day}]


@pytest.mark.parametrize(
    ("about", "expected"),
    [
        ({"doses": [{"EXSTDTC": "2026-03-01", "_stopped": "2026-03-15"}]}, "2026-03-15 Y"),
        (
            {"doses": [{"EXSTDTC": "2026-03-01", "_stopped": "2026-03-15"}, {"EXSTDTC": "2026-04-01"}]},
            "2026-06-01 Y",
        ),
        ({"ds": stopping("2026-03-20")}, "2026-03-20 Y"),
        ({"ds": stopping("2026-02-20")}, "2026-06-01 Y"),
        ({"dm": {"DTHDTC": "2026-05-02"}}, "2026-05-02 Y"),
    ],
)
def test_open_dosing_ends_at_the_first_sign_that_it_stopped(about, expected):
    row = subject(**{"doses": [{"EXSTDTC": "2026-03-01"}], **about}, ended_on=date(2026, 6, 1))
    assert shown(row, "TRTEDT", "TRTEDTF") == expected


@pytest.mark.parametrize(
    ("state", "group", "expected"),
    [
        ("enrolled", "SINGLE", "Y Y"),
        ("withdrawn", "SINGLE", "Y Y"),
        ("withdrawn", "", "N N"),
        ("screening", "", "N N"),
        ("screening", "SINGLE", "N N"),
    ],
)
def test_without_arms_everyone_past_screening_is_intended_to_be_treated(state, group, expected):
    assert shown(subject(has_arms=False, state=state, dm={"ARMCD": group}), "ITTFL", "FASFL") == expected


def test_age_groups():
    groups = [shown(subject(dm={"AGE": age}), "AGEGR1", "AGEGR1N") for age in (64.9, 65, 80, 81, None)]
    assert groups == ["<65 1", "65-80 2", "65-80 2", ">80 3", "- -"]
    assert subject(groups=[2, 12], dm={"AGE": 23, "AGEU": "MONTHS"})["AGEGR1"] == "<2"


@pytest.mark.parametrize(
    ("about", "expected"),
    [
        ({"exclusions": {7: []}}, "Y Y Y Y - Active"),
        ({"exclusions": {7: [], 8: ["per_protocol"]}}, "Y Y Y N 2 Active"),
        ({"exclusions": {7: ["full"], 8: ["safety"]}}, "Y N N N 1, 2 Active"),
        ({"doses": []}, "Y N Y N - -"),
        ({"dm": {"ACTARM": "Placebo"}}, "Y Y Y Y - Placebo"),
        ({"doses": [], "dm": {"ARM": "", "ARMCD": ""}}, "N N N N - -"),
    ],
)
def test_analysis_sets_follow_arm_dosing_and_rulings(about, expected):
    assert shown(subject(**about), "ITTFL", "SAFFL", "FASFL", "PPROTFL", "EXCLDV", "TRT01A") == expected


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2026-03-09", "2026-03-12", "2026-03-09 - -1 2026-03-12 - 4 N"),
        ("2026-03-10", "", "2026-03-10 - 1 - - - Y"),
        ("2026-03-10T08:59", "", "2026-03-10 - 1 - - - N"),
        ("2026-03", "2026-04", "2026-03-10 D 1 2026-04-30 D - Y"),
        ("2026-03", "2026-03-09", "2026-03-01 D -9 2026-03-09 - - N"),
        ("2026-02", "", "2026-02-01 D -37 - - - N"),
        ("2026", "2026", "2026-03-10 M 1 2026-06-15 M - Y"),
        ("2025", "", "2025-01-01 M -433 - - - N"),
        ("", "", "- - - - - - Y"),
        ("", "2026-02", "- - - 2026-02-28 D - N"),
        ("2026-05-20", "", "2026-05-20 - 72 - - - Y"),
        ("2026-05-21", "", "2026-05-21 - 73 - - - N"),
    ],
)
def test_event_dates_and_treatment_emergence(start, end, expected):
    events = Events(table("AE"), table("ADSL"), emergence_days=30)
    [row] = events.records(
        subject(dm={"DTHDTC": "2026-06-15"}), [{"AESEQ": 1, "AESTDTC": start, "AEENDTC": end}]
    )
    assert shown(row, "ASTDT", "ASTDTF", "ASTDY", "AENDT", "AENDTF", "ADURN", "TRTEMFL") == expected


def test_first_occurrences_count_only_emergent_and_coded_events():
    events = Events(table("AE"), table("ADSL"), emergence_days=None)
    reported = [("2026-01-01", "Rash"), ("2027-01-01", "Rash"), ("2026-04-01", "Rash"), ("2026-03-20", "")]
    rows = [{"AESEQ": n, "AESTDTC": start, "AEDECOD": term} for n, (start, term) in enumerate(reported)]
    found = [shown(row, "TRTEMFL", "AOCCFL", "AOCCPFL") for row in events.records(subject(), rows)]
    assert found == ["N - -", "Y - -", "Y - Y", "Y Y -"]
    assert {row["TRTEMFL"] for row in events.records(subject([]), rows)} == {"N"}


def results(*rows):
    common = {"LBTESTCD": "GLUC", "LBTEST": "Glucose", "LBSTRESU": "mmol/L"}
    found = [
        {**common, "LBSEQ": number, "VISIT": visit, "LBDTC": taken, "LBSTRESN": value, **dict(*more)}
        for number, (visit, taken, value, *more) in enumerate(rows, start=1)
    ]
    return Findings(table("LB"), table("ADSL"), Report("ADaMIG 1.3", CDISC_CHECKS)).records(subject(), found)


def test_baseline_and_change():
    rows = results(
        ("Screening", "2026-03-01", 4),
        ("Day 1", "2026-03-10T08:00", 5.1),
        ("Day 1", "2026-03-10T10:00", 5.4),
        ("Week 2", "2026-03-24", None, {"LBSTRESC": "<2"}),
        ("Week 4", "2026-04", 0),
        ("Week 5", "2026-04-14", 9, {"_unreliable": True}),
        ("Week 5", "2026-04-14", None, {"LBORRES": "90", "LBSTRESU": ""}),
        ("Week 6", "2026-04-21", None, {"LBSTAT": "NOT DONE"}),
    )
    assert [
        shown(row, "ADY", "ADTF", "AVAL", "AVALC", "ABLFL", "BASE", "CHG", "PCHG", "ANL01FL") for row in rows
    ] == [
        "-9 - 4 - - 5.1 - - Y",
        "1 - 5.1 - Y 5.1 - - -",
        "1 - 5.4 - - 5.1 0.3 5.882353 Y",
        "15 - - <2 - 5.1 - - Y",
        "23 D 0 - - 5.1 -5.1 -100.0 Y",
    ]


def test_a_change_is_never_taken_across_units_or_sides_nor_as_a_share_of_zero():
    rows = results(
        ("Day 1", "2026-03-09", 0, {"LBBLFL": "Y"}),
        ("Week 2", "2026-03-24", 2),
        ("Week 2", "2026-03-24", 90, {"LBSTRESU": "mg/dL"}),
        ("Week 2", "2026-03-24", 3, {"LBLAT": "LEFT"}),
    )
    assert [shown(row, "PARAMCD", "PARAM", "CHG", "PCHG") for row in rows] == [
        "GLUC Glucose (mmol/L) - -",
        "GLUC Glucose (mmol/L) 2.0 -",
        "GLUC2 Glucose (mg/dL) - -",
        "GLUCL Glucose, LEFT (mmol/L) - -",
    ]


def test_a_change_is_never_taken_across_categories_or_time_points_that_have_their_own_baseline():
    rows = results(
        ("Day 1", "2026-03-09", 5, {"LBBLFL": "Y", "LBTPT": "FASTED"}),
        ("Day 1", "2026-03-09", 8, {"LBBLFL": "Y", "LBTPT": "FED"}),
        ("Week 2", "2026-03-24", 6, {"LBTPT": "FASTED"}),
        ("Week 2", "2026-03-24", 7, {"LBTPT": "FED"}),
        ("Week 2", "2026-03-24", 1, {"LBCAT": "URINE"}),
    )
    assert [shown(row, "PARAM", "BASETYPE", "ABLFL", "CHG") for row in rows] == [
        "Glucose (mmol/L) FASTED Y -",
        "Glucose (mmol/L) FED Y -",
        "Glucose (mmol/L) FASTED - 1.0",
        "Glucose (mmol/L) FED - -1.0",
        "Glucose, URINE (mmol/L) - - -",
    ]


def test_a_visits_mean_is_its_analysis_row_though_it_stands_first():
    rows = results(("Week 2", "2026-03-24", 5, {"LBDRVFL": "Y"}), ("Week 2", "2026-03-24", 4))
    assert [shown(row, "AVAL", "ANL01FL") for row in rows] == ["4 -", "5 Y"]


def test_a_post_dose_time_point_is_no_baseline_though_nothing_has_a_time():
    taken = [("03-10", "1 H POST-DOSE", 9), ("03-10", "PRE-DOSE", 5), ("03-24", "1 H POST-DOSE", 8)]
    rows = [
        {"LBTESTCD": "GLUC", "LBDTC": f"2026-{day}", "LBTPT": point, "LBSTRESC": str(n), "LBSTRESN": n}
        for day, point, n in taken
    ]
    person = {"STUDYID": "S", "USUBJID": "1", "RFSTDTC": "2026-03-10", "RFXSTDTC": "2026-03-10"}
    finish_rows(DOMAINS["LB"], rows, person, [])
    assert [shown(row, "LBBLFL", "LBLOBXFL") for row in rows] == ["- -", "Y Y", "- -"]
    analysis = Findings(table("LB"), table("ADSL"), Report("ADaMIG 1.3", CDISC_CHECKS))
    found = analysis.records(subject(), rows)
    assert [shown(row, "AVAL", "ABLFL", "CHG") for row in found] == ["5 Y -", "9 - 4.0", "8 - 3.0"]
    assert shown(analysis.records(subject(), rows[:1])[0], "ABLFL", "BASE") == "- -"
