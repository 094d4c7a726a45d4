"""Searches everything that a user can reach for the allocation.

The design names both arms alike, so whatever names one more often than the other gives the allocation away.
"""

import html
import re
import zipfile
from urllib.parse import urljoin, urlsplit

import pytest
from django.db import connection

from consent.entry.randomisation import randomise
from consent.entry.unblinding import unblind
from exchange.api.tokens import issue_token, scopes_open_to
from exchange.exports.options import FORMATS, Options
from exchange.exports.writing import write_export
from review.signing import route_for_signature
from studies.roles import Role
from studies.teams import grant_role
from tests.consent.examples import make_eligible
from tests.studies import PASSWORD

ADDRESS = re.compile(r'(?:href|hx-get|src|data-url)="([^"#]+)')
# Arms get ids that no other number resembles, so that a bare foreign key is found too.
FIRST_ARM_ID = 73_914_200


@pytest.fixture
def randomised(db, request):
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT setval('studies_arm_id_seq', greatest(%s, nextval('studies_arm_id_seq')))", [FIRST_ARM_ID]
        )
    participant, investigator = map(request.getfixturevalue, ("participant", "investigator"))
    randomise(participant=make_eligible(participant, investigator), actor=investigator)
    route_for_signature(visit=participant.visits.get(), actor=investigator)
    unblind(participant=participant, reason="An emergency.", password=PASSWORD, actor=investigator)
    return participant


@pytest.fixture
def reader(randomised, make_user, operator):
    """One user with every role but the unblinded one, who is an administrator too."""
    user = make_user("reader", administrator=True)
    for role in set(Role) - {Role.UNBLINDED}:
        grant_role(user=user, study=randomised.study, role=role, actor=operator)
    return user


@pytest.fixture
def pdf_as_html(monkeypatch):
    """A PDF's text is compressed and encoded by its font, so the search reads the page that it is made from."""
    pages = []
    weasyprint = pytest.importorskip("weasyprint")
    real = weasyprint.HTML

    def keep(*, string, **options):
        pages.append(string)
        return real(string="<p>Searched</p>", **options)

    monkeypatch.setattr(weasyprint, "HTML", keep)
    return pages


def gives_away(text, study):
    # A CSRF token is 64 random letters and digits, among which a three-letter code turns up now and then.
    text = re.sub(r"\b[A-Za-z0-9]{64}\b", "", text)
    counts = {
        tuple(text.count(mark) for mark in (arm.code, arm.name, str(arm.pk))) for arm in study.arms.all()
    }
    return len(counts) > 1


def pages_reached(client, start):
    """One address of each kind: those that differ only in their numbers show the same things."""
    waiting, kinds = [start], set()
    while waiting:
        url = waiting.pop()
        parts = urlsplit(url)
        kind = (re.sub(r"\d+", "", parts.path), frozenset(re.findall(r"(\w+)=", parts.query)))
        # The setup screens and the library are only searched one level deep: they hold no participant.
        is_setup = "/setup/" in parts.path or parts.path.startswith("/library/")
        # The manual's pictures are fixed files, whose bytes may spell an arm's code by chance.
        is_fixed = url.startswith(("/static/", "/help/guide/images/"))
        if parts.netloc or parts.scheme or is_fixed or kind in kinds:
            continue
        kinds.add(kind)
        response = client.get(url, follow=True)
        assert response.status_code < 500, url
        text = response.getvalue().decode(errors="replace")
        yield url, text
        if not is_setup:
            waiting += [urljoin(url, html.unescape(found)) for found in ADDRESS.findall(text)]


def api_answers(client, user, participant):
    study = participant.study
    secret = issue_token(study=study, name="Search", scopes=scopes_open_to(user, study), days=1, actor=user)
    headers = {"Authorization": f"Bearer {secret}"}
    known = {"study": study.code, "id": participant.pk, "visit": "screening", "form": "vitals", "number": 1}
    for path, methods in client.get("/api/v1/openapi.json", headers=headers).json()["paths"].items():
        if "get" in methods:
            url = re.sub(r"\{(\w+)\}", lambda found: str(known[found[1]]), path)
            yield url, client.get(url, headers=headers).text


def exports(user, study, folder, pdf_pages):
    for name, kind in FORMATS.items():
        if kind.holds_data:
            path = folder / f"{name}.{kind.suffix}"
            options = Options(name, audit_trail=name in ("csv", "xlsx"))
            write_export(study=study, actor=user, options=options, path=path, progress=lambda *_: None)
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    for member in archive.namelist():
                        if not member.endswith(".pdf"):
                            yield f"{name}: {member}", archive.read(member).decode(errors="replace")
            else:
                yield name, path.read_text()
    yield from (("pdf", page) for page in pdf_pages)


def test_nothing_that_a_blinded_user_can_reach_holds_the_allocation(
    randomised, reader, client_of, tmp_path, pdf_as_html
):
    client, study = client_of(reader), randomised.study
    found = [
        *pages_reached(client, "/"),
        *api_answers(client, reader, randomised),
        *exports(reader, study, tmp_path, pdf_as_html),
    ]
    assert [place for place, text in found if gives_away(text, study)] == []
    assert "first_consent_on" in dict(found)["odm"]
    places = " ".join(place for place, _ in found)
    for expected in ("/history/", "/audit-trail/", "/signing/", "/randomisation/", "/journey", "odm", "pdf"):
        assert expected in places

    # Nor can a list be narrowed to an arm.
    for url in {
        place
        for place, text in found
        if place.startswith("/studies/") and "?" not in place and randomised.code in text
    }:
        for column in ("code", "pk"):
            filtered = (client.get(url, {"arm": getattr(arm, column)}).text for arm in study.arms.all())
            assert len({text.count(randomised.code) for text in filtered}) == 1, url


def test_the_same_search_finds_it_for_unblinded_staff(
    randomised, data_manager, operator, client_of, tmp_path, pdf_as_html
):
    study = randomised.study
    grant_role(user=data_manager, study=study, role=Role.UNBLINDED, actor=operator)
    client, url = client_of(data_manager), randomised.get_absolute_url()
    found = [
        *((place, client.get(place).text) for place in (url, f"{url}history/")),
        *api_answers(client, data_manager, randomised),
        *exports(data_manager, study, tmp_path, pdf_as_html),
    ]
    telling = {place.partition(":")[0] for place, text in found if gives_away(text, study)}
    assert telling >= {
        url,
        f"{url}history/",
        f"/api/v1/participants/{randomised.pk}",
        "csv",
        "xlsx",
        "odm",
        "pdf",
    }
