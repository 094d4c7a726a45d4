import logging
from dataclasses import replace
from datetime import date

import pytest
from django.apps import apps
from django.db import connection
from django.test.utils import CaptureQueriesContext
from playwright.sync_api import expect

from audit.models import Entry
from casebook.history import entries_of
from journeys.actions import end_journey
from register.enrolling import enrol_person, link_participant, unlink
from register.identity import Identity, likeness
from register.models import Organisation, Participation, Person, PersonChange
from register.organisations import save_organisation
from register.people import LikelyDuplicate, add_person, correct_person, remove_person
from register.presenting import studies_of
from register.searching import search
from studies.roles import Role
from tests.register.conftest import INVENTED
from tests.studies import days_ago, finish
from vcflow.common.refusals import NotPermitted, Outdated, Refusal

UNNUMBERED = replace(INVENTED, record_number="")


def join(person, site, actor, ago=0, **more):
    return enrol_person(person=person, site=site, enrolled_on=days_ago(site, ago), actor=actor, **more)


def test_what_finds_a_person(organisation, person, site, coordinator):
    join(person, site, coordinator)
    finds = ["zel", "MULLER", "müller z", "o'inv", "oinventamuller", "Zelda 1958", "1958-03-04", "04/03/1958"]
    finds += ["03/04/1958", "zelda 4 March 1958", "h445566", "H-445566", "101-001"]
    finds += ["04-Mar-1958", "04MAR1958", "March 4th, 1958", "zelda 4. 3. 1958", "4.3.58", "1958/03/04"]
    finds += ["Mueller", "zelda mueller 1958", "O Inventa"]
    misses = ["Moeller", "O Inventa 1959", "05-Mar-1958", "April 3, 1958", "4.3.59", "1958/04/03"]
    misses += ["zelda 1959", "zelda smith", "elda", "4455", "1958-04-03", "31/31/1958", "z"]
    for query in (*finds, *misses):
        found = search(organisation=organisation, query=query, actor=coordinator)
        assert [identity for _, identity in found.people] == [INVENTED] * (query in finds), query


def test_an_umlaut_finds_the_name_that_was_spelt_out(organisation, coordinator):
    add_person(
        organisation=organisation, identity=replace(INVENTED, family_name="Mueller"), actor=coordinator
    )
    assert search(organisation=organisation, query="Müller", actor=coordinator).total == 1


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"family_name": "Mueller"},
        {"family_name": "Married"},
        {"given_name": "Müller", "family_name": "Zelda"},
        {"born_on": date(1958, 4, 3)},
        {"born_on": date(1985, 3, 4), "given_name": "Selda"},
    ],
)
def test_a_likely_duplicate_needs_a_confirmation(organisation, person, coordinator, changes):
    details = {"organisation": organisation, "identity": replace(UNNUMBERED, **changes), "actor": coordinator}
    with pytest.raises(LikelyDuplicate) as warning:
        add_person(**details)
    assert [found.person for found in warning.value.lookalikes] == [person]
    add_person(confirmed=warning.value.token, **details)
    # A double click finds one more lookalike, whom nobody has confirmed.
    with pytest.raises(LikelyDuplicate):
        add_person(confirmed=warning.value.token, **details)


def test_different_people_raise_no_warning():
    assert likeness(INVENTED, replace(INVENTED, born_on=date(1971, 11, 20))) == ""
    assert likeness(INVENTED, Identity("Pretend", "Abel", INVENTED.born_on)) == ""


def test_a_record_number_belongs_to_one_person(organisation, person, coordinator):
    with pytest.raises(Refusal, match="has this record number"):
        add_person(
            organisation=organisation,
            identity=Identity("X", "", date(2000, 1, 1), "", "h 445566"),
            actor=coordinator,
        )


