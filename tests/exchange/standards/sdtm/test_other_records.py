"""What reaches SDTM from outside the visits' forms, and from earlier versions of them."""

from copy import deepcopy
from datetime import date, timedelta

import pytest

from capture.bulk import FormRecord
from designs.loading import load_study
from epro.cognitive.batteries import battery_in
from epro.recording import Sending, record_entry, record_part, seed_for
from exchange.standards.sdtm.laboratory import HELD, IN_DOUBT, PENDING, UNFILED
from exchange.standards.sdtm.safety_log import DISAGREEING
from exchange.standards.sdtm.tabulation import MAY_FOLLOW_DOSE
from participants.enrolment import enrol
from review.coding.models import Coding, Dictionary, Term
from review.coding.verbatim_sources import verbatims_of
from safety.models import AdverseEvent
from studies.writing import writing_study
from tests.consent.examples import consent_design, document, give_consent
from tests.epro.designs import BATTERY, diary, epro_design
from tests.exchange.exports.exporting import export
from tests.exchange.standards.sdtm.tabulating import person, pick, store, tabulate, visit
from tests.labs.examples import LABS, deliver, lab_design, reading
from tests.studies import design
from vcflow.common.refusals import Invalid

WEIGHT = {"to": "VS.VSORRES", "test": "WEIGHT"}


def test_lab_results_keep_what_was_sent_beside_the_standard_value(operator):
    mappings = {"labTests": {"PROT": {"test": "UPROT", "concept": 7}}}
    study = load_study(study={**lab_design(), "mappings": mappings}, actor=operator).study
    store(study, operator, person("101-001", {"screening": visit("2024-03-05", demographics={"SEX": "F"})}))
    at = study.participants.get().visits.get()
    deliver(
        study,
        operator,
        reading(at, "1751-7", "3.1", "g/dL", collected="2024-03-06T02:30:00+00:00", range="3.4-5.4"),
        reading(at, "CRP", "<0.5", "mg/L"),
        reading(at, "CREAT", "80", "furlongs"),
        reading(at, "PROT", "trace", "", status="corrected"),
        reading(at, "HGB", "", "g/L", status="pending"),
        reading(at, "Zinc", "12", "umol/L", status="preliminary"),
        reading(at, "CRP", "9", "mg/L", collected="2024-09-09"),
    )
    deliver(study, operator, reading(at, "PROT", "negative", ""))

    sdtm, notices = tabulate(study, operator)

    assert pick(
        sdtm["LB"], "LBTESTCD", "LBORRES", "LBORRESU", "LBSTRESC", "LBSTRESN", "LBSTRESU", "LBNRIND"
    ) == [
        ("ALB", "3.1", "g/dL", "31", 31, "g/L", "LOW"),
        ("CREAT", "80", "furlongs", None, None, None, None),
        ("CRP", "<0.5", "mg/L", "<0.5", None, "mg/L", "NORMAL"),
        ("UPROT", "trace", None, "trace", None, None, "NORMAL"),
        ("XZINC", "12", "umol/L", None, None, None, None),
    ]
    assert pick(sdtm["LB"], "LBORNRLO", "LBSTNRLO", "LBDTC", "LBCAT", "LBLOINC", "VISIT", "LBBLFL")[0] == (
        *("3.4", 34, "2024-03-05T21:30", "BLOOD", "1751-7", "SCREENING", "Y"),
    )
    assert pick(sdtm["LB"], "_concept", LBTESTCD="UPROT") == [7]
    assert [notices[one] for one in (HELD, PENDING, IN_DOUBT, UNFILED)] == [1, 1, 1, 1]
    assert pick(sdtm["SUPPLB"], "IDVARVAL", "QNAM") == [("5", "LBPRELIM")]


def test_each_specimen_and_side_of_a_lab_test_has_its_own_baseline(operator):
    study = load_study(study=lab_design(), actor=operator).study
    store(study, operator, person("101-001", {"screening": visit("2024-03-05", demographics={"SEX": "F"})}))
    at = study.participants.get().visits.get()
    origins = [("Serum", ""), ("Synovial fluid", "Left knee"), ("Synovial fluid", "Knee, R"), ("Tears", "OD")]
    deliver(
        study,
        operator,
        *(
            reading(at, "CRP", str(n), "mg/L", reference=str(n), specimen=specimen, body_site=site)
            for n, (specimen, site) in enumerate(origins)
        ),
    )
    assert pick(tabulate(study, operator)[0]["LB"], "LBORRES", "LBSPEC", "LBLOC", "LBLAT", "LBBLFL") == [
        ("0", None, None, None, "Y"),
        ("1", "SYNOVIAL FLUID", "KNEE", "LEFT", "Y"),
        ("2", "SYNOVIAL FLUID", "KNEE", "RIGHT", "Y"),
        ("3", "TEARS", None, "RIGHT", "Y"),
    ]


