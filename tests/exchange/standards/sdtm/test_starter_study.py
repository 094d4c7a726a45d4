from datetime import date

from django.db import connection
from django.test.utils import CaptureQueriesContext

from designs.loading import load_study
from exchange.standards.mapping.rules import DesignRules
from exchange.standards.sdtm.domains import DOMAINS
from exchange.standards.sdtm.tabulation import BLINDED, DRAFTS
from review.coding.models import Coding, Dictionary, Term
from safety.models import AdverseEvent
from studies.roles import Role
from studies.writing import writing_study
from tests.consent.examples import document
from tests.exchange.exports.exporting import export
from tests.exchange.standards.packages.reading import dataset, findings
from tests.exchange.standards.sdtm.starter import LONG_REASON, dose, screen_failure, starter_design, treated
from tests.exchange.standards.sdtm.tabulating import person, pick, store, tabulate, visit


def test_every_field_of_the_starter_library_has_a_rule():
    forms = DesignRules(starter_design()).forms.values()
    assert [item.path for form in forms for item in form.unmapped] == []


def test_the_datasets_fit_a_transport_file():
    for domain in DOMAINS.values():
        assert len(domain.label) <= 40
        assert [
            one.name for one in domain.variables.values() if len(one.label) > 40 or len(one.name) > 8
        ] == []


def test_each_findings_domain_labels_its_tests_in_its_own_words():
    labels = [one.variables[one.topic].label for one in DOMAINS.values() if one.is_findings]
    assert len(set(labels)) == len(labels)


