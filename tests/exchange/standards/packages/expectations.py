"""What must be true of the packages of studies that other tests have already filled, at some cost."""

from collections import Counter

from fhir.resources.R4B.bundle import Bundle

from tests.exchange.exports.exporting import export
from tests.exchange.standards.packages.reading import findings, valid_define, xpt
from tests.reference import reference_file


def assert_exports_in_every_standard(study, actor, folder):
    rows = {
        name: export(study, actor, folder / name, name)["rows"] for name in ("sdtm", "adam", "omop", "fhir")
    }
    valid_define(folder / "sdtm/define.xml")
    valid_define(folder / "adam/define.xml")
    head, *entries, end = (folder / "fhir/bundle.json").read_text(encoding="utf-8").split("\n")[:-1]
    Bundle.model_validate_json(head + "".join(entries[:150]).rstrip(",") + end)
    assert rows["sdtm"]["DM"] == rows["fhir"]["Patient"] == study.participants.count()
    assert min(rows["adam"]["ADSL"], rows["omop"]["measurement"], rows["fhir"]["Observation"]) > 0
    # Invented data is as unfinished as a real trial's, so required values may be missing. Nothing else may be wrong.
    errors = [one for name in rows for one in findings(folder / name) if one["severity"] == "error"]
    assert [one for one in errors if one["check"] != "required"] == []


def assert_adam_matches_cdiscs_pilot(folder):
    def both(name):
        published = reference_file(f"data/cdisc-pilot/adam/{name}.xpt")
        return xpt(folder / f"{name}.xpt")[0], xpt(published, encoding="cp1252")[0]

    def counted(rows, *names):
        return Counter(tuple(row[name] for name in names) for row in rows)

    ours, theirs = both("adsl")
    shared = ("USUBJID", "TRT01P", "TRTSDT", "TRTEDT", "AGE", "AGEGR1", "AGEGR1N", "SAFFL", "ITTFL")
    assert len(ours) == 254
    # The guide has since renamed TRTDUR.
    assert counted(ours, *shared, "TRTDURD") == counted(theirs, *shared, "TRTDUR")
    # For these six the last dosing period has no end. CDISC too takes the end of study, but does not flag it.
    assert counted(ours, "TRTEDTF") == {("",): 248, ("Y",): 6}

    # Events are compared by content, since CDISC's AESEQ is the order of entry.
    ours, theirs = both("adae")
    shared = (
        "USUBJID",
        "AETERM",
        "AESEV",
        "TRTSDT",
        "TRTEDT",
        "AGEGR1",
        "SAFFL",
        "TRTEMFL",
        "AENDT",
        "AENDY",
    )
    assert len(ours) == 1191
    # Eleven events have only a year, always before treatment. We impute and flag their start; CDISC leaves it blank.
    years = [row for row in ours if row["ASTDTF"] == "M"]
    assert counted(years, "TRTEMFL") == {("N",): 11}
    for row in years:
        row |= {"ASTDT": None, "ASTDY": None, "ASTDTF": ""}
    starts = ("ASTDT", "ASTDTF", "ASTDY", "ADURN")
    assert counted(ours, *shared, *starts) == counted(theirs, *shared, *starts)