def test_a_tests_code_is_not_given_to_a_result_of_another_specimen(operator):
    glucose = {"id": "GLUC", "name": "Glucose", "codes": ["5792-7"]}
    panels = [*LABS["panels"], {"name": "Dipstick", "tests": [glucose]}]
    study = load_study(study=lab_design(panels=panels), actor=operator).study
    store(study, operator, person("101-001", {"screening": visit("2024-03-05", demographics={"SEX": "F"})}))
    at = study.participants.get().visits.get()
    deliver(
        study,
        operator,
        reading(at, specimen="Serum", reference="1"),
        reading(at, value="12", specimen="Synovial fluid", reference="2"),
        reading(at, "GLUC", "negative", "", specimen="Urine"),
    )
    assert pick(tabulate(study, operator)[0]["LB"], "LBSPEC", "_code") == [
        (None, ("LOINC", "1751-7")),
        ("SYNOVIAL FLUID", None),
        ("URINE", ("LOINC", "5792-7")),
    ]


def test_diaries_and_scores_are_in_qs(operator):
    dosed = with_own_form(epro_design(), [{"type": "text", "name": "DRUG"}], {"DRUG": {"to": "EX.EXTRT"}})
    study = load_study(study=dosed, actor=operator).study
    site = study.sites.get(code="101")
    participant = enrol(site=site, enrolled_on=site.today(), actor=operator)
    first = dosed["events"][0]["id"]
    store(
        study,
        operator,
        person(participant.code, {first: visit(str(participant.enrolled_on), own={"DRUG": "A"})}),
    )
    for part in battery_in(participant.design_version.document, "thinking").parts:
        if part.id in ("reaction", "flanker", "nback"):
            trials = [
                {"response": one["expected"], "rt": 400}
                for one in part.plan(seed_for(participant, BATTERY, 1))
            ]
            record_part(
                participant=participant, instance=BATTERY, part=part.id, trials=trials, sending=Sending()
            )
    record_entry(participant=participant, instance=BATTERY)
    record_entry(participant=participant, instance=diary(0), answers={"PAIN": 0})

    sdtm, notices = tabulate(study, operator)

    rows = sdtm["QS"]
    assert notices[MAY_FOLLOW_DOSE] == len(rows)
    assert pick(rows, "QSCAT", "QSSTRESN", "QSDY", "VISITNUM", QSTESTCD="PAIN") == [
        ("PAIN DIARY", 0, 1, None)
    ]
    assert pick(rows, "QSSTRESN", "QSSTRESU", "QSDRVFL", QSTESTCD="REACTI01") == [(400, "ms", "Y")]
    assert len(set(pick(rows, "QSTESTCD"))) == len(rows) > 10


class TestWithConsent:
    @pytest.fixture
    def study(self, operator):
        return load_study(study=consent_design(), actor=operator).study

    def test_the_date_of_consent_is_in_dm_and_ds(self, study, participant, investigator):
        give_consent(participant, investigator)
        sdtm, _ = tabulate(study, investigator)
        today = participant.today().isoformat()
        assert pick(sdtm["DM"], "RFICDTC", "ARMNRS") == [(today, "NOT ASSIGNED")]
        assert pick(sdtm["DS"], "DSDECOD", "DSCAT", "DSSTDTC") == [
            ("INFORMED CONSENT OBTAINED", "PROTOCOL MILESTONE", today)
        ]