def test_identity_is_nowhere_in_the_database_the_logs_or_the_study(
    person, site, coordinator, monitor, client_of, caplog
):
    caplog.set_level(logging.DEBUG)
    participant = join(person, site, coordinator)
    married = replace(INVENTED, family_name="Pretend")
    correct_person(person=person, identity=married, revision=1, reason="Zelda married", actor=coordinator)
    own = client_of(coordinator)
    assert "Pretend, Zelda" in own.post(f"/register/{person.organisation_id}/", {"query": "Zelda"}).text
    page = own.get(person.get_absolute_url())
    assert ("Zelda married" in page.text, "no-store" in page["Cache-Control"]) == (True, True)
    assert "Zelda" not in page.text.split("</title>")[0]
    everything = [str(list(model.objects.values())) for model in apps.get_models()]
    everything += [client.get(participant.get_absolute_url()).text for client in (own, client_of(monitor))]
    for part in ("Zelda", "Inventa", "Pretend", "H-445566", "1958-03-04", "z@demo"):
        assert part not in "".join([*everything, caplog.text, repr(INVENTED)])
    assert not entries_of(participant).filter(subject__startswith="register").exists()
    assert Entry.objects.get(subject="register_participation").changes["person_id"][1] == "(concealed)"
    assert Entry.objects.filter(subject__in=["register_search", "register_view"]).count() == 2


def test_only_members_on_the_organisations_staff_see_it(
    organisation,
    person,
    study,
    site,
    second_site,
    coordinator,
    investigator,
    monitor,
    make_user,
    operator,
    client_of,
):
    south = study.sites.get(code="102")
    southerner, admin = (
        make_user("south", Role.COORDINATOR, study, south),
        make_user("admin", administrator=True),
    )
    other = save_organisation(name="South", sites=[south], members=[southerner], actor=admin)
    members = [coordinator, monitor, southerner, admin]
    save_organisation(
        organisation=organisation, name="North", sites=[site, second_site], members=members, actor=admin
    )
    join(person, site, coordinator)
    link = Participation.objects.get()
    urls = [f"/register/{organisation.pk}/{rest}" for rest in ("", "add/")] + [
        f"/register/links/{link.pk}/undo/"
    ]
    urls += [person.get_absolute_url() + rest for rest in ("", "correct/", "remove/", "enrol/", "link/")]
    assert {client_of(coordinator).get(url).status_code for url in urls} == {200}
    for outsider in (investigator, monitor, southerner, admin):
        client = client_of(outsider)
        assert {send(url).status_code for url in urls for send in (client.get, client.post)} == {404}
    for outsider in (investigator, monitor, southerner, admin, operator):
        with pytest.raises(NotPermitted):
            search(organisation=organisation, query="zelda", actor=outsider)
        with pytest.raises(NotPermitted):
            unlink(participation=link, reason="x", actor=outsider)
    assert search(organisation=other, query="zelda", actor=southerner).total == 0
    twin = add_person(organisation=other, identity=INVENTED, actor=southerner)
    assert set(twin.terms).isdisjoint(person.terms)
    with pytest.raises(NotPermitted):
        save_organisation(name="Mine", sites=[], members=[], actor=coordinator)


def test_another_key_is_refused_rather_than_finding_nobody(organisation, person, coordinator, settings):
    settings.REGISTER_KEY = "another"
    with pytest.raises(Refusal, match="register key"):
        search(organisation=organisation, query="zelda", actor=coordinator)


def test_concurrent_enrolment_takes_a_reason_until_the_first_study_ends(
    person, site, second_site, coordinator
):
    first = join(person, site, coordinator)
    with pytest.raises(Refusal, match="already taking part in TEST-001"):
        join(person, site, coordinator, concurrent_reason="x")
    with pytest.raises(Refusal, match="still in TEST-001"):
        join(person, second_site, coordinator)
    assert not second_site.participants.exists()
    end_journey(
        participant=first,
        state="withdrawn",
        ended_on=first.today(),
        reason="Moved",
        actor=coordinator,
    )
    assert join(person, second_site, coordinator).study == second_site.study


def test_studies_show_progress_only_to_their_own_staff(person, site, second_site, coordinator, investigator):
    participant = join(person, site, coordinator, ago=30)
    finish(participant, "screening", coordinator, ago=30)
    finish(participant, "baseline", coordinator, ago=18)
    join(person, second_site, coordinator, concurrent_reason="Agreed")
    other, own = studies_of([person], investigator)[person.pk]
    assert (own.done, own.planned, own.next_visit, own.is_overdue) == (2, 5, "Week 2", True)
    assert str(days_ago(site, 1).day) in own.window
    assert (other.study, other.is_current, other.participant, other.next_visit) == ("TEST-002", True, "", "")


