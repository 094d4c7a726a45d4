"""Tables go through the bulk path, which must behave as the screens do."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from audit.models import Entry
from capture.bulk import WouldReplace
from capture.entry import correct_form
from capture.models import FormResponse
from exchange.imports.running import Decision
from journeys.actions import flag_missed_visits
from journeys.models import Deviation
from participants.models import Participant
from queries.models import Query
from tests.studies import days_ago, fill, finish
from vcflow.common.refusals import NotPermitted, Outdated, Refusal

HEADER = "Participant,Site,Enrolled on,Visit,Visit date,SYSBP,Diastolic pressure\n"
VITALS = HEADER + "A1,101,2024-03-01,Screening,2024-03-01,120,80\nA1,,,baseline,2024-03-20,190,80\n"


def test_rows_enrol_and_fill_forms_with_the_screens_effects(study, load, stored, coordinator):
    report = load(study, VITALS, actor=coordinator)
    assert stored(study) == {
        "A1 screening vitals": {"SYSBP": 120, "DIABP": 80},
        "A1 baseline vitals": {"SYSBP": 190, "DIABP": 80},
    }
    assert Participant.objects.get().anchors == {"enrollment": "2024-03-01"}
    deviations = Deviation.objects.values_list("visit__key", "kind", "days_out")
    assert list(deviations) == [("baseline", "out_of_window", 5), ("pk", "missed", None)]
    assert list(Query.objects.values_list("visit__key", "rule")) == [("baseline", "check:high")]
    entry = Entry.objects.filter(subject="capture_formresponse").earliest("id")
    assert (entry.actor_username, entry.role, entry.changes["data/SYSBP"]) == (
        "coordinator",
        "Coordinator",
        [None, 120],
    )
    assert entry.participant_id == Participant.objects.get().pk
    assert Entry.objects.get(subject="import").changes["added"] == [None, 4]
    assert (report.values_read, report.outcome.counts["deviations"], report.outcome.counts["queries"]) == (
        4,
        2,
        1,
    )


def test_the_same_file_twice_writes_nothing(study, load):
    load(study, VITALS)
    entries = Entry.objects.count()
    assert load(study, VITALS).outcome.counts["unchanged"] == 4
    assert Entry.objects.count() == entries


def test_answers_end_and_resume_a_journey_by_the_designs_rule(study, load):
    table = "participant,site,visit_date,IEYN\nA1,101,2024-03-01,{}\n"
    load(study, table.format("n"))
    assert Participant.objects.values_list("state", "ended_by_rule").get() == ("screen_failure", "ineligible")
    load(study, table.format("Y"), decision=Decision(replace=True, reason="Typing error"))
    assert Participant.objects.values_list("state", "ended_on").get() == ("enrolled", None)


def test_replacing_takes_a_choice_and_a_reason_and_holds_to_the_preview(
    study, load, stored, participant, coordinator
):
    response = fill(participant, "screening", "vitals", coordinator, ago=5)
    revision = participant.visits.get().revision
    table = f"participant,visit,SYSBP,DIABP\n{participant},screening,130,\n"
    preview = load(study, table, decision=Decision(dry_run=True)).outcome
    assert sorted((change.old, change.new) for change in preview.changes) == [("120", "130"), ("80", "")]
    with pytest.raises(WouldReplace, match="Systolic pressure: 120 → 130"):
        load(study, table)
    with pytest.raises(Refusal, match="Say why"):
        load(study, table, decision=Decision(replace=True))
    correct_form(
        response=response, data={"SYSBP": 121, "DIABP": 80}, revision=1, reason="Misread", actor=coordinator
    )
    with pytest.raises(Outdated):
        load(study, table, decision=Decision(replace=True, reason="Device log", previewed=preview.digest))
    load(study, table, decision=Decision(replace=True, reason="Device log"))
    assert stored(study) == {f"{participant} screening vitals": {"SYSBP": 130}}
    assert Entry.objects.filter(subject="capture_formresponse").latest("id").reason.startswith("Device log")
    assert participant.visits.get().revision == revision + 2


def test_a_misfit_is_queried_until_it_is_corrected(study, load, stored, coordinator):
    table = "participant,site,visit,visit_date,SYSBP,DIABP\nA1,101,screening,2024-03-01,{},20\n"
    load(study, table.format("high"))
    assert stored(study) == {"A1 screening vitals": {"SYSBP": "high", "DIABP": 20}}
    misfits = Query.objects.filter(rule="import:value").values_list("path", "status")
    assert sorted(misfits.all()) == [("DIABP", "open"), ("SYSBP", "open")]
    load(study, table.format("120"), decision=Decision(replace=True, reason="Found"))
    assert sorted(misfits.all()) == [("DIABP", "open"), ("SYSBP", "closed")]
    response = FormResponse.objects.get()
    correct_form(
        response=response, data={"SYSBP": 120, "DIABP": 70}, revision=2, reason="Found", actor=coordinator
    )
    assert sorted(misfits.all()) == [("DIABP", "closed"), ("SYSBP", "closed")]


def test_mapped_columns_fill_the_rows_of_a_repeating_group(study, load, stored):
    table = "Who;Drug;mg;Remark\nA1;Aspirin;1,5;x\nA2;Ramipril;;\nA1;Metformin;1.000,25;\n"
    with pytest.raises(Refusal, match="no column “participant”"):
        load(study, table)
    mapping = {"who": "participant", "Drug": "medications/CM/CMTRT", "mg": "medications/CM/CMDOSE"}
    with pytest.raises(Refusal, match="Column “Remark”: No field has this name"):
        load(study, table, mapping=mapping, site="102")
    load(study, table, mapping=mapping | {"Remark": "ignore"}, site="102")
    assert stored(study)["A1 baseline medications"]["CM"] == [
        {"_id": "1", "CMTRT": "Aspirin", "CMDOSE": 1.5},
        {"_id": "2", "CMTRT": "Metformin", "CMDOSE": 1000.25},
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("B,109,,screening,2024-03-01,120,80", "Row 4, participant B: There is no site “109”"),
        ("B,,,screening,2024-03-01,120,80", "does not give their site"),
        ("B,101,,week9,2024-03-01,120,80", "Row 4, column “Visit”: The design has no visit “week9”"),
        ("B,101,,screening,03/04/2024,120,80", "Row 4, column “Visit date”: .*--date-order"),
        ("B,101,,screening,2190-01-01,120,80", "is in the future"),
        ("A1,101,,screening,2024-03-01,121,80", "Row 4, column “SYSBP”: row 2 gives A1 another value"),
        ("A1,101,,pk,2024-05-01,120,80", "only inside its window"),
        ("A1,101,,pk,,120,80", "cannot take data without its visit date"),
        ("A1,101,,week2.2,2024-04-03,120,80", "takes place 1 time"),
        ("Total,,,,,310,160", "Row 4 is a “Total” row"),
        (",101,,screening,2024-03-01,120,80", "the participant's ID is blank"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_stored(study, load, row, cause):
    with pytest.raises(Refusal, match=cause):
        load(study, f"{VITALS}{row}\n")
    assert not Participant.objects.exists()


def test_a_missed_visit_must_be_reopened_first(study, load, enrolled, coordinator):
    participant = enrolled(40)
    finish(participant, "baseline", coordinator, ago=40)
    flag_missed_visits(participant)
    with pytest.raises(Refusal, match="Ask a data manager to reopen it"):
        load(study, f"participant,visit,visit_date,EXDOSE\n{participant},pk,{days_ago(participant, 19)},5\n")


def test_only_the_sites_own_staff_can_import(
    study, load, coordinator, monitor, data_manager, builder, make_user
):
    for outsider in (monitor, data_manager, builder, make_user("stranger")):
        with pytest.raises(NotPermitted):
            load(study, VITALS, actor=outsider)
    elsewhere = VITALS.replace("101", "102")
    with pytest.raises(NotPermitted, match="at site 102"):
        load(study, elsewhere, actor=coordinator)
    load(study, elsewhere)
    with pytest.raises(NotPermitted, match="this participant's data"):
        load(
            study,
            "participant,visit,SYSBP\nA1,screening,99\n",
            actor=coordinator,
            decision=Decision(dry_run=True),
        )


def test_queries_do_not_grow_with_the_number_of_participants(study, load):
    def queries(codes):
        rows = "".join(f"{code},101,screening,2024-03-01,120,80\n" for code in codes)
        with CaptureQueriesContext(connection) as captured:
            load(study, f"participant,site,visit,visit_date,SYSBP,DIABP\n{rows}")
        return len(captured)

    queries(["warm"])
    assert queries(range(2)) == queries(range(10, 40))


def test_an_id_that_lost_its_zeros_enrols_nobody_twice(study, load):
    load(study, "participant,site\n007,101\n")
    with pytest.raises(Refusal, match="Row 2, participant 7: The study already has 007"):
        load(study, "participant,site\n7,101\n")
    load(study, "participant,site\n007,101\n70,101\n")
    assert sorted(Participant.objects.values_list("code", flat=True)) == ["007", "70"]
