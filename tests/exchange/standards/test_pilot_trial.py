"""vcflow's SDTM against what CDISC published for its pilot trial, from the collected fields alone."""

from collections import Counter

import pytest

from tests.exchange.exports.exporting import export
from tests.exchange.standards.packages.expectations import assert_adam_matches_cdiscs_pilot
from tests.exchange.standards.pilot import by_subject, load_pilot, published, rows_in

pytestmark = pytest.mark.reference


def paired(ours, name, key):
    theirs = published(f"sdtm/{name}")
    return list(zip(sorted(ours, key=key), sorted(theirs, key=key), strict=True))


def differences(pairs):
    """By variable that CDISC gives a value anywhere, the pairs of rows that differ in it."""
    names = {name for _, theirs in pairs for name in theirs}
    found = {name: [pair for pair in pairs if pair[0].get(name) != pair[1].get(name)] for name in names}
    return {name: rows for name, rows in found.items() if rows}


def counts(found):
    return {name: len(rows) for name, rows in found.items()}


def check_demographics(rows):
    found = differences(paired(rows, "dm", lambda row: row["USUBJID"]))
    assert len(rows) == 306
    arms = {"ARMCD": 52, "ARM": 52, "ACTARMCD": 64, "ACTARM": 64}
    assert counts(found) == {**arms, "RFXENDTC": 6, "RFENDTC": 1, "RFPENDTC": 187}
    # Since SDTMIG 3.3 a screen failure has no arm, and ARMNRS says why.
    assert {(ours["ARMNRS"], theirs["ARM"]) for ours, theirs in found["ARM"]} == {
        ("SCREEN FAILURE", "Screen Failure")
    }
    # CDISC moves 12 who left before their dose was raised to the low-dose arm. No collected field says so.
    exposure = by_subject(published("sdtm/ex"))
    for ours, theirs in (pair for pair in found["ACTARMCD"] if "ARMCD" in pair[0]):
        assert (ours["ACTARMCD"], theirs["ACTARMCD"]) == ("Xan_Hi", "Xan_Lo")
        assert {row["EXDOSE"] for row in exposure[ours["USUBJID"]]} == {54}
    # Where the last exposure has no end, SDTMIG 3.4 takes its start. CDISC took an earlier row's end, or none.
    for ours, _ in found["RFXENDTC"]:
        last = exposure[ours["USUBJID"]][-1]
        assert (last.get("EXENDTC"), last["EXSTDTC"]) == (None, ours["RFXENDTC"])
    # For one death, CDISC's end is the day on which it was recorded, a day after it happened.
    ((ours, theirs),) = found["RFENDTC"]
    assert (ours["RFENDTC"], theirs["DTHDTC"], theirs["RFENDTC"]) == (
        "2013-08-02",
        "2013-08-02",
        "2013-08-03",
    )
    # 150 add a time to the same day. 37 end after every visit and disposition, on a day that those do not give.
    later = Counter(
        (theirs["RFPENDTC"][:10] > ours["RFPENDTC"], theirs["RFPENDTC"][:10] == ours["RFPENDTC"])
        for ours, theirs in found["RFPENDTC"]
    )
    assert later == {(False, True): 150, (True, False): 37}


def check_visits(rows):
    def key(row):
        return row["USUBJID"], row["SVSTDTC"], row["VISIT"].startswith("UNSCHEDULED"), row["VISITNUM"]

    found = differences(paired(rows, "sv", key))
    assert len(rows) == 3559
    # vcflow numbers an unscheduled visit after the one before it in time. 35 of CDISC's 122 are numbered otherwise.
    assert counts(found) == {"VISITNUM": 35, "VISIT": 35}
    assert all(row["VISIT"].startswith("UNSCHEDULED") for pair in found["VISIT"] for row in pair)


def check_events(rows):
    found = differences(paired(rows, "ae", lambda row: (row["USUBJID"], row["AESEQ"])))
    assert len(rows) == 1191
    # vcflow keeps no high level terms. CDISC replaced each reported term with its preferred term, so its
    # lowest level terms cannot be coded from what is left.
    assert counts(found) == {"AEHLT": 1191, "AEHLGT": 1191, "AELLT": 670, "AESTDY": 1}
    # This event starts on the day of the first dose, which CDISC's file calls day 366.
    ((ours, theirs),) = found["AESTDY"]
    first_dose = by_subject(published("sdtm/dm"))[ours["USUBJID"]][0]["RFSTDTC"]
    assert (ours["AESTDY"], theirs["AESTDY"], theirs["AESTDTC"]) == (1, 366, first_dose)


def check_dispositions(rows):
    found = differences(paired(rows, "ds", lambda row: (row["USUBJID"], row["DSDECOD"])))
    assert len(rows) == 596
    assert counts(found) == {"DSSPID": 58, "DSSEQ": 60, "VISITNUM": 2, "VISIT": 2}
    # CDISC pads the number with a space.
    assert all(ours["DSSPID"] == theirs["DSSPID"].strip() for ours, theirs in found["DSSPID"])
    # vcflow numbers the rows by date. CDISC puts the disposition before a final lab visit that preceded it.
    for own in by_subject(ours for ours, _ in found["DSSEQ"]).values():
        first, second = sorted(own, key=lambda row: row["DSSEQ"])
        assert (first["DSCAT"], second["DSCAT"]) == ("OTHER EVENT", "DISPOSITION EVENT")
        assert first["DSSTDTC"] < second["DSSTDTC"]
    assert all(row["VISIT"].startswith("UNSCHEDULED") for pair in found["VISIT"] for row in pair)


def check_exposure(rows):
    assert len(rows) == 591
    assert differences(paired(rows, "ex", lambda row: (row["USUBJID"], row["EXSEQ"]))) == {}


def test_the_pilot_trial_matches_what_cdisc_published(operator, tmp_path):
    study = load_pilot(operator)

    export(study, operator, tmp_path / "sdtm", "sdtm")
    export(study, operator, tmp_path / "adam", "adam")

    check_demographics(rows_in(tmp_path / "sdtm/dm.xpt"))
    check_visits(rows_in(tmp_path / "sdtm/sv.xpt"))
    check_events(rows_in(tmp_path / "sdtm/ae.xpt"))
    check_dispositions(rows_in(tmp_path / "sdtm/ds.xpt"))
    check_exposure(rows_in(tmp_path / "sdtm/ex.xpt"))
    assert_adam_matches_cdiscs_pilot(tmp_path / "adam")
