"""What reaches SDTM from outside the visits' forms, and from earlier versions of them."""

from copy import deepcopy
from datetime import timedelta

import pytest

from designs.loading import load_study
from epro.cognitive.batteries import battery_in
from epro.recording import Sending, record_entry, record_part, seed_for
from exchange.standards.sdtm.laboratory import HELD, PENDING
from participants.enrolment import enrol
from tests.consent.examples import consent_design, give_consent
from tests.epro.designs import BATTERY, diary, epro_design
from tests.exchange.exports.exporting import export
from tests.exchange.standards.sdtm.tabulating import person, pick, store, tabulate, visit
from tests.labs.examples import deliver, lab_design, reading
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
        reading(at, "PROT", "trace", ""),
        reading(at, "HGB", "", "g/L", status="pending"),
        reading(at, "Zinc", "12", "umol/L"),
    )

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
    assert (notices[HELD], notices[PENDING]) == (1, 1)


def test_diaries_and_scores_are_in_qs(operator):
    study = load_study(study=epro_design(), actor=operator).study
    site = study.sites.get(code="101")
    participant = enrol(site=site, enrolled_on=site.today(), actor=operator)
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

    rows = tabulate(study, operator)[0]["QS"]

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