def test_an_amendments_mapping_reads_earlier_answers_in_their_own_unit(operator, tmp_path):
    first = design()
    elements = [
        {"type": "text", "inputType": "number", "name": name, "unit": "lb"} for name in ("WT", "OLD", "LEFT")
    ]
    first["forms"]["size"] = {"title": "Size", "definition": {"elements": elements}}
    first["events"][0]["forms"].append({"form": "size"})
    study = load_study(study=first, actor=operator).study
    store(
        study,
        operator,
        person("1", {"screening": visit("2024-03-05", size={"WT": 100, "OLD": 7, "LEFT": 1})}),
    )
    second = deepcopy(first)
    second["forms"]["size"]["definition"]["elements"] = [
        {**elements[0], "unit": "kg", "title": "Body weight"}
    ]
    second["mappings"] = {
        "forms": {"size": {"items": {"WT": WEIGHT, "OLD": {"to": "SC.SCORRES", "test": "OLD"}}}}
    }
    load_study(study=second, actor=operator, amend=True)

    sdtm, notices = tabulate(study, operator)

    assert pick(sdtm["VS"], "VSORRES", "VSORRESU", "VSSTRESN") == [("100", "LB", 45.359237)]
    assert pick(sdtm["SC"], "SCORRES") == ["7"]
    assert notices["Fields of Size are not mapped, and were left out: LEFT."] == 1

    store(
        study,
        operator,
        person(
            "2", {"screening": visit(str(study.sites.first().today() - timedelta(1)), size={"WT": "heavy"})}
        ),
    )
    with pytest.raises(Invalid, match="2, Screening, Size, WT: “heavy” is not a number"):
        export(study, operator, tmp_path / "sdtm", "sdtm")
    assert list(tmp_path.iterdir()) == []


def with_own_form(study, elements, items, **form):
    study["forms"]["own"] = {"title": "Own", "definition": {"elements": elements}}
    study["events"][0]["forms"].append({"form": "own"})
    return {**study, "mappings": {"forms": {"own": {"items": items, **form}}}}


def test_an_amendment_that_moves_codes_or_changes_a_fixed_unit_leaves_earlier_answers_their_meaning(operator):
    def version(sexes, lowest, unit, items, **form):
        def choice(name, labels, start):
            choices = [{"value": code, "text": text} for code, text in enumerate(labels, start)]
            return {"type": "radiogroup", "name": name, "choices": choices}

        dose = {"type": "text", "inputType": "number", "name": "DOSE", "unit": unit}
        elements = [choice("G", sexes, 1), choice("P", ("None", "Mild"), lowest), dose]
        elements += [{**dose, "name": "CMDOSE"}, {"type": "text", "name": "DRUG"}]
        return with_own_form(design(), elements, items, **form)

    study = load_study(study=version(("Male", "Female"), 0, "g", {}), actor=operator).study
    answers = {"G": 1, "P": 1, "DOSE": 2, "CMDOSE": 3, "DRUG": "Aspirin"}
    store(study, operator, person("1", {"screening": visit("2024-03-05", own=answers)}))
    items = {
        "G": {"to": "DM.SEX", "codes": {"1": "F", "2": "M"}},
        "P": {"to": "QS.QSORRES", "test": "PAIN"},
        "DOSE": {"to": "EX.EXDOSE", "set": {"EXTRT": "Activol"}},
        "CMDOSE": {"to": "CM.CMDOSE"},
        "DRUG": {"to": "CM.CMTRT", "set": {"CMDOSU": "mg"}},
    }
    load_study(
        study=version(("Female", "Male"), 1, "mg", items, set={"EXDOSU": "mg"}), actor=operator, amend=True
    )

    sdtm, _ = tabulate(study, operator)

    assert pick(sdtm["DM"], "SEX") == ["M"]
    assert pick(sdtm["QS"], "QSORRES", "QSSTRESN") == [("Mild", 2)]
    assert pick(sdtm["EX"], "EXDOSE", "EXDOSU") == [(2, "g")]
    assert pick(sdtm["CM"], "CMDOSE", "CMDOSU") == [(3, "g")]


def test_a_term_in_a_field_of_any_name_is_offered_for_coding(operator):
    log = {"type": "paneldynamic", "name": "LOG", "templateElements": [{"type": "text", "name": "WHAT"}]}
    others = [{"type": "text", "name": "MHTERM"}, {"type": "text", "name": "SECRET", "identifying": True}]
    items = {"LOG/*/WHAT": {"to": "AE.AETERM"}, "MHTERM": {"to": "MH.MHTERM"}, "SECRET": {"to": "CM.CMTRT"}}
    study = load_study(study=with_own_form(design(), [log, *others], items), actor=operator).study
    answers = {"LOG": [{"WHAT": "Rash"}, {"WHAT": "rash"}], "MHTERM": "Gout", "SECRET": "Ada"}
    store(study, operator, person("1", {"screening": visit("2024-03-05", own=answers)}))
    assert verbatims_of(study, study.participants.all()) == {"meddra": {"rash": 2, "gout": 1}, "whodrug": {}}


