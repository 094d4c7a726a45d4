import json
import re
from datetime import timedelta

import pytest
from django.db import DatabaseError, transaction
from django.test import Client
from django.urls import reverse

from audit.attribution import attributed
from audit.models import Entry
from designs.loading import load_study
from epro.actors import participant_actor
from epro.invitations import invite, revoke_access, set_profile
from epro.languages import LANGUAGES, words_in
from epro.models import Attempt
from epro.permissions import CORRECT_ENTRIES
from epro.recording import Sending, can_be_done, record_entry, task_id
from epro.records import record_of
from epro.suspension import suspend_epro
from journeys.actions import end_journey, set_anchor
from studies.access import access_of
from tests.epro.designs import ALL_DAY, BATTERY, diary, epro_design
from tests.studies import days_ago
from vcflow.common import clock

HOME = "/portal/"
HOUR = 3_600_000
# The device believes that it is 2001.
DEVICE_NOW = 1_000_000_000_000


def send(client, participant, instance, kind="finish", *, waited=0, **more):
    at = DEVICE_NOW - waited
    message = {
        "id": "m1",
        "kind": kind,
        "number": 1,
        "startedAt": at - 60_000,
        "at": at,
        "sentAt": DEVICE_NOW,
        "answers": {"PAIN": 3},
    }
    url = reverse("epro:send", args=[task_id(participant, instance)])
    return client.post(
        url,
        json.dumps(message | more),
        content_type="application/json",
        headers={"Accept": "application/json"},
    )


def anonymous(response):
    return response.status_code, re.sub(r'csrfmiddlewaretoken" value="\w+', "", response.text)


def test_a_wrong_pin_and_a_revoked_expired_or_invented_link_look_the_same(issued, participant, coordinator):
    pages = [anonymous(Client().post(issued.path, {"pin": "000000"}))]
    pages.append(anonymous(Client().post(reverse("epro:enter", args=["nonsense"]), {"pin": issued.pin})))
    with clock.pretending(clock.now() + timedelta(181)):
        pages.append(anonymous(Client().post(issued.path, {"pin": issued.pin})))
    live = anonymous(Client().get(issued.path))
    revoke_access(participant=participant, reason="Phone lost.", actor=coordinator)
    pages.append(anonymous(Client().post(issued.path, {"pin": issued.pin})))
    assert len(set(pages)) == 1 and anonymous(Client().get(issued.path)) == live
    assert (
        "did not work" in pages[0][1]
        and participant.code not in pages[0][1]
        and "TEST-001" not in pages[0][1]
    )


def test_wrong_pins_pause_the_link_and_then_lock_it(issued):
    def tries(minutes, *pins):
        with clock.pretending(clock.now() + timedelta(minutes=minutes)):
            return [Client().post(issued.path, {"pin": pin}).status_code for pin in pins][-1]

    wrong = ["1"] * 5
    assert tries(0, *wrong, issued.pin) == 200
    assert tries(16, issued.pin) == 302
    assert [tries(minutes, *wrong) for minutes in (20, 40, 60)] == [200] * 3
    assert tries(5000, issued.pin) == 200
    assert Entry.objects.filter(subject="portal_pin_refused").count() == 20


def test_revoking_or_reissuing_signs_every_device_out(phone, participant, coordinator):
    assert phone.get(HOME).status_code == 200
    invite(participant=participant, actor=coordinator)
    assert phone.get(HOME).url == reverse("epro:signed_out")
    assert send(phone, participant, diary(10)).status_code == 401


def test_another_persons_task_is_as_absent_as_an_invented_one(phone, enrolled):
    other = enrolled(10)
    pages = {
        anonymous(phone.get(reverse("epro:task", args=[key])))
        for key in (task_id(other, diary(10)), "invented")
    }
    assert [status for status, _ in pages] == [404]
    assert send(phone, other, diary(10)).status_code == 404 and not Attempt.objects.exists()


def test_the_portal_and_the_staff_pages_do_not_admit_each_other(phone, participant, coordinator, client_of):
    assert "/accounts/login/" in phone.get(participant.get_absolute_url()).url
    assert client_of(coordinator).get(HOME).url == reverse("epro:signed_out")
    assert not access_of(participant_actor(participant)).allows(CORRECT_ENTRIES, participant.site)