def test_a_study_from_the_starter_library_needs_no_mapping(operator, make_user):
    study = load_study(study=starter_design(), actor=operator).study
    store(study, operator, treated(), screen_failure())
    with writing_study(study, actor=operator):
        meddra = Dictionary.objects.create(study=study, kind="meddra", version="27.0", term_count=1)
        names = {"name": "Head pain", "preferred": "Headache", "group": "Nerves"}
        term = Term.objects.create(dictionary=meddra, code="11", preferred_code="22", **names)
        for verbatim, status in (("sore head", "approved"), ("rash", "proposed")):
            Coding.objects.create(study=study, kind="meddra", verbatim=verbatim, term=term, status=status)
        logged = {"participant": study.participants.get(code="001"), "severity": "mild", "outcome": "ongoing"}
        AdverseEvent.objects.create(number=1, term="rash", started="2024-02", **logged)
        AdverseEvent.objects.create(
            number=2, term="Fall", started="2024-03-01", causality="probable", **logged
        )

    sdtm, notices = tabulate(study, operator)

    assert sdtm["DM"][0] == {
        **{"STUDYID": "START", "DOMAIN": "DM", "USUBJID": "START-001", "SUBJID": "001", "SITEID": "101"},
        **{"RFSTDTC": "2024-02-28T09:00", "RFXSTDTC": "2024-02-28T09:00", "RFXENDTC": "2024-03-13"},
        **{"RFENDTC": "2024-04-10", "RFPENDTC": "2024-04-10", "DTHDTC": "2024-04", "DTHFL": "Y"},
        **{"AGE": 62, "AGEU": "YEARS", "SEX": "F", "RACE": "MULTIPLE", "DMDTC": "2024-02-20", "DMDY": -8},
        **{"ARMCD": "A", "ARM": "Activol", "ACTARMCD": "A", "ACTARM": "Activol"},
    }
    assert pick(sdtm["DM"], "RFSTDTC", "ARM", "ARMNRS", "RACE")[1] == (None, None, "SCREEN FAILURE", "WHITE")
    assert pick(sdtm["SUPPDM"], "QNAM", "QVAL") == [
        ("RACE1", "ASIAN"),
        ("RACE2", "OTHER"),
        ("RACEOTH", "Māori"),
    ]
    assert pick(sdtm["SV"], "VISITNUM", "VISIT", "VISITDY", "SVOCCUR", "SVSTDY", USUBJID="START-001") == [
        (1, "SCREENING", None, "Y", -8),
        (2, "BASELINE", 1, "Y", 1),
        (2.1, "UNSCHEDULED 2.1", None, None, 3),
        (3, "WEEK 2", 15, "Y", 15),
        (4, "WEEK 4", None, "N", None),
        (5, "LAST VISIT", None, "Y", 43),
    ]
    assert pick(sdtm["SE"], "ETCD", "SESTDTC", "SEENDTC") == [
        ("SCRN", "2024-02-20", "2024-02-28T09:00"),
        ("TRT1", "2024-02-28T09:00", "2024-04-10"),
        ("SCRN", "2024-03-05", "2024-03-06"),
    ]

    assert pick(sdtm["VS"], "VSDTC", "VSSTRESN", "VSBLFL", "VSLOBXFL", "EPOCH", VSTESTCD="SYSBP") == [
        ("2024-02-20", 130, None, None, "SCREENING"),
        ("2024-02-28T08:30", 128, "Y", "Y", "SCREENING"),
        ("2024-02-28T11:00", 110, None, None, "TREATMENT"),
    ]
    assert pick(sdtm["VS"], "VSORRES", "VSBLFL", "VSREASND", VSTESTCD="DIABP") == [
        ("85", "Y", None),
        (None, None, "Could not be measured"),
    ]
    assert pick(sdtm["VS"], "VSORRES", "VSORRESU", "_code", VSTESTCD="TEMP") == [
        ("36.6", "C", ("LOINC", "8310-5"))
    ]
    assert pick(sdtm["VS"], "VSSTRESU", "VSDRVFL", VSTESTCD="BMI") == [("kg/m2", "Y")]
    assert pick(sdtm["VS"], "VSSTAT", "VSREASND", VSTESTCD="VSALL") == [
        ("NOT DONE", "No cuff"),
        ("NOT DONE", "Participant declined"),
    ]
    assert pick(sdtm["VS"], "VSSEQ") == list(range(1, 12))
    assert notices[DRAFTS] == 1

    assert pick(
        sdtm["AE"], "AESEQ", "AEDECOD", "AESTDTC", "AESTDY", "AEENDTC", "AEENRTPT", "EPOCH", "AEREL"
    ) == [
        (1, "Headache", "2024-02-27", -1, "2024-03", None, "SCREENING", "RELATED"),
        (2, None, "2024-02", None, None, "ONGOING", None, "RELATED"),
        (3, None, "2024-03-01", 3, None, "ONGOING", "TREATMENT", "PROBABLY RELATED"),
    ]
    assert pick(sdtm["AE"], "AELLTCD", "AEPTCD", "AESOC", "_code")[0] == (11, 22, "Nerves", ("MedDRA", "22"))
    assert notices["Rows of AE have no approved MedDRA coding."] == 2
    assert pick(sdtm["MH"], "MHSTDTC", "MHENRTPT", "MHENTPT") == [("1999", "ONGOING", "2024-02-20")]
    assert pick(sdtm["CM"], "CMTRT", "CMDOSE", "CMDOSU", "CMSTDTC") == [("Aspirin", 0.5, "g", None)]
    assert pick(sdtm["SUPPCM"], "IDVAR", "IDVARVAL", "QNAM", "QVAL") == [
        ("CMSEQ", "1", "CMSTDTCM", "Unknown")
    ]
    assert pick(sdtm["EX"], "EXTRT", "EXDOSE", "EXSTDY", "EXENDY") == [
        ("Activol", 50, 1, 14),
        ("Activol", 50, 15, None),
    ]
    assert pick(sdtm["SUPPEX"], "QNAM", "QVAL", IDVARVAL="2") == [("EXDOSADJ", "Y"), ("EXENTIM", "20:00")]
    assert pick(sdtm["IE"], "IETESTCD", "IECAT", "IEORRES") == [("INCL01", "INCLUSION", "N")]
    assert pick(sdtm["DS"], "DSDECOD", "DSSTDTC") == [
        ("DEATH", "2024-04-10"),
        ("SCREEN FAILURE", "2024-03-06"),
    ]
    assert pick(sdtm["SUPPDS"], "QNAM") == ["DSTERM1"]
    assert f"{sdtm['DS'][1]['DSTERM']} {sdtm['SUPPDS'][0]['QVAL']}" == LONG_REASON
    assert pick(sdtm["DV"], "DVDECOD", "VISIT") == [("VISIT NOT DONE", "WEEK 4")]

    assert pick(sdtm["TA"], "ARMCD", "ETCD") == [("A", "SCRN"), ("A", "TRT1"), ("P", "SCRN"), ("P", "TRT2")]
    assert pick(sdtm["TV"], "TVSTRL", VISITNUM=3) == ["11 to 17 days from: First"]
    assert pick(sdtm["TI"], "IETESTCD") == ["INCL01"]
    assert pick(sdtm["TS"], "TSVAL", TSPARMCD="ACTSUB") == ["1"]

    assert pick(tabulate(study, operator, identifying=True)[0]["DM"], "BRTHDTC") == ["1961-07", "1940"]
    own, _ = tabulate(study, make_user("south", Role.COORDINATOR, study, study.sites.get(code="102")))
    assert {row["USUBJID"] for rows in own.values() for row in rows if "USUBJID" in row} == {"START-002"}
    assert pick(own["TS"], "TSVAL", TSPARMCD="ACTSUB") == []