def test_ticked_and_fixed_terms_are_offered_for_coding_and_other_is_coded_by_its_text(operator):
    ticks = {"type": "checkbox", "showNoneItem": True, "showOtherItem": True}
    elements = [
        {**ticks, "name": "MHTERM", "choices": ["Asthma", "Gout"]},
        {**ticks, "name": "TAKES", "choices": [1, 2]},
        {"type": "boolean", "name": "SICK"},
    ]
    items = {
        "MHTERM": {"to": "MH.MHTERM"},
        "TAKES": {"to": "CM.CMTRT", "codes": {"1": "Aspirin", "2": "Insulin"}},
        "SICK": {"to": "AE.AEYN", "set": {"AETERM": "Nausea"}},
    }
    study = load_study(study=with_own_form(design(), elements, items), actor=operator).study
    answers = {
        "1": {"MHTERM": ["Gout", "other"], "MHTERM-Comment": "Lupus", "TAKES": [1, 2], "SICK": True},
        "2": {"MHTERM": ["other"], "MHTERM-Comment": "Migraine", "TAKES": ["none"], "SICK": False},
    }
    people = (person(code, {"screening": visit("2024-03-05", own=own)}) for code, own in answers.items())
    store(study, operator, *people)
    assert verbatims_of(study, study.participants.all()) == {
        "meddra": {"gout": 1, "lupus": 1, "migraine": 1, "nausea": 1},
        "whodrug": {"aspirin": 1, "insulin": 1},
    }
    with writing_study(study, actor=operator):
        meddra = Dictionary.objects.create(study=study, kind="meddra", version="1", term_count=1)
        term = Term.objects.create(dictionary=meddra, code="1", name="Lupus", preferred="SLE", group="Immune")
        Coding.objects.create(study=study, kind="meddra", verbatim="lupus", term=term, status="approved")
    assert pick(tabulate(study, operator)[0]["MH"], "MHDECOD") == [None, "SLE", None]


def test_those_who_leave_early(operator):
    criterion = {"id": "well", "text": "Is well", "when": "{screening.own.TERM} empty"}
    entry = design(
        consent={"documents": [document()]}, eligibility={"before": "baseline", "inclusion": [criterion]}
    )
    entry.pop("arms", None)
    entry["anchors"]["consent"] = {}
    elements = [{"type": "text", "name": name} for name in ("STOP", "TERM", "BEGAN", "SER", "ON")]
    items = {
        "STOP": {"to": "DS.DSDECOD", "set": {"DSSCAT": "STUDY TREATMENT"}},
        **{"TERM": {"to": "AE.AETERM"}, "BEGAN": {"to": "AE.AESTDTC"}, "SER": {"to": "AE.AESER"}},
        "ON": {"to": "AE.AEONGO"},
    }
    study = load_study(study=with_own_form(entry, elements, items), actor=operator).study
    answers = {"STOP": "ADVERSE EVENT", "TERM": "Rash", "BEGAN": "2024-03-05T08:00", "SER": "N", "ON": "Y"}
    left = {"state": "withdrawn", "ended_on": date(2024, 4, 1), "end_reason": "Moved away"}
    store(
        study,
        operator,
        person("1", {"screening": visit("2024-03-05", own=answers)}, eligible_on=date(2024, 3, 5), **left),
        person("2", {"screening": visit("2024-03-05", own=FormRecord(not_done=("declined", "")))}, **left),
        person("3", {"screening": visit("2024-03-05", own={**answers, "STOP": "", "SER": "Y"})}),
    )
    with writing_study(study, actor=operator):
        logged = {"term": "Rash", "started": "2024-03-05", "severity": "mild", "outcome": "recovered"}
        for code in "13":
            AdverseEvent.objects.create(participant=study.participants.get(code=code), number=1, **logged)

    sdtm, notices = tabulate(study, operator)

    assert pick(sdtm["DS"], "DSDECOD") == ["ADVERSE EVENT", *["WITHDRAWAL BY SUBJECT"] * 2]
    assert pick(sdtm["DM"], "RFSTDTC", "RFENDTC", "ARMCD") == [
        ("2024-03-05", "2024-04-01", "SINGLE"),
        *[(None, None, None)] * 2,
    ]
    assert pick(sdtm["AE"], "AESTDTC", "AESEV", "AEENRTPT")[0] == ("2024-03-05T08:00", "MILD", None)
    assert (pick(sdtm["AE"], "AESER"), notices[DISAGREEING]) == (["N", "Y", "N"], 1)
    assert notices["Forms that are recorded as not done give no row of AE."] == 1