def test_the_portal_speaks_their_language_and_keeps_their_time(phone, participant, coordinator):
    set_profile(participant=participant, language="de", timezone="Asia/Tokyo", actor=coordinator)
    page = phone.get(HOME).text
    assert all(text in page for text in ('lang="de"', "Schmerztagebuch", "Bis 23:59"))
    assert record_of(participant).task(diary(1)).instance.opens_at.hour == 15
    assert all(words_in(language).keys() == words_in("en").keys() for language in LANGUAGES)


def test_a_message_sent_twice_makes_one_entry_credited_to_the_participant(phone, participant):
    assert [send(phone, participant, diary(10)).json() for _ in range(2)] == [{"received": True}] * 2
    send(phone, participant, diary(10), "progress", id="stale", answers={"PAIN": 9})
    assert Attempt.objects.get().answers == {"PAIN": 3}
    line = Entry.objects.get(subject="epro_attempt")
    assert (line.actor_name, line.role, line.changes["answers/PAIN"]) == (
        participant.code,
        "Participant",
        [None, 3],
    )


def test_two_devices_that_answer_one_task_both_keep_their_answer(phone, participant):
    send(phone, participant, diary(10))
    for _ in range(2):
        send(phone, participant, diary(10), id="m2", answers={"PAIN": 8})
    assert list(Attempt.objects.order_by("number").values_list("answers__PAIN", "findings__kind")) == [
        (3, None),
        (8, "second_entry"),
    ]


@pytest.mark.parametrize(
    ("waited", "outcome", "state", "sent_late"),
    [(12, "completed", "completed", True), (1, "late", "abandoned", False)],
)
def test_the_corrected_device_time_decides_what_is_late(
    phone, participant, at, waited, outcome, state, sent_late
):
    with at(participant, 5, hours=30):
        send(phone, participant, diary(5), waited=waited * HOUR)
    entry = Attempt.objects.get()
    assert (entry.outcome, record_of(participant).task(diary(5)).state, entry.sent_late) == (
        outcome,
        state,
        sent_late,
    )
    assert (
        entry.received_at - entry.finished_at == timedelta(hours=waited)
        and entry.device_finished_at.year == 2001
    )
    assert entry.findings.get().kind == "lost_connection"


@pytest.mark.parametrize(
    "change",
    [
        {"answers": {"PAIN": 11}},
        {"answers": {}},
        {"answers": {"PAIN": 1, "X": 1}},
        {"answers": []},
        {"answers": {"NOTE": "\0"}},
        {"number": 0},
        {"number": 10**12},
        {"at": "now"},
        {"at": 10**30},
        {"kind": "part", "part": "x"},
        {"kind": []},
    ],
)
def test_bad_messages_are_refused_and_store_nothing(phone, participant, change):
    response = send(phone, participant, diary(10), **change)
    assert response.status_code == 422 and response.json()["message"] and not Attempt.objects.exists()


def test_tomorrows_task_cannot_be_opened_or_answered(phone, participant):
    assert phone.get(reverse("epro:task", args=[task_id(participant, diary(11))])).url == HOME
    assert send(phone, participant, diary(11)).status_code == 422


def test_a_draft_resumes_on_another_device(phone, participant):
    send(phone, participant, diary(10), "progress")
    assert phone.get(reverse("epro:task", args=[task_id(participant, diary(10))])).context["script"][
        "draft"
    ] == {"PAIN": 3}
    assert record_of(participant).task(diary(10)).state == "started"

    send(phone, participant, diary(10), "progress", answers={"PAIN": 1, "NOTE": "Hills"}, changed=["NOTE"])
    assert Attempt.objects.get().draft == {"PAIN": 3, "NOTE": "Hills"}
    send(phone, participant, diary(10), "progress", answers={}, changed=["PAIN"])
    for changed in ("NOTE", [["NOTE"]]):
        assert send(phone, participant, diary(10), "progress", answers={}, changed=changed).status_code == 422
    assert Attempt.objects.get().draft == {"NOTE": "Hills"}


