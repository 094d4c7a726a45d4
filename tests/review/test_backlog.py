"""Data Review and Coding read stored counts. After each kind of write they must equal the facts."""

from capture.entry import correct_form, start_form
from designs.loading import load_study
from participants.enrolment import enrol
from queries.actions import cancel_query, raise_query
from review.locks.actions import place_lock
from review.locks.readiness import checklist
from review.locks.scope import Scope
from review.locks.selectors import locked_participants
from review.signing import route_for_signature, sign_visits
from review.verification.actions import set_verification_plan, verify_values
from review.verification.selectors import unverified
from safety.events import Details, record_adverse_event
from tests.studies import PASSWORD, days_ago, design, fill, finish

URL = "/studies/TEST-001/review/"


def left_for(client):
    return {label: left for _, rows, _ in client.get(URL).context["stages"] for label, left, _ in rows}


def terms_for(client):
    return {row["verbatim"]: row["uses"] for row in client.get(f"{URL}coding/").context["rows"]}


def test_the_counts_follow_each_write(
    study, site, enrolled, operator, coordinator, monitor, investigator, data_manager, client_of
):
    amended = design()
    amended["forms"]["vitals"]["keyItems"] = ["SYSBP"]
    amended["events"][1]["signature"] = False
    load_study(study=amended, amend=True, actor=operator)
    far = study.sites.get(code="102")
    here, there = enrolled(30), enrol(site=far, enrolled_on=days_ago(far, 1), actor=operator)
    viewers = {Scope(study): client_of(monitor), Scope(study, site): client_of(coordinator)}

    def agreed():
        for scope, client in viewers.items():
            facts = {check.label: check.left for check in checklist(scope)}
            not_locked = scope.participants().exclude(pk__in=locked_participants(study)).count()
            assert left_for(client) == {**facts, "Participants not locked": not_locked}
        return [check.left for check in checklist(Scope(study))]

    assert agreed() == [0, 0, 0, 0, 0, 0]
    screening = finish(here, "screening", coordinator, ago=29)
    finish(here, "baseline", coordinator, ago=28)
    fill(there, "baseline", "medications", operator, ago=0)
    start_form(participant=there, visit="baseline", form="vitals", confirmed=True, actor=operator)
    query = raise_query(participant=here, visit="screening", text="Why?", actor=monitor)
    assert agreed() == [1, 1, 5, 1, 1, 2]

    cancel_query(query=query, text="No need.", actor=monitor)
    request = route_for_signature(visit=screening, actor=coordinator)
    sign_visits(requests=[request], password=PASSWORD, actor=investigator)
    set_verification_plan(study=study, fields="key", percent=100, actor=data_manager)
    for response in screening.responses.all():
        verify_values(response=response, revision=response.revision, actor=monitor)
    assert agreed() == [1, 0, 3, 1, 0, 2]

    def visits_to_verify():
        return viewers[Scope(study)].get(f"{URL}verification/").context["page"].paginator.count

    assert visits_to_verify() == 2
    set_verification_plan(study=study, fields="all", percent=100, actor=data_manager)
    assert (agreed()[2], visits_to_verify()) == (4, 3)
    # This takes in whichever of the two is sampled first.
    percent = 1 + min(one.pk * 37 % 100 for one in (here, there))
    set_verification_plan(study=study, fields="all", percent=percent, actor=data_manager)
    assert agreed()[2] == unverified().count() in (1, 3)

    for scope, left in ((Scope(study, participant=there), 1), (Scope(study, far), 1), (Scope(study), 0)):
        place_lock(scope=scope, level="locked", password=PASSWORD, note="Early.", actor=data_manager)
        assert [left_for(client)["Participants not locked"] for client in viewers.values()] == [left, left]


def test_terms_follow_corrections_and_leave_once_an_amendment_marks_them_identifying(
    study, participant, operator, coordinator, monitor, client_of, monkeypatch
):
    far = study.sites.get(code="102")
    fill(enrol(site=far, enrolled_on=far.today(), actor=operator), "baseline", "medications", operator, ago=0)
    response = fill(participant, "baseline", "medications", coordinator, ago=0)
    everywhere, here = client_of(monitor), client_of(coordinator)
    assert terms_for(everywhere) == {"aspirin": 2, "metformin": 2}
    rows = [
        {**row, "CMTRT": text} for row, text in zip(response.data["CM"], ("Aspirin", " ASPIRIN"), strict=True)
    ]
    correct_form(response=response, data={"CM": rows}, revision=1, reason="Slip.", actor=coordinator)
    record_adverse_event(
        participant=participant, details=Details("Rash", "2020", "mild", "ongoing"), actor=operator
    )
    assert terms_for(here) == {"aspirin": 2, "rash": 1}
    assert terms_for(everywhere) == {"aspirin": 3, "metformin": 1, "rash": 1}

    amended = design()
    amended["forms"]["medications"]["definition"]["elements"][0]["templateElements"][0]["identifying"] = True
    # Until a site adopts an amendment, no participant's revision rises.
    monkeypatch.setattr("designs.loading.record_adoption", lambda *args: None)
    load_study(study=amended, amend=True, actor=operator)
    assert terms_for(here) == terms_for(everywhere) == {"rash": 1}
