from pathlib import Path

import studies
from designs.study_file import read_study_file
from designs.validation import study_problems
from exchange.simulation.running import simulate_study
from exchange.standards.mapping.rules import DesignRules
from studies.models import Study
from tests.exchange.standards.packages.expectations import assert_exports_in_every_standard
from tests.exchange.standards.sdtm.tabulating import pick, tabulate


def simulated(code, operator, tmp_path, participants):
    design, _ = read_study_file(Path(studies.__file__).parent / "examples" / code / "study.json")
    assert [problem for problem in study_problems(design) if problem.place.startswith("mappings")] == []
    assert [item.path for form in DesignRules(design).forms.values() for item in form.unmapped] == []
    simulate_study(study=design, participants=participants, seed=1, actor=operator)
    study = Study.objects.get(code=code)
    assert_exports_in_every_standard(study, operator, tmp_path)
    return tabulate(study, operator)[0]


def test_the_knee_trial_names_each_arms_treatment(operator, tmp_path):
    sdtm = simulated("PILOT-001", operator, tmp_path, 14)
    arms = dict(pick(sdtm["DM"], "USUBJID", "ARMCD"))
    doses = {(arms[row["USUBJID"]], row["EXTRT"], row["EXDOSE"] > 0) for row in sdtm["EX"]}
    assert doses == {("A", "VC-210", True), ("P", "PLACEBO", False)}
    assert set(pick(sdtm["SE"], "EPOCH")) == {"SCREENING", "TREATMENT", "FOLLOW-UP"}
    assert pick(sdtm["TI"], "IETESTCD") == ["INCL01", "INCL02", "INCL03", "EXCL01", "EXCL02"]


def test_the_lens_trial_has_findings_for_each_eye(operator, tmp_path):
    sdtm = simulated("LENS-001", operator, tmp_path, 2)
    assert set(pick(sdtm["OE"], "FOCID", "OELAT", "OELOC", OESTAT=None)) == {
        ("OD", "RIGHT", "EYE"),
        ("OS", "LEFT", "EYE"),
    }
    first = {"USUBJID": sdtm["OE"][0]["USUBJID"], "OETESTCD": "IOP", "VISITNUM": 1, "OELAT": "LEFT"}
    assert pick(sdtm["OE"], "OEREPNUM", "OEDRVFL", "OEBLFL", **first) == [
        *((number, None, None) for number in (1, 2, 3)),
        (None, "Y", "Y"),
    ]


def test_the_asthma_trial_has_its_spirometry(operator, tmp_path):
    sdtm = simulated("BREEZE-001", operator, tmp_path, 4)
    assert set(pick(sdtm["RE"], "RETESTCD", "RESTRESU")) == {("FEV1", "L"), ("FEV1PP", "%")}
    assert set(pick(sdtm["DM"], "COUNTRY", "SEX")) == {("CAN", "U")}
