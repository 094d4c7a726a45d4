import datetime

import time_machine

from casebook.models import Summary
from casebook.tasks import sweep
from journeys.actions import end_journey
from participants.enrolment import enrol
from participants.models import State
from participants.writing import writing
from queries.actions import raise_query
from studies.roles import Role
from tests.casebook.test_participant_view import queries_for
from tests.studies import finish

URL = "/studies/TEST-001/casebook/"


def listed(client, query=""):
    return [row.participant.code for row in client.get(URL + query).context["rows"]]


def test_it_ranks_by_urgency_filters_and_keeps_to_the_users_sites(
    study, operator, enrolled, coordinator, monitor, client_of
):
    ended, waiting, queried, overdue, closing = (enrolled(ago) for ago in (1, 2, 2, 20, 22))
    end_journey(
        participant=ended, state=State.WITHDRAWN, ended_on=ended.today(), reason="Left.", actor=coordinator
    )
    for participant, ago in ((waiting, 1), (queried, 1), (overdue, 19), (closing, 21)):
        finish(participant, "screening", coordinator, ago=ago)
        finish(participant, "baseline", coordinator, ago=ago)
    raise_query(participant=queried, visit="baseline", text="Why?", actor=monitor)
    elsewhere = study.sites.get(code="102")
    enrol(site=elsewhere, enrolled_on=elsewhere.today(), actor=operator)

    client = client_of(coordinator)
    assert listed(client) == [one.code for one in (closing, overdue, queried, waiting, ended)]
    assert listed(client, "?show=queries") == [queried.code]
    assert listed(client, "?state=withdrawn") == [ended.code]
    assert listed(client, "?q=-002&order=nonsense") == [waiting.code]
    assert listed(client_of(monitor), "?site=102") == ["102-001"]


def test_it_pages_with_a_fixed_number_of_queries(enrolled, coordinator, client_of):
    client = client_of(coordinator)
    enrolled(0)
    listed(client, "")
    few = queries_for(client, URL)
    for _ in range(29):
        enrolled(0)
    assert listed(client, "?order=id&page=2") == [f"101-0{number}" for number in range(26, 31)]
    assert queries_for(client, URL) == few


def test_it_is_right_after_a_write_with_no_worker(participant, coordinator, client_of):
    client = client_of(coordinator)
    assert "Complete Eligibility for Screening" in client.get(URL).text
    finish(participant, "screening", coordinator)
    assert "Complete Vital signs for Baseline" in client.get(URL).text
    assert list(participant.position_changes.order_by("id").values_list("position", flat=True)) == [
        "screening/eligibility",
        "baseline/vitals",
    ]


def test_the_sweep_flags_a_missed_visit_as_each_sites_day_turns(study, operator):
    # At 08:00 UTC both sites are on the same date; Auckland's day turns within 5 hours, and New York's within 21.
    morning = datetime.datetime.now(datetime.UTC).replace(hour=8) + datetime.timedelta(days=2)
    with time_machine.travel(morning + datetime.timedelta(days=30)) as clock:
        participants = []
        for site in study.sites.all():
            participants.append(
                enrol(site=site, enrolled_on=site.today() - datetime.timedelta(22), actor=operator)
            )
            finish(participants[-1], "baseline", operator, ago=22)

        def flagged():
            return [one.deviations.filter(kind="missed").count() for one in participants]

        assert (sweep(), sweep(), flagged()) == (2, 0, [0, 0])
        clock.shift(datetime.timedelta(hours=5))
        assert (sweep(), flagged()) == (1, [0, 1])
        clock.shift(datetime.timedelta(hours=17))
        assert (sweep(), sweep(), flagged()) == (1, 0, [1, 1])
        assert all(summary.has_missed for summary in Summary.objects.all())


def test_lists_and_counts_follow_a_participant_to_another_site(
    study, enrolled, coordinator, make_user, operator, client_of
):
    staying, leaving = enrolled(0), enrolled(0)
    other_site = study.sites.get(code="102")
    here, there = client_of(coordinator), client_of(make_user("there", Role.COORDINATOR, study, other_site))

    def seen_by(client):
        casebook, visits = client.get(URL).context, client.get("/studies/TEST-001/visits/").context
        codes = [row.participant.code for row in casebook["rows"]]
        assert (casebook["counts"][0][2], visits["counts"][0][2]) == (len(codes), len(visits["rows"]))
        assert sorted({row.line.code for row in visits["rows"]}) == sorted(codes)
        return codes

    assert (seen_by(here), seen_by(there)) == ([staying.code, leaving.code], [])
    with writing(leaving, actor=operator):
        leaving.site = other_site
        leaving.save(update_fields=["site"])
    assert (seen_by(here), seen_by(there)) == ([staying.code], [leaving.code])
