import csv
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.urls import reverse

from audit.attribution import attributed
from epro.entry_review import correct_entry
from epro.invitations import pin_is_right
from epro.models import Finding
from epro.recording import Sending, record_entry, save_progress
from epro.records import record_of
from epro.rulings import decide, record_custom_event, rule_on
from epro.staff.study_views import TABS
from epro.staff.timeline import event_day_report, weekly_view
from epro.summaries import ADHERENCE
from studies.roles import Role
from tests.epro.designs import diary
from tests.studies import days_ago
from vcflow.common import clock
from vcflow.common.refusals import NotPermitted, Refusal


def url(tab):
    return reverse(f"epro:{tab}", args=["TEST-001"])


def statuses(client):
    return sorted((row["name"], row["status"].label) for row in client.get(url("worklist")).context["rows"])


def test_the_worklist_is_right_without_a_worker(participant, coordinator, client_of, issued):
    client = client_of(coordinator)
    assert statuses(client) == [
        ("Pain diary", "Expired"),
        ("Pain diary", "Not started"),
        ("Thinking tasks", "Not started"),
    ]
    record_entry(participant=participant, instance=diary(10), answers={"PAIN": 1})
    for _ in range(5):
        pin_is_right(issued.invitation, "1")
    assert statuses(client) == [
        ("Pain diary", "Completed"),
        ("Pain diary", "Expired"),
        ("Thinking tasks", "Locked"),
    ]
    assert ADHERENCE.refresh(participant.study) == 0
    with clock.pretending(clock.now() + timedelta(minutes=16)):
        assert ("Thinking tasks", "Not started") in statuses(client)


def test_attention_and_charts_count_the_same_tasks(enrolled, coordinator, client_of, answer, study):
    keen, behind = enrolled(2, arm=study.arms.get(code="A")), enrolled(8)
    for day in range(3):
        answer(keen, day)
    client = client_of(coordinator)
    assert [row[0].participant for row in client.get(url("attention")).context["rows"]] == [behind]
    charts = client.get(url("charts")).context
    assert [(bar["label"], bar["figures"]) for bar in charts["groups"][1][1]] == [
        ("Active", (3, 0, 1)),
        ("No arm yet", (0, 8, 2)),
    ]
    assert [(bar["label"], bar["figures"]) for bar in charts["weeks"]] == [(1, (3, 7, 2)), (2, (0, 1, 1))]


def test_tabs_show_only_the_users_sites(
    participant, study, make_user, builder, client_of, do_battery, issued, at, coordinator
):
    do_battery(participant, rt=110)
    with at(participant, 1):
        save_progress(participant=participant, instance=diary(1), answers={}, sending=Sending())
    own = client_of(coordinator)
    elsewhere = client_of(make_user("elsewhere", Role.COORDINATOR, study, study.sites.get(code="102")))
    for tab in TABS:
        sign = "Week 1" if tab == "charts" else participant.code
        assert sign in own.get(url(tab)).text and sign not in elsewhere.get(url(tab)).text
    assert client_of(builder).get(url("worklist")).status_code == 403
    assert elsewhere.post(reverse("epro:decision", args=[Finding.objects.first().pk])).status_code == 404
    assert issued.path not in own.get(url("outbox")).text


def test_the_worklists_queries_do_not_grow_with_participants(
    enrolled, coordinator, client_of, django_assert_max_num_queries
):
    client = client_of(coordinator)
    enrolled(3)
    with django_assert_max_num_queries(30) as for_one:
        client.get(url("worklist"))
    most = len(for_one)
    for _ in range(11):
        enrolled(3)
    with django_assert_max_num_queries(most):
        assert len(client.get(url("worklist")).context["rows"]) == 36
    with django_assert_max_num_queries(8):
        client.get(url("worklist"))


