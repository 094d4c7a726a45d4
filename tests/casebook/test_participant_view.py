import re
from html import unescape

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from capture.entry import correct_form
from capture.querying import raise_form_query
from designs.loading import load_study
from participants.documents import store_document
from participants.writing import writing
from review.signing import route_for_signature, sign_visits
from tests.studies import PASSWORD, design, fill, finish, slots

QUERY_BUDGET = 15


def words(client, url):
    response = client.get(url)
    assert response.status_code == 200
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def queries_for(client, url):
    with CaptureQueriesContext(connection) as captured:
        assert client.get(url).status_code == 200
    return len(captured)


def test_the_pages_queries_do_not_grow_with_its_content(
    operator, study, enrolled, coordinator, investigator, monitor, client_of
):
    cycles = [{"id": f"c{n}", "name": f"Cycle {n}", "forms": slots("vitals", "dosing")} for n in range(12)]
    load_study(study=design(events=[*design()["events"], *cycles]), amend=True, actor=operator)
    small, large = enrolled(0), enrolled(0)
    finish(small, "c0", coordinator)
    visits = [finish(large, cycle["id"], coordinator) for cycle in cycles]
    sign_visits(
        requests=[route_for_signature(visit=visit, actor=coordinator) for visit in visits],
        password=PASSWORD,
        actor=investigator,
    )
    for number in range(10):
        raise_form_query(
            participant=large,
            visit="c0",
            form="vitals",
            path="SYSBP",
            text=f"Question {number}",
            actor=monitor,
        )
    for user in (coordinator, monitor):
        client = client_of(user)
        # A process's first page also reads the design's forms.
        assert queries_for(client, large.get_absolute_url()) <= QUERY_BUDGET
        counts = [queries_for(client, f"{one.get_absolute_url()}?visit=c0") for one in (small, large)]
        assert counts[0] == counts[1] <= QUERY_BUDGET


def test_the_trail_shows_each_field_in_its_visit_and_in_the_full_history(participant, coordinator, client_of):
    response = fill(participant, "screening", "vitals", coordinator, ago=0)
    correct_form(
        response=response,
        data={"SYSBP": 125, "DIABP": 80},
        revision=1,
        reason="<b>Misread</b>",
        actor=coordinator,
    )
    client, base = client_of(coordinator), participant.get_absolute_url()
    for url in (f"{base}zones/audit/?visit=screening", f"{base}history/"):
        text = words(client, url)
        assert "Vital signs: corrected Test coordinator (Coordinator)" in text
        assert "Systolic pressure 120 changed to 125 Reason: <b>Misread</b>" in text
    assert "Nothing has been recorded" in words(client, f"{base}zones/audit/?visit=week2")

    with writing(participant, actor=coordinator):
        scan = store_document(participant, name="scan.pdf", content=b"%PDF-1.7")
    text = words(client, f"{base}history/")
    assert f"Document {scan.pk} stored" in text
    assert (scan.sha256 in text, scan.file.name in text) == (True, False)


def test_a_monitor_sees_no_identifying_value(operator, study, enrolled, coordinator, monitor, client_of):
    amended = design()
    amended["forms"]["eligibility"]["definition"]["elements"].append(
        {"type": "text", "name": "INITIALS", "identifying": True}
    )
    load_study(study=amended, amend=True, actor=operator)
    participant = enrolled(0)
    fill(participant, "screening", "eligibility", coordinator, ago=0, data={"IEYN": "Y", "INITIALS": "QZX"})
    request = route_for_signature(
        visit=fill(participant, "screening", "vitals", coordinator).visit, actor=coordinator
    )
    base = participant.get_absolute_url()
    for url in (
        f"{base}history/",
        f"{base}visits/screening/forms/eligibility/",
        f"/studies/TEST-001/signing/{request.pk}/",
    ):
        assert ["QZX" in client_of(user).get(url).text for user in (coordinator, monitor)] == [True, False], (
            url
        )


@pytest.mark.parametrize(
    ("url", "target"), [("/", "casebook"), ("/casebook", "casebook"), ("/signing", "signing")]
)
def test_short_routes_lead_to_the_current_study(investigator, client_of, url, target):
    assert client_of(investigator).get(url).url == f"/studies/TEST-001/{target}/"
