import re
from html import unescape

import pytest
from django.urls import reverse

from casebook.facts import full_standing
from epro.entry_review import affirm_review, correct_entry
from epro.participant_page import present
from epro.records import record_of
from journeys.page import Page
from journeys.standing import standing_of
from studies.roles import Role
from tests.epro.designs import diary
from tests.studies import PASSWORD, days_ago, finish
from vcflow.common import wording


def zone(participant, user, visit=None):
    standing = full_standing(participant)
    return present(Page(standing, standing.visit(visit) if visit else standing.journey.now, user))


def test_zone_counts_entries_since_the_last_visit_for_now_and_in_the_window_for_past(
    enrolled, coordinator, answer
):
    participant = enrolled(20)
    finish(participant, "screening", coordinator, ago=20)
    finish(participant, "baseline", coordinator, ago=12)
    for day in (2, 8, 14, 15, 18):
        answer(participant, day)
    latest = wording.day(days_ago(participant, 2), today=participant.today())
    assert zone(participant, coordinator)["summary"] == f"4 entries since Baseline, latest {latest}"
    assert zone(participant, coordinator, "baseline")["summary"].startswith(
        "3 entries in the window of Baseline"
    )
    assert zone(participant, coordinator, "week8") == {"remark": "Nothing yet for this visit."}
    assert (
        "15 of 22 tasks not done (68%; the limit is 20%)" in zone(participant, coordinator)["warning"]["text"]
    )


def test_zone_takes_one_query(participant, coordinator, answer, django_assert_num_queries):
    answer(participant, 1)
    standing = standing_of(participant)
    with django_assert_num_queries(1):
        present(Page(standing, standing.journey.now, coordinator))


def test_a_correction_voids_the_review_of_that_entry_alone(participant, coordinator, answer):
    first, second = answer(participant, 1), answer(participant, 2)
    affirm_review(
        participant=participant, entries=[first.pk, second.pk], password=PASSWORD, actor=coordinator
    )
    assert zone(participant, coordinator)["review"].label == "Reviewed"
    correct_entry(entry=first, answers={"PAIN": 7}, reason="Told us by phone.", actor=coordinator)
    assert list(record_of(participant).reviews) == [second.pk]
    first.refresh_from_db()
    assert (first.answers, first.current_answers) == ({"PAIN": 4}, {"PAIN": 7})


SIGNED = {"signer_username": "coordinator", "password": PASSWORD}


def affirm_url(client, participant):
    page = client.get(reverse("epro:entries", args=[participant.pk])).text
    return unescape(re.search(r'hx-get="([^"]*affirm[^"]*)"', page)[1])


def test_an_affirmation_covers_only_what_the_page_showed(participant, coordinator, answer, client_of):
    client, shown = client_of(coordinator), answer(participant, 1)
    url = affirm_url(client, participant)
    answer(participant, 2)
    assert "not your username and password" in client.post(url, SIGNED | {"password": "wrong"}).text
    for _ in range(2):
        assert client.post(url, SIGNED).status_code == 302
    assert participant.affirmations.get().entries == [[shown.pk, 0]]


def test_an_entry_corrected_after_the_page_was_shown_is_not_affirmed(
    participant, coordinator, answer, client_of
):
    client, entry = client_of(coordinator), answer(participant, 1)
    url = affirm_url(client, participant)
    correct_entry(entry=entry, answers={"PAIN": 9}, reason="Told us.", actor=coordinator)
    assert "have changed" in client.post(url, SIGNED).text
    assert not participant.affirmations.exists()


def test_pages_and_writes_by_role_and_site(
    participant, study, coordinator, monitor, builder, make_user, answer, issued, client_of
):
    entry, pk = answer(participant, 1), participant.pk
    reads = [reverse(f"epro:{name}", args=[pk]) for name in ("entries", "timeline", "access")]
    reads += [reverse("epro:entry", args=[pk, entry.pk]), reverse("epro:ruling", args=[pk, diary(2)])]
    writes = [
        reverse(f"epro:{name}", args=[pk])
        for name in ("affirm", "invite", "profile", "revoke", "resend", "remind", "tablet")
    ]
    writes += [
        reverse("epro:correct", args=[pk, entry.pk]),
        reverse("epro:event", args=[pk, "flare"]),
        reads[-1],
    ]
    own, watching = client_of(coordinator), client_of(monitor)
    assert {own.get(url).status_code for url in reads + writes[1:]} == {200}
    assert {watching.get(url).status_code for url in reads} == {200}
    assert "someone@example.invalid" not in watching.get(reads[2]).text
    assert {watching.post(url, {"state": "excused", "reason": "x"}).status_code for url in writes} == {403}
    elsewhere = make_user("elsewhere", Role.COORDINATOR, study, study.sites.get(code="102"))
    for client in (client_of(elsewhere), client_of(builder)):
        assert {client.post(url).status_code for url in reads + writes} == {404}


@pytest.mark.parametrize(("role", "status"), [("coordinator", 403), ("monitor", 403), ("data_manager", 200)])
def test_raw_trials_have_their_own_permission(participant, do_battery, client_of, request, role, status):
    url = reverse("epro:raw", args=[participant.pk, do_battery(participant).pk])
    client = client_of(request.getfixturevalue(role))
    assert (client.get(url).status_code, client.get(url + "?download").status_code) == (status, status)
    if status == 200:
        assert [row["rt"] for row in client.get(url + "?download").json()] == [400] * 10