def test_excusing_overriding_and_taking_back(participant, coordinator, client_of):
    address, client = reverse("epro:ruling", args=[participant.pk, diary(2)]), client_of(coordinator)
    assert client.post(address, {"state": "excused", "reason": " "}).status_code == 200
    for state, figures in (("excused", (0, 9, 2)), ("completed", (1, 9, 2)), ("", (0, 10, 2))):
        assert client.post(address, {"state": state, "reason": "In hospital."}).status_code == 302
        assert (
            record_of(participant).figures == figures
            and record_of(participant).task(diary(2)).computed == "ignored"
        )
    with pytest.raises(Refusal, match="can only be excused"):
        rule_on(participant=participant, instance=diary(20), state="completed", reason="x", actor=coordinator)


def test_the_report_lists_triggers_that_have_not_happened(participant, coordinator):
    for _ in range(2):
        record_custom_event(
            participant=participant, key="flare", day=days_ago(participant, 3), actor=coordinator
        )
    record = record_of(participant)
    report = [
        (entry["name"], entry["days_since"], [len(one["cells"]) for one in entry["streams"]])
        for entry in event_day_report(record)
    ]
    assert report == [("Enrollment", 10, [28, 1]), ("Flare 1", 3, [1]), ("Flare 2", None, [1])]
    assert [cell.day for cells in weekly_view(record)["rows"][0][1] for cell in cells] == list(range(4, 11))


def test_an_abandoned_attempt_is_resolved_by_excusing_it(participant, coordinator, monitor, client_of, at):
    with at(participant, 1):
        save_progress(participant=participant, instance=diary(1), answers={}, sending=Sending())
    client = client_of(coordinator)
    [(finding, _, _)] = client.get(url("issues")).context["rows"]
    with pytest.raises(NotPermitted):
        decide(finding=finding, decision="noted", comment="x", actor=monitor)
    client.post(
        reverse("epro:decision", args=[finding.pk]), {"decision": "excused", "comment": "Flat battery."}
    )
    assert record_of(participant).task(diary(1)).state == "excused"


def test_decisions_corrections_and_trials_reach_the_export(
    participant, coordinator, data_manager, monitor, answer, do_battery, tmp_path
):
    finding = do_battery(participant, rt=110).findings.get(kind="too_fast")
    with pytest.raises(NotPermitted):
        decide(finding=finding, decision="accepted", comment="x", actor=coordinator)
    decide(finding=finding, decision="unreliable", comment="Tapped blindly.", actor=data_manager)
    correct_entry(entry=answer(participant, 1), answers={"PAIN": 0}, reason="Told us.", actor=coordinator)
    call_command("export_study", "TEST-001", "--as", "datamanager", format="csv", output=tmp_path / "out")

    def rows(name):
        [path] = tmp_path.rglob(f"{name}.csv")
        return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))

    [entry], [scores] = rows("epro_diary"), rows("epro_thinking")
    assert (entry["PAIN"], entry["original_answers"]) == ("0", '{"PAIN": 4}')
    assert (scores["reaction_median_rt"], scores["span_span"], scores["unreliable"]) == ("110", "", "1")
    assert (len(rows("epro_trials")), len(rows("epro_adherence"))) == (10, 12)


def test_the_trail_words_entries_and_corrections(
    participant, coordinator, client_of, answer, do_battery, issued
):
    do_battery(participant, rt=110)
    correct_entry(entry=answer(participant, 1), answers={"PAIN": 0}, reason="Told us.", actor=coordinator)
    page = client_of(coordinator).get(reverse("casebook:history", args=[participant.pk])).text
    assert all(
        text in page for text in (": corrected", "Pain today", "Reaction time: median time", "Portal access")
    )


def test_charts_do_not_unblind(enrolled, study, coordinator, client_of, operator):
    participant = enrolled(3, arm=study.arms.get(code="A"))
    with attributed(operator):
        document = participant.design_version.document | {"randomisation": {"blinded": True}}
        participant.design_version = study.design_versions.create(number=2, document=document)
        participant.save(update_fields=["design_version"])
    assert [bar["label"] for bar in client_of(coordinator).get(url("charts")).context["groups"][1][1]] == [
        "Blinded"
    ]
