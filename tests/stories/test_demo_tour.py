"""The demo as each role first meets it. One test, since seeding is slow. It also takes the guides' pictures."""

import os
import re
from pathlib import Path

import pytest

from accounts.models import User
from participants.models import Participant
from studies.models import Study
from tests.casebook.test_participant_view import QUERY_BUDGET, queries_for, words
from tests.exchange.exports.exporting import export
from tests.studies import PASSWORD
from vcflow.demo.seeding import seed_demo
from vcflow.demo.staff import ACCOUNTS

STUDY = "/studies/PILOT-001"
DESKTOP, TABLET = {"width": 1440, "height": 900}, {"width": 820, "height": 1100}
# By the picture's name in docs/images: who looks, and at what. A number is a participant of site 101.
PICTURES = {
    "participant-view": ("coordinator", 2),
    "casebook": ("coordinator", f"{STUDY}/casebook/"),
    "signing": ("investigator", 3),
    "queries": ("monitor", f"{STUDY}/queries/"),
    "data-review": ("datamanager", f"{STUDY}/review/"),
    "adverse-events": ("safety", f"{STUDY}/adverse-events/"),
    "schedule": ("builder", f"{STUDY}/setup/schedule/"),
    "users-and-roles": ("admin", f"{STUDY}/users/"),
}
LINKS = "selector => [...document.querySelectorAll(selector)].map(link => link.pathname)"
SPILLS_OVER = "() => document.documentElement.scrollWidth > innerWidth"


@pytest.mark.browser
def test_the_demo(settings, client_of, page_of, check_page, tmp_path):
    settings.DEMO = True
    seed_demo(password=PASSWORD, progress=lambda topic: None)
    each_state_of_the_specification_shows(client_of)
    no_submission_has_an_error(tmp_path)
    seen = set()
    for user in User.objects.filter(username__in=ACCOUNTS).order_by("id"):
        page = page_of(user)
        every_entry_and_tab_opens(page, client_of(user), user.username, seen)
        for name, (username, place) in PICTURES.items():
            if username == user.username:
                page.goto(place if isinstance(place, str) else at_site_101(place))
                check_page(page)
                keep_picture(page, f"guide/{name}")
        page.close()
    assert len(seen) > 40


def no_submission_has_an_error(folder):
    manager = User.objects.get(username="datamanager")
    for study in Study.objects.all():
        assert export(study, manager, folder / study.code, "sdtm")["conformance"]["errors"] == 0, study.code


def at_site_101(number):
    return Participant.objects.get(study__code="PILOT-001", code=f"101-00{number}").get_absolute_url()


def keep_picture(page, name, **options):
    if folder := os.environ.get("VCFLOW_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", **options)


def every_entry_and_tab_opens(page, client, username, seen):
    """Whoever is first offered a page opens it in the browser, at both widths. Later roles only ask for it."""
    page.goto("/?study=PILOT-001")
    waiting, done = page.evaluate(LINKS, ".sidebar__link"), set()
    assert waiting, username
    while waiting:
        if (url := waiting.pop(0)) in done:
            continue
        done.add(url)
        if url in seen:
            response = client.get(url, follow=True)
            assert response.status_code == 200, (username, url)
            tabs = "".join(re.findall(r'<nav[^>]* class="tabs.*?</nav>', response.text, re.S))
            waiting += re.findall(r'href="(/[^"?#]*)', tabs)
            continue
        seen.add(url)
        assert page.goto(url).status == 200, (username, url)
        assert page.locator("h1").count() == 1, url
        waiting += page.evaluate(LINKS, "nav.tabs a")
        for size in (TABLET, DESKTOP):
            page.set_viewport_size(size)
            assert not page.evaluate(SPILLS_OVER), (url, size)
            name = url.removeprefix(STUDY).strip("/").replace("/", "-")
            keep_picture(page, f"tour/{size['width']}/{name}", animations="disabled")


def each_state_of_the_specification_shows(client_of):
    pilot = Participant.objects.filter(study__code="PILOT-001")
    clients = {
        name: client_of(User.objects.get(username=name))
        for name in ("coordinator", "investigator", "monitor")
    }

    def page(number, user="coordinator", query=""):
        url = pilot.get(code=f"101-00{number}").get_absolute_url() + query
        assert queries_for(clients[user], url) <= QUERY_BUDGET
        return words(clients[user], url)

    expected = {
        1: ["Complete Demographics for Screening", "Past · 0"],
        2: [
            "Complete Knee assessment for Week 4",
            "Failed check",
            "Open query",
            "Continue Knee",
            "1 of 3 required",
        ],
        3: ["Wait for the signature on Week 2", "Pending investigator"],
        4: ["Overdue: the window closed 4 days ago"],
        5: ["Record why Week 3 PK was missed", "Complete", "Data outstanding", "Missed"],
        6: ["Answer the query on Week 2", "Not ready 1 query to close"],
        7: ["Withdrawn on", "Left to close out: 1 visit to sign", "Not expected", "Close-out"],
    }
    for number, phrases in expected.items():
        text = page(number)
        assert [phrase for phrase in phrases if phrase not in text] == [], number
    assert "Route to signature" not in page(7)
    assert "Route to signature" in page(7, query="?closeout=1")
    assert "Review and sign Week 2" in page(3, "investigator")
    for_monitor = page(2, "monitor")
    assert "Raise query" in for_monitor
    assert not re.search(r"(Start|Continue) (Knee|Dosing)", for_monitor)
    assert (pilot.count(), pilot.values("site__timezone").distinct().count()) == (37, 3)
    for participant in Participant.objects.all():
        assert "Next action" in words(clients["coordinator"], participant.get_absolute_url())
        assert "Participant enrolled" in words(
            clients["monitor"], f"{participant.get_absolute_url()}history/?page=999"
        )
