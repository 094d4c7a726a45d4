"""Deaths, missed visits, late reports and long text, from the starter library's forms to ADaM's rows."""

from datetime import date

from capture.bulk import VisitRecord
from designs.loading import load_study
from safety.models import AdverseEvent
from studies.writing import writing_study
from tests.exchange.exports.exporting import export
from tests.exchange.standards.packages.reading import dataset, findings
from tests.exchange.standards.sdtm.starter import LONG_REASON, dose, starter_design, vitals
from tests.exchange.standards.sdtm.tabulating import person, pick, store, tabulate, visit
from tests.exchange.standards.sdtm.test_other_records import with_own_form
from vcflow.common import clock

BASELINE = visit("2024-02-28", exposure=dose("2024-02-28", None, EXDOSFRQ="QD"))


def events(*rows):
    return {"AEYN": "Y", "AE": list(rows)}


def log(study, actor, code, **details):
    with writing_study(study, actor=actor):
        AdverseEvent.objects.create(
            participant=study.participants.get(code=code), number=1, site_knew_at=clock.now(), **details
        )


def test_a_fatal_event_dates_a_death_that_no_form_does(operator, tmp_path):
    study = load_study(study=starter_design(), actor=operator).study
    ended = {"state": "discontinued", "ended_on": date(2024, 4, 2), "end_reason": "Died"}
    undated = {"DSDECOD": "DEATH", "DSSTDAT": "2024-04-02", "DTHDAT-Missing": "unknown"}
    store(
        study,
        operator,
        person("1", {"baseline": BASELINE}, arm="A", **ended),
        person("2", {"baseline": BASELINE}, arm="A"),
        person("3", {"baseline": BASELINE, "last": visit("2024-04-02", disposition=undated)}, arm="A"),
    )
    fatal = {"term": "Stroke", "started": "2024-03-08", "ended": "2024-03-10", "outcome": "fatal"}
    for code in "123":
        log(study, operator, code, severity="severe", criteria=["death"], **fatal)

    export(study, operator, tmp_path / "adam", "adam")

    assert pick(dataset(tmp_path / "adam", "adsl"), "DTHFL", "DTHDT", "TRTEDT", "EOSSTT") == [
        ("Y", "2024-03-10", "2024-03-10", "DISCONTINUED"),
        ("Y", "2024-03-10", "2024-03-10", "ONGOING"),
        ("Y", None, "2024-04-02", "DISCONTINUED"),
    ]
    assert pick(findings(tmp_path / "adam"), "examples", variable="EOSSTT") == [["START-2"]]


def test_a_log_that_was_never_followed_up_does_not_undo_the_forms_outcome(operator):
    study = load_study(study=starter_design(), actor=operator).study
    stroke = {"AETERM": "Stroke", "AESTDAT": "2024-03-08", "AESER": "Y", "AESEV": "SEVERE", "AEONGO": "N"}
    fatal = {**stroke, "AEENDAT": "2024-03-10", "AEOUT": "FATAL", "AESDTH": "Y", "AESHOSP": "Y"}
    visits = {"baseline": BASELINE, "last": visit("2024-04-02", adverse_events=events(fatal))}
    store(study, operator, person("1", visits, arm="A"))
    logged = {"term": "stroke", "started": "2024-03-08", "severity": "moderate", "outcome": "ongoing"}
    log(study, operator, "1", criteria=["hospital"], **logged)

    sdtm, notices = tabulate(study, operator)

    assert pick(sdtm["AE"], "AEOUT", "AESDTH", "AEENDTC", "AEENRTPT", "AESEV") == [
        ("FATAL", "Y", "2024-03-10", None, "MODERATE")
    ]
    assert pick(sdtm["DM"], "DTHFL") == ["Y"]
    assert [message for message in notices if "disagree" in message] == [
        "Where a form and the log disagree on AESEV of one event, AE holds the log's. Reconcile them."
    ]
    assert sum("still open in the log" in message for message in notices) == 1


def test_the_treatment_epoch_ends_though_its_last_visit_is_missed_or_the_participant_leaves(operator):
    study = load_study(study=starter_design(mappings={"treatmentEnds": "week2"}), actor=operator).study
    missed = {
        "baseline": BASELINE,
        "week2": VisitRecord(not_done=True),
        "week4": visit("2024-03-27", vital_signs=vitals("2024-03-27", None, 120)),
        "last": visit("2024-04-10", vital_signs=vitals("2024-04-10", None, 120)),
    }
    left = {"state": "withdrawn", "ended_on": date(2024, 3, 5), "end_reason": "Moved away"}
    store(study, operator, person("1", missed, arm="A"), person("2", {"baseline": BASELINE}, arm="A", **left))
    log(study, operator, "2", term="Fall", started="2024-03-06", severity="mild", outcome="ongoing")

    sdtm, _ = tabulate(study, operator)

    assert pick(sdtm["SE"], "SESTDTC", ETCD="FUP") == ["2024-03-27"]
    assert pick(sdtm["VS"], "EPOCH") == ["FOLLOW-UP"] * 2
    assert pick(sdtm["DS"], "EPOCH") + pick(sdtm["AE"], "EPOCH") == ["TREATMENT", None]


def test_adam_warns_of_each_value_that_it_holds_only_in_part(operator, tmp_path):
    elements = [
        {"type": "comment", "name": "SAID"},
        {"type": "checkbox", "name": "WHY", "choices": ["A", "B"]},
    ]
    items = {one["name"]: {"to": "QS.QSORRES", "test": one["name"]} for one in elements}
    study = load_study(study=with_own_form(starter_design(), elements, items), actor=operator).study
    visits = {
        "screening": visit("2024-02-20", own={"SAID": LONG_REASON, "WHY": ["A", "B"]}),
        "last": visit("2024-04-02", adverse_events=events({"AETERM": "Rash"}, {"AETERM": "痛" * 70})),
    }
    store(study, operator, person("1", visits, arm="A"))

    export(study, operator, tmp_path / "adam", "adam")

    cut = [one for one in findings(tmp_path / "adam") if "The rest is in" in one["message"]]
    assert pick(cut, "dataset", "variable", "examples", severity="warning") == [
        ("ADAE", "AETERM", ["START-1, AESEQ 2"]),
        ("ADQS", "AVALC", ["START-1, QSSEQ 1"]),
        ("ADQS", "AVALC", ["START-1, QSSEQ 2"]),
    ]