def test_an_unsuitable_device_fails_one_attempt_and_the_task_stays_open(phone, participant):
    send(phone, participant, BATTERY, "unsuitable_device", width=300)
    assert "300 px" in Attempt.objects.get(outcome="failed").findings.get().detail
    assert (
        phone.get(reverse("epro:task", args=[task_id(participant, BATTERY)])).context["script"]["number"] == 2
    )
    assert (
        "Reaction time and Flanker must be done first"
        in send(phone, participant, BATTERY, id="m2", number=2).text
    )


def test_suspension_stops_tasks_and_accepts_what_was_answered_before(phone, participant, coordinator, at):
    with at(participant, 9):
        suspend_epro(
            participant=participant, source="consent", reason="Consent withdrawn.", actor=coordinator
        )
    assert phone.get(HOME).context["to_do"] == []
    assert send(phone, participant, diary(10)).status_code == 422
    assert send(phone, participant, diary(8), waited=48 * HOUR).status_code == 200


def test_withdrawal_stops_tasks(phone, participant, coordinator):
    end_journey(
        participant=participant,
        state="withdrawn",
        ended_on=days_ago(participant, 2),
        reason="Moved.",
        actor=coordinator,
    )
    assert phone.get(HOME).context["to_do"] == [] and send(phone, participant, diary(10)).status_code == 422
    assert record_of(participant).figures == (0, 8, 0)


def test_a_corrected_anchor_loses_no_answer(participant, coordinator, answer):
    entry = answer(participant, 3)
    set_anchor(
        participant=participant,
        name="enrollment",
        day=days_ago(participant, 12),
        reason="Typo.",
        confirmed=True,
        actor=coordinator,
    )
    record = record_of(participant)
    assert (record.task(diary(3)).state, record.task(diary(3)).instance.due_on) == ("completed", entry.due_on)
    assert record.task(diary(12)).instance.due_on == participant.today()


def test_an_answer_under_way_outlives_a_correction_of_its_trigger(phone, participant, coordinator):
    offer = phone.get(reverse("epro:task", args=[task_id(participant, diary(10))])).context["script"]["offer"]
    set_anchor(
        participant=participant,
        name="enrollment",
        day=days_ago(participant, 7),
        reason="Typo.",
        confirmed=True,
        actor=coordinator,
    )
    assert send(phone, participant, diary(11), offer=offer).status_code == 422
    assert send(phone, participant, diary(10), offer=offer).status_code == 200
    task = record_of(participant).task(diary(10))
    assert (task.state, task.instance.due_on) == ("completed", participant.today())


def test_an_attempt_is_finished_under_the_design_that_it_began_with(phone, participant, operator):
    send(phone, participant, diary(10), "progress", id="first")
    amended = epro_design()
    amended["forms"]["diary"]["definition"]["elements"][0]["rateMax"] = 2
    with attributed(operator):
        participant.design_version = load_study(study=amended, actor=operator, amend=True)
        participant.save(update_fields=["design_version"])
    assert send(phone, participant, diary(10)).status_code == 200
    assert Attempt.objects.get().design_version.number == 1


def test_the_database_refuses_to_change_an_entry(participant, answer):
    answer(participant, 1)
    with pytest.raises(DatabaseError, match="Record a correction"), transaction.atomic():
        Attempt.objects.update(answers={"PAIN": 0})


@pytest.mark.parametrize(
    ("session", "window", "offered"),
    [
        ({}, {}, [False] * 3),
        ({"repeats": 1}, {}, [True, False, False]),
        ({}, {"persistent": True}, [True] * 3),
    ],
)
def test_repeats_and_persistent_windows_take_more_entries_and_count_once(
    enrolled, operator, session, window, offered
):
    amended = epro_design()
    amended["assessments"]["sessions"][0].update(session, windows=[ALL_DAY[0] | window])
    load_study(study=amended, actor=operator, amend=True)
    participant, found = enrolled(), []
    for number in (1, 2, 3):
        record_entry(participant=participant, instance=diary(0), answers={"PAIN": 1}, sending=Sending(number))
        record = record_of(participant)
        found.append(can_be_done(record, record.task(diary(0))))
    assert found == offered and record.figures.compliant == 1
    assert Attempt.objects.filter(findings__kind="second_entry").count() == offered[:2].count(False)
