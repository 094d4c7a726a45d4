from capture.steps import current_step, steps_of
from journeys.standing import standing_of
from studies.roles import Role
from tests.examinations.examples import SCALES, TEARS, both, draft, send, url
from tests.studies import fill


def steps(participant):
    standing = standing_of(participant)
    return steps_of(standing, standing.visit("baseline"))


def test_work_resumes_at_the_draft_saved_last_or_after_the_form_finished_last(wearer, optometrist, client_of):
    draft(wearer, "baseline", "measurements", optometrist, ago=7)
    draft(wearer, "baseline", "fit", optometrist, both({"MOVEMENT": 0.3}))
    assert current_step(steps(wearer)).key == "fit"
    fill(wearer, "baseline", "tears", optometrist, data=both(TEARS))
    assert current_step(steps(wearer)).key == "acuity"
    assert [step.key for step in steps(wearer) if not step.required] == ["comparison", "inspection"]
    page = client_of(optometrist).get(wearer.get_absolute_url(), {"visit": "baseline"}).text
    assert "1 of 8 steps done" in page
    assert f'href="{url("edit", wearer, "baseline", "acuity")}">Resume at step 6' in page


def test_looking_at_a_step_stores_nothing_until_something_is_typed(wearer, optometrist, client_of):
    draft(wearer, "baseline", "measurements", optometrist, ago=7)
    client = client_of(optometrist)
    assert client.get(url("edit", wearer, "baseline", "tears")).status_code == 200
    assert wearer.responses.count() == 1
    saved = send(client, url("draft", wearer, "baseline", "tears"), both(TEARS)).json()
    assert saved["revision"] == 1
    assert saved["lastSaved"].startswith("Draft saved ")
    assert wearer.responses.get(key="tears").data == both(TEARS)
    for visit, form in (("baseline", "unknown"), ("baseline", "tears.2"), ("week1", "tears")):
        assert client.get(url("edit", wearer, visit, form)).status_code == 404


def test_a_hard_check_refuses_the_value_of_the_eye_that_fails_it(wearer, optometrist, client_of):
    eye = {"RFLAT": 7.9, "RSTEEP": 7.8, "VA": 0, "SPHERE": 0, "CYL": 0, "ECC": 2700}
    answers = both(eye | {"IOP1": 14, "IOP2": 15, "IOP3": 16}, RSTEEP=8.1)
    draft(wearer, "baseline", "measurements", optometrist, ago=7)
    refused = send(client_of(optometrist), url("submit", wearer, "baseline", "measurements"), answers)
    assert refused.json()["errors"] == {
        "EYE/OS/RSTEEP": ["The steep radius cannot be longer than the flat one."]
    }


def test_completing_leads_to_the_participant_or_on_request_to_the_next_step(wearer, optometrist, client_of):
    draft(wearer, "baseline", "measurements", optometrist, ago=7)
    client = client_of(optometrist)
    back = send(client, url("submit", wearer, "baseline", "tears"), both(TEARS))
    assert back.json()["next"] == f"{wearer.get_absolute_url()}?visit=baseline"
    onward = send(client, url("submit", wearer, "baseline", "scales"), both(SCALES), onward=True)
    assert onward.json()["next"] == url("edit", wearer, "baseline", "comparison")


def test_an_open_page_saves_only_for_its_own_user_and_form_version(wearer, optometrist, make_user, client_of):
    response = draft(wearer, "baseline", "tears", optometrist, ago=7)
    colleague = client_of(make_user("colleague", Role.COORDINATOR, wearer.study))
    address = url("draft", wearer, "baseline", "tears")
    assert send(colleague, address, both(TEARS), user=optometrist.pk).status_code == 403
    assert send(colleague, address, both(TEARS), version=response.form_version_id + 1).status_code == 409
    assert wearer.responses.get().data == {}


def test_only_the_sites_staff_reach_the_writes(wearer, optometrist, lens, coordinator, make_user, client_of):
    draft(wearer, "baseline", "inspection", optometrist, ago=7)
    strangers = [
        (client_of(make_user("watcher", Role.MONITOR, lens)), 403),
        (client_of(make_user("elsewhere", Role.COORDINATOR, lens, lens.sites.get(code="201"))), 404),
        (client_of(coordinator), 404),
    ]
    for client, status in strangers:
        for page in ("draft", "submit", "upload", "not_done", "collect", "keep", "take_up"):
            assert client.post(url(page, wearer, "baseline", "inspection")).status_code == status, page
        assert client.get(url("notes", wearer, "baseline", "inspection")).status_code == status