def test_a_wrong_link_is_undone_and_a_duplicate_erased(organisation, person, participant, coordinator):
    link_participant(person=person, participant=participant, actor=coordinator)
    right = add_person(
        organisation=organisation, identity=Identity("Pretend", "Abel", date(1970, 1, 1)), actor=coordinator
    )
    with pytest.raises(Refusal, match="already linked"):
        link_participant(person=right, participant=participant, actor=coordinator)
    with pytest.raises(Refusal, match="cannot be removed"):
        remove_person(person=person, actor=coordinator)
    unlink(participation=Participation.objects.get(), reason="Slip", actor=coordinator)
    link_participant(person=right, participant=participant, actor=coordinator)
    remove_person(person=person, actor=coordinator)
    assert search(organisation=organisation, query="zelda", actor=coordinator).total == 0
    assert not any(change.sealed for change in PersonChange.objects.filter(person=person))


def test_of_two_corrections_from_one_revision_the_second_is_refused(person, coordinator):
    details = {"person": person, "revision": 1, "reason": "New number", "actor": coordinator}
    correct_person(identity=replace(INVENTED, phone="1"), **details)
    with pytest.raises(Outdated):
        correct_person(identity=replace(INVENTED, phone="2"), **details)


def test_search_queries_do_not_grow_with_the_results(organisation, site, coordinator, client_of):
    client, counted = client_of(coordinator), []
    for number in range(3):
        identity = Identity("Pretend", "", date(1950 + 11 * number, 1 + number, 1))
        join(add_person(organisation=organisation, identity=identity, actor=coordinator), site, coordinator)
        with CaptureQueriesContext(connection) as queries:
            assert (
                client.post(f"/register/{organisation.pk}/", {"query": "pre"}).text.count("TEST-001")
                == number + 1
            )
        counted.append(len(queries))
    assert len(set(counted)) == 1


def test_an_administrator_sets_up_an_organisation(site, coordinator, make_user, client_of):
    admin, own = client_of(make_user("admin", administrator=True)), client_of(coordinator)
    assert "not a member" in own.get("/register/").text
    admin.post(
        "/register/organisations/new/", {"name": "North", "sites": [site.pk], "members": [coordinator.pk]}
    )
    assert "Test coordinator" in admin.get("/register/", follow=True).text
    assert own.get("/register/").url == f"/register/{Organisation.objects.get().pk}/"
    assert own.get("/register/organisations/").status_code == 403


@pytest.mark.browser
def test_a_coordinator_is_warned_of_a_duplicate_and_of_a_second_study(
    person, site, coordinator, page_of, check_page
):
    join(person, site, coordinator)
    page = page_of(coordinator)
    page.goto("/register/")
    page.get_by_role("searchbox").fill("zel")
    page.keyboard.press("Enter")
    expect(page.get_by_role("row", name="Zelda")).to_contain_text("Next: Screening")
    check_page(page, "register-search")
    page.get_by_role("button", name="Add a person").click()
    page.get_by_label("Given name").fill("Selda")
    page.get_by_label("Family name").fill("Mueller")
    page.get_by_label("Birth date", exact=True).fill("1958-03-04")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.get_by_role("alert")).to_contain_text("may already be in the register")
    check_page(page, "register-duplicate")
    page.get_by_role("alert").get_by_role("link").click()
    page.get_by_role("button", name="Enrol in a study").click()
    expect(page.get_by_role("dialog")).to_contain_text("still taking part in TEST-001")
    page.get_by_label("Study and site").select_option(label="TEST-002 · Site 101")
    page.get_by_label("Why taking part in both").fill("Both sponsors agreed")
    page.get_by_role("button", name="Enrol", exact=True).click()
    page.wait_for_url("**/participants/*/")
    page.goto(person.get_absolute_url())
    expect(page.get_by_text("In TEST-001 and TEST-002 at the same time")).to_be_visible()
    check_page(page, "register-person")
    assert Person.objects.count() == 1