def test_sex_is_unknown_only_until_a_first_form_is_complete_and_a_dosed_screen_failure_is_analysed(
    operator, tmp_path
):
    study = load_study(study=starter_design(), actor=operator).study
    failed = {"state": "screen_failure", "ended_on": date(2024, 3, 6), "end_reason": "Dosed by mistake"}
    dosed = {"baseline": visit("2024-03-05", exposure=dose("2024-03-05", "2024-03-05"))}
    store(
        study,
        operator,
        person("1", {"screening": visit("2024-03-05")}),
        person("2", dosed, arm="A", **failed),
    )

    export(study, operator, folder := tmp_path / "adam", "adam")

    assert pick(dataset(folder, "adsl"), "SEX", "SAFFL") == [("U", "N"), ("", "Y")]
    assert pick(findings(folder), "severity", "count", variable="SEX") == [("error", 1), ("warning", 1)]


def test_a_blinded_user_learns_no_arm(operator, make_user):
    randomisation = {"method": "blocks", "blinded": True, "ratio": {"A": 1, "P": 1}, "blockSizes": [4]}
    criterion = {"id": "adult_age", "text": "Aged 65 or more", "when": "{screening.demographics.AGE} >= 65"}
    entry = {
        "consent": {"documents": [document(anchor="consent")]},
        "eligibility": {"before": "baseline", "inclusion": [criterion]},
    }
    design = starter_design(randomisation=randomisation, **entry)
    design["anchors"]["consent"] = {}
    study = load_study(study=design, actor=operator).study
    store(study, operator, treated("001"), treated("002", arm="P"))

    sdtm, notices = tabulate(study, make_user("manager", Role.DATA_MANAGER, study))

    assert notices[BLINDED] == 2
    assert pick(sdtm["IE"], "IETESTCD", "IETEST", "IEDTC")[0] == ("INCL01", "Aged 65 or more", "2024-02-20")
    assert not any(word in str(sdtm) for word in ("Activol", "Placebo", "TRT1", "TRT2", "K-A1", "EXDOSE"))
    assert pick(sdtm["EX"], "EXTRT", "EXSTDY")[:2] == [("BLINDED", 1), ("BLINDED", 15)]
    for name in ("DM", "SE", "EX"):
        rows = [{**row, "USUBJID": "", "SUBJID": ""} for row in sdtm[name]]
        assert rows[: len(rows) // 2] == rows[len(rows) // 2 :]
    unblinded, _ = tabulate(study, make_user("statistician", Role.UNBLINDED, study))
    assert pick(unblinded["DM"], "ARM") == ["Activol", "Placebo"]

    def queries():
        with CaptureQueriesContext(connection) as made:
            tabulate(study, operator)
        return len(made)

    for_two = queries()
    store(study, operator, treated("003"), screen_failure("004"))
    assert queries() <= for_two
