import re
import zipfile

import pytest
from playwright.sync_api import expect

from exchange import background
from exchange.exports import jobs, trail_page
from exchange.exports.models import Export

EXPORTS = "/studies/TEST-001/exports/"
TRAIL = "/studies/TEST-001/audit-trail/"


@pytest.fixture(autouse=True)
def no_broker(monkeypatch):
    monkeypatch.setattr(jobs, "_send", lambda export: None)


def test_each_role_is_offered_only_what_it_may_export(study, builder, monitor, make_user, client_of):
    offered = client_of(builder).get(EXPORTS).context["offers"]
    assert [offer["title"] for offer in offered] == ["Blank forms", "Annotated forms"]
    assert client_of(builder).post(f"{EXPORTS}new/odm/").status_code == 403
    assert client_of(builder).get(TRAIL).status_code == 403
    assert client_of(make_user("stranger")).get(EXPORTS).status_code == 404
    client_of(monitor).post(f"{EXPORTS}new/odm/", {"identifying": "on", "site": "102"})
    options = Export.objects.get().options
    assert (options.identifying, options.site) == (False, "102")


def test_the_trail_is_filtered_paged_and_kept_to_the_users_sites(
    history, coordinator, monitor, client_of, monkeypatch
):
    def lines(user, query=""):
        return client_of(user).get(TRAIL + query).context["lines"]

    monkeypatch.setattr(trail_page, "PAGE_SIZE", 500)
    assert {str(line.participant) for line in lines(coordinator)} == {"101-001"}
    assert {str(line.participant) for line in lines(monitor)} == {"101-001", "102-001", "None"}
    assert "Role granted: Test coordinator: Coordinator, site 101" in {line.title for line in lines(monitor)}
    assert b"Secretnam" not in client_of(monitor).get(TRAIL).content
    assert [line.title for line in lines(monitor, "?site=102")] == ["Participant enrolled"]
    assert {line.entry.actor_username for line in lines(monitor, "?user=investigator")} == {"investigator"}
    assert lines(coordinator, "?participant=102-001") == lines(monitor, "?until=2001-01-01") == []
    assert b"Enter a real date" in client_of(monitor).get(f"{TRAIL}?since=03/04/2026").content
    everything = lines(coordinator)
    monkeypatch.setattr(trail_page, "PAGE_SIZE", 5)
    first = client_of(coordinator).get(TRAIL).context
    paged = [*first["lines"], *lines(coordinator, f"?before={first['older']}")]
    assert len(first["lines"]) < len(paged)
    assert paged == everything[: len(paged)]


@pytest.mark.browser
def test_a_coordinator_exports_tables_and_prints_a_casebook(history, coordinator, page_of, check_page):
    page = page_of(coordinator)
    page.goto(EXPORTS)
    page.get_by_role("button", name="CSV tables").click()
    page.get_by_label("Labels, such as").check()
    check_page(page, "exports-dialog")
    page.get_by_role("button", name="Export", exact=True).click()
    expect(page.get_by_text("Waiting for its turn")).to_be_visible()
    jobs.run_export(Export.objects.get().pk)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV tables").click()
    assert re.fullmatch(r"TEST-001_csv_[\d-]{10}\.zip", download.value.suggested_filename)
    with zipfile.ZipFile(download.value.path()) as archive:
        assert "Sitting" in archive.read("all.csv").decode()

    page.goto(history.get_absolute_url())
    page.locator("main details.menu:has-text('Casebook as PDF') > summary").click()
    page.get_by_role("button", name="Casebook as PDF").click()
    page.get_by_role("button", name="Export", exact=True).click()
    expect(page.locator("#recent-exports")).to_contain_text("Casebook of 101-001")
    casebook = Export.objects.latest("pk")
    casebook.folder.mkdir(parents=True)
    background.note_progress(casebook.folder, 1, 3)
    expect(page.get_by_role("progressbar")).to_have_attribute("value", "1")
    check_page(page, "exports")
    page.set_viewport_size({"width": 820, "height": 900})
    check_page(page, "exports-tablet")


@pytest.mark.browser
def test_a_data_manager_reads_the_trail_and_makes_a_token(history, data_manager, page_of, check_page, client):
    page = page_of(data_manager)
    page.goto(TRAIL)
    page.get_by_label("Participant ID").fill("101-001")
    page.get_by_role("button", name="Filter").click()
    expect(page.get_by_role("button", name="Export these")).to_be_visible()
    check_page(page, "trail")
    page.set_viewport_size({"width": 820, "height": 900})
    check_page(page, "trail-tablet")
    page.set_viewport_size({"width": 1440, "height": 900})
    page.get_by_role("button", name="Export these").click()
    page.get_by_role("button", name="Export", exact=True).click()
    expect(page.locator("#recent-exports")).to_contain_text("101-001")

    page.get_by_role("link", name="API tokens").click()
    page.get_by_role("button", name="New token").click()
    page.get_by_label("Program that will use it").fill("Nightly report")
    page.get_by_label("Read participants").check()
    check_page(page, "token-dialog")
    page.get_by_role("button", name="Create token").click()
    headers = {"Authorization": f"Bearer {page.locator('#secret').input_value()}"}
    assert client.get("/api/v1/token", headers=headers).json()["scopes"] == ["data:read"]
    page.get_by_role("link", name="I have copied it").click()
    expect(page.get_by_role("row", name="Nightly report")).to_contain_text("Active")
    check_page(page, "tokens")
    page.get_by_role("button", name="Revoke Nightly report").click()
    page.get_by_role("button", name="Revoke token").click()
    expect(page.get_by_role("row", name="Nightly report")).to_contain_text("Revoked")
    assert client.get("/api/v1/token", headers=headers).status_code == 401
    page.get_by_role("link", name="API reference").click()
    page.get_by_text("Save, complete or correct a form").click()
    check_page(page, "api-reference")
