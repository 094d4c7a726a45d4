"""The screens that change a draft: study, sites, anchors, events and the schedule."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from audit.models import Entry
from designs import schedule
from designs.dumping import dump_study
from designs.loading import load_study
from designs.urls import urlpatterns
from forms_library.design_drafts import open_draft, save_section
from studies.models import DesignVersion, Study
from studies.roles import Role
from tests.designs.building import Dialog, approve, event_of, refusal, save, setup_url, text_of
from tests.studies import design, slots
from vcflow.common.refusals import NotPermitted, Refusal

PAGES = ["study", "events", "forms", "schedule", "journey", "odm_preview", "versions"]
PAGES += ["checks", "derivations", "mapping"]


@pytest.fixture
def client(client_of, builder):
    return client_of(builder)


def test_a_new_study_has_a_baseline_and_a_follow_up_and_every_page_opens(client):
    save(client, reverse("designs:new_study"), code="NEW-1", title="New")

    (draft,) = Study.objects.get(code="NEW-1").design_versions.all()
    assert [event["name"] for event in draft.document["events"]] == ["Baseline", "Week 1 follow-up"]
    assert "Day 7 ± 2" in text_of(client.get(setup_url("events", study="NEW-1")))
    assert {client.get(setup_url(name, study="NEW-1")).status_code for name in PAGES} == {200}
    assert "the study has no site yet" in text_of(client.get(setup_url("version", 1, study="NEW-1")))
    assert "NEW-1" in text_of(client.get(reverse("designs:studies")))
    assert "already a study" in refusal(client, reverse("designs:new_study"), code="new-1", title="Again")
    assert "letters, digits" in refusal(client, reverse("designs:new_study"), code="a/b", title="Slash")


def test_every_setup_route_refuses_other_roles_and_other_studies(
    draft, coordinator, operator, make_user, client_of
):
    other = load_study(study=design(id="OTHER"), actor=operator).study
    stranger, site_staff = client_of(make_user("stranger", Role.BUILDER, other)), client_of(coordinator)
    for pattern in urlpatterns:
        arguments = {name: "TEST-001" if name == "study" else 1 for name in pattern.pattern.converters}
        url = reverse(f"designs:{pattern.name}", kwargs=arguments)
        assert site_staff.post(url).status_code == 403, url
        if "study" in arguments:
            assert stranger.post(url).status_code == 404, url


def test_a_data_manager_reads_the_design_but_cannot_change_it(draft, data_manager, client_of):
    client = client_of(data_manager)
    for name in PAGES:
        response = client.get(setup_url(name))
        assert response.status_code == 200
        assert "Add " not in text_of(response)
    assert client.post(setup_url("event")).status_code == 403
    with pytest.raises(NotPermitted):
        schedule.remove_event(design=draft, event="week8", actor=data_manager)


def test_a_window_is_entered_as_a_target_day_with_days_either_side(draft, client):
    window = {"anchor": "firstTreatment", "target": 84, "before": 3, "after": 7, "windowPolicy": "hard"}
    save(client, setup_url("event"), name="Week 12", repeats="fixed", times=3, everyDays=28, **window)

    assert event_of(draft, "week12") == {
        "id": "week12",
        "name": "Week 12",
        "window": {"anchor": "firstTreatment", "minDays": 81, "maxDays": 91, "targetDay": 84},
        "windowPolicy": "hard",
        "repeat": {"times": 3, "everyDays": 28},
        "forms": [],
    }
    entry = Entry.objects.latest("id")
    assert (entry.actor_username, entry.role, list(entry.changes)) == (
        "builder",
        "Study builder",
        ["document"],
    )
    assert "already in use" in refusal(client, setup_url("event"), name="Week 12")
    assert "Give the target day" in refusal(client, setup_url("event"), name="Later", anchor="enrollment")
    assert "only a scheduled event" in refusal(
        client, setup_url("event"), name="X", type="unscheduled", **window
    )


def test_saving_a_dialog_untouched_changes_nothing(draft, client):
    before = dump_study(draft)
    for name, *arguments in [
        *(("event", event["id"]) for event in before["events"]),
        *(("slot", "baseline", form) for form in ("vitals", "medications")),
        *(("check", "order"), ("check", "high"), ("ending", "ineligible"), ("form_settings", "vitals")),
        *(("details",), ("deviation_rules",), ("map_field", "vitals", "SYSBP"), ("anchor", "firstTreatment")),
        ("site", draft.study.sites.first().pk),
    ]:
        save(client, setup_url(name, *arguments))
    draft.refresh_from_db()
    assert dump_study(draft) == before


def test_events_are_reordered_and_removed_unless_something_needs_them(draft, client):
    client.post(setup_url("move_event", "week8"), {"direction": "up"})
    save(client, setup_url("remove_event", "week2"))

    assert 'Anchor “firstTreatment”: there is no event "baseline"' in refusal(
        client, setup_url("remove_event", "baseline")
    )
    assert "Event “Baseline”: there is no anchor" in refusal(client, setup_url("remove_anchor", "enrollment"))
    assert "Edit check “order”" in refusal(client, setup_url("remove_form", "vitals"))
    draft.refresh_from_db()
    assert [event["id"] for event in draft.document["events"]] == ["screening", "baseline", "week8", "pk"]
    assert draft.study_forms.filter(key="vitals").exists()


def test_two_builders_editing_one_event_both_keep_their_work(draft, client, make_user, client_of):
    other = client_of(make_user("second", Role.BUILDER, draft.study))
    mine, theirs = (Dialog(one, setup_url("event", "week2")) for one in (client, other))
    save(other, setup_url("slot", "week2", "medications"))

    assert theirs.submit(minutes=45)
    assert mine.submit(name="Day 14")

    event = event_of(draft, "week2")
    assert (event["name"], event["minutes"], len(event["forms"])) == ("Day 14", 45, 3)


def test_saves_at_the_same_moment_take_turns(transactional_db, draft, builder):
    start = threading.Barrier(4)

    def link(event):
        try:
            own = DesignVersion.objects.get(pk=draft.pk)
            start.wait(30)
            schedule.schedule_form(
                design=own, event=event, values={"form": "medications"}, was=None, actor=builder
            )
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(link, ["screening", "week2", "pk", "week8"]))

    draft.refresh_from_db()
    assert [event["forms"][-1]["form"] for event in draft.document["events"]] == ["medications"] * 5


def test_a_clash_shows_both_values_keeps_the_typing_and_overwrites_only_when_saved_again(draft, client):
    mine, theirs = (Dialog(client, setup_url("event", "week2")) for _ in range(2))
    assert theirs.submit(name="Second week", minutes=45)

    assert not mine.submit(name="Day 14")
    assert "Name: theirs is “Second week”, yours is “Day 14”." in mine.text
    assert event_of(draft, "week2")["name"] == "Second week"

    assert mine.submit()
    assert (event_of(draft, "week2")["name"], event_of(draft, "week2")["minutes"]) == ("Day 14", 45)


def test_an_edit_of_a_draft_that_was_approved_meanwhile_keeps_its_typing(draft, client, builder):
    dialog = Dialog(client, setup_url("event", "week2"))
    approve(draft, builder)

    assert not dialog.submit(name="Day 14")
    assert "Start an amendment" in dialog.text
    amendment = open_draft(study=draft.study, actor=builder)
    assert dialog.submit()
    assert event_of(amendment, "week2")["name"] == "Day 14"


def test_the_drawer_links_orders_and_unlinks_a_form(draft, client):
    typed = {"required": None, "repeats": "repeating", "position": 1, "minutes": 5, "notes": "Ask twice."}
    save(client, setup_url("slot", "week2", "medications"), activation="{arm} = 'A'", **typed)

    assert event_of(draft, "week2")["forms"][0] == {
        **{"form": "medications", "required": False, "repeating": True, "minutes": 5},
        **{"activation": "{arm} = 'A'", "notes": "Ask twice."},
    }
    assert (
        b"Medications in Week 2: optional, repeats, conditional" in client.get(setup_url("schedule")).content
    )
    assert "cannot be read" in refusal(client, setup_url("slot", "week2", "vitals"), activation="{arm} = = 1")
    assert 'no form "dosing"' in refusal(
        client, setup_url("slot", "pk", "vitals"), activation="{week8.dosing.X} = 1"
    )

    client.post(setup_url("remove_slot", "week2", "medications"))
    assert event_of(draft, "week2")["forms"] == slots("vitals", "dosing")


def test_only_study_forms_can_be_scheduled(draft, builder):
    with pytest.raises(Refusal, match='there is no form "weight"'):
        schedule.schedule_form(
            design=draft, event="week2", values={"form": "weight"}, was=None, actor=builder
        )


def test_the_schedule_escapes_names_and_its_queries_do_not_grow(draft, client, builder):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            for view in ("events", "forms"):
                assert b"<b>" not in client.get(setup_url("schedule"), {"view": view}).content
        return len(captured)

    few = queries()
    for index in range(3):
        save(client, setup_url("event"), name=f'<b>"{index}')
        client.post(setup_url("new_form"), {"title": f'<b>"{index}'})
        save(client, setup_url("slot", f"b{index}", f"b{index}"))
    assert queries() == few


def test_sites_and_arms(draft, client, participant):
    study = draft.study
    save(client, setup_url("site"), id="103", name="Ost", timezone="Europe/Berlin", locale="de")
    save(client, setup_url("arm"), id="B", name="Low dose")
    save(client, setup_url("slot", "week2", "vitals"), activation="{arm} = 'A'")

    assert study.sites.get(code="103").adoptions.get().design_version.number == 1
    assert "language tag" in refusal(client, setup_url("site", participant.site_id), locale="German")
    assert "is in use" in refusal(client, setup_url("remove_site", participant.site_id))
    assert "A rule of the design names A" in refusal(
        client, setup_url("remove_arm", study.arms.get(code="A").pk)
    )
    save(client, setup_url("remove_arm", study.arms.get(code="B").pk))
    assert [arm.code for arm in study.arms.all()] == ["A", "P"]


def test_an_arm_that_another_section_names_is_kept(draft, client, builder):
    value = {"method": "blocks", "ratio": {"A": 1, "P": 1}}
    save_section(design=draft, key="randomisation", value=value, was=None, actor=builder)
    assert "The design names P" in refusal(client, setup_url("remove_arm", draft.study.arms.get(code="P").pk))


def test_anchors_endings_and_deviation_rules(draft, client):
    save(client, setup_url("anchor"), label="Second dose", source="visit:week2")
    save(client, setup_url("ending"), reason="No dose", visit="baseline", when="{baseline.dosing.EXDOSE} = 0")
    save(client, setup_url("deviation_rules"), majorFromDays=3, reasons="Illness\nWeather\nOther")

    draft.refresh_from_db()
    assert draft.document["anchors"]["secondDose"] == {"label": "Second dose", "visit": "week2"}
    assert draft.document["endings"][1]["id"] == "noDose"
    assert [reason["code"] for reason in draft.document["deviations"]["reasons"]] == [
        "illness",
        "weather",
        "other",
    ]
    assert "cannot be critical before" in refusal(client, setup_url("deviation_rules"), criticalFromDays=2)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({"day": 0}, "Complete Eligibility for Screening"),
        ({"day": 10}, "Nothing to do until Week 2"),
        ({"day": 19}, "Complete Vital signs for Week 2"),
        ({"day": 35, "stops_at": "pk"}, "Record why Blood levels was missed"),
        ({"day": 999}, "All visits are done"),
        ({"day": "soon", "arm": "none"}, "Complete Eligibility for Screening"),
    ],
)
def test_the_journey_preview_shows_the_banner_of_the_chosen_day(study, client, query, expected):
    text = text_of(client.get(setup_url("journey"), query))
    assert expected in text
    assert "Week 2 Days 18 to 24" in text
