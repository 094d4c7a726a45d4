import re

import pytest
import weasyprint
from django.core.files.uploadedfile import SimpleUploadedFile
from playwright.sync_api import expect

from audit.models import Entry
from labs.models import LabRange, Report, Result, Source
from studies.roles import Role
from tests.labs.examples import PDF, current, deliver, reading, type_in
from tests.studies import fill

STUDY = "/studies/TEST-001"


def labs_url(visit, rest=""):
    return f"/participants/{visit.participant_id}/visits/{visit.key}/labs/{rest}"


def test_pages_exist_only_for_those_who_may_see_them(
    study, visit, coordinator, monitor, make_user, client_of
):
    report = type_in(visit, coordinator, ("ALB", "20", "g/L"))
    south = client_of(make_user("south", Role.INVESTIGATOR, study, study.sites.get(code="102")))
    watcher, own = client_of(monitor), client_of(coordinator)
    reading_pages = [
        labs_url(visit),
        *(f"/participants/{visit.participant_id}/labs/{rest}" for rest in ("", "trends/")),
    ]
    writing_pages = [
        *(labs_url(visit, f"{rest}/") for rest in ("enter", "imaging")),
        f"/lab-results/{report.results.get().pk}/correct/",
        f"/lab-reports/{report.pk}/add/",
        *(f"{STUDY}/labs/reports/{report.pk}/{rest}/" for rest in ("match", "set-aside")),
    ]
    for url in (*reading_pages, *writing_pages, report.document.get_absolute_url()):
        statuses = [client.get(url) for client in (own, watcher, south)]
        assert [found.status_code for found in statuses] == [
            200,
            403 if url in writing_pages else 200,
            404,
        ], url
        for found in statuses:
            list(getattr(found, "streaming_content", []))
    assert Entry.objects.filter(subject="document_download").count() == 2
    for rest in ("integrations/", "labs/queue/", "labs/upload/", "labs/ranges/"):
        assert [client.get(f"{STUDY}/{rest}").status_code for client in (own, watcher)] == [200, 403]


def test_a_site_sees_only_its_own_queue(study, visit, coordinator, data_manager, client_of):
    deliver(study, data_manager, reading(visit, who="ELSEWHERE"))
    deliver(study, coordinator, reading(visit, who="OURS"))
    own, whole = (client_of(user).get(f"{STUDY}/labs/queue/").text for user in (coordinator, data_manager))
    assert ("OURS" in own, "ELSEWHERE" in own, "OURS" in whole, "ELSEWHERE" in whole) == (
        True,
        False,
        True,
        True,
    )


def test_a_review_is_of_what_was_seen(study, visit, coordinator, client_of):
    deliver(study, coordinator, reading(visit))
    client, url = client_of(coordinator), labs_url(visit, "review/")
    seen = re.search(r'name="seen" value="(\w+)"', client.get(url).text)[1]
    deliver(study, coordinator, reading(visit, value="41"))
    again = client.post(url, {"seen": seen}).text
    assert "have changed" in again
    assert client.post(url, {"seen": re.search(r'name="seen" value="(\w+)"', again)[1]}).status_code == 204
    assert current("reviewed_by") == [coordinator.pk]


def test_dialogs_write(study, visit, coordinator, data_manager, client_of):
    deliver(
        study,
        coordinator,
        reading(visit, unit="gm%"),
        reading(visit, "HGB", "clot"),
        reading(visit, "HGB", "130"),
    )
    odd, text, doubt = Result.objects.order_by("pk")
    manager, site = client_of(data_manager), client_of(coordinator)
    imaging = {"title": "MRI knee", "collected_on": visit.date, "document": SimpleUploadedFile("a.pdf", PDF)}
    for client, url, data in [
        (manager, f"{STUDY}/labs/results/{odd.pk}/settle/", {"factor": "1,0"}),
        (site, f"{STUDY}/labs/results/{text.pk}/settle/", {}),
        (site, f"{STUDY}/labs/results/{doubt.pk}/settle/", {"keep": "arrived"}),
        (manager, f"{STUDY}/labs/ranges/new/", {"test": "ALB", "low": "41,5"}),
        (manager, f"{STUDY}/integrations/sources/new/?format=table", {"name": "Plain", "date_order": "dmy"}),
        (site, labs_url(visit, "imaging/"), imaging),
    ]:
        assert client.get(f"{STUDY}/labs/queue/").status_code == client.get(url).status_code == 200
        assert client.post(url, {"reason": "Checked", **data}).status_code == 204, url
    assert current("value", "flag", "hold") == [("40", "low", ""), ("130", "normal", "")]
    assert (LabRange.objects.get().low, Source.objects.get().mapping["options"]) == (
        41.5,
        {"date_order": "dmy"},
    )
    assert "MRI knee" in site.get(labs_url(visit)).text
    assert "≥41.5" in manager.get(f"{STUDY}/labs/ranges/").text


def test_no_typed_row_is_left_out_or_doubled_silently(visit, coordinator, client_of):
    def answer(**typed):
        about = {"lab": "North", "collected_on": visit.date, "document": SimpleUploadedFile("a.pdf", PDF)}
        return (
            client_of(coordinator).post(labs_url(visit, "enter/"), {**about, "value_0": "40", **typed}).text
        )

    assert "Type the result, or clear" in answer(flag_1="LL")
    assert "Type the result, or clear" in answer(test_4="Troponin")
    assert "Albumin is typed twice" in answer(test_4="albumin", value_4="20")
    assert not Report.objects.exists()
    answer(unit_1="g/L")
    assert current("code", "value") == [("ALB", "40")]


@pytest.mark.browser
def test_results_are_typed_beside_their_report_and_ruled_on(visit, investigator, page_of, check_page):
    page = page_of(investigator)
    page.goto(visit.participant.get_absolute_url())
    page.get_by_role("link", name="Add results").click()
    # A real one: Chromium's message about a damaged PDF takes the focus, at a moment of its own.
    report = weasyprint.HTML(string="An invented report").write_pdf()
    page.get_by_label("Report", exact=True).set_input_files(
        {"name": "r.pdf", "mimeType": "application/pdf", "buffer": report}
    )
    expect(page.locator("iframe[title='The report']")).to_be_visible()
    page.get_by_label("Laboratory").fill("Invented Laboratory")
    page.get_by_label("Albumin, result").focus()
    page.keyboard.type("29\n1,250")
    page.get_by_role("button", name="Record results").click()
    expect(page.get_by_role("alert")).to_contain_text("1.250 or 1250")
    expect(page.get_by_label("Haemoglobin, result")).to_be_focused()
    page.get_by_label("Haemoglobin, result").fill("125")
    page.get_by_role("button", name="Record results").click()
    page.get_by_role("button", name="Rule on significance").click()
    page.get_by_label("Not clinically significant").check()
    check_page(page, "labs-ruling")
    page.get_by_role("button", name="Record ruling").click()
    expect(page.get_by_role("row", name="Albumin")).to_contain_text("Not clinically significant")
    check_page(page, "labs-visit")
    page.get_by_role("link", name="All visits").click()
    expect(page.get_by_role("row", name="Haemoglobin")).to_contain_text("Received")
    check_page(page, "labs-grid")


@pytest.mark.browser
def test_a_file_is_mapped_previewed_loaded_and_its_stray_matched(
    visit, coordinator, data_manager, page_of, check_page
):
    baseline = fill(visit.participant, "baseline", "vitals", coordinator, ago=1).visit
    rows = "Proband;Name;Date;Test;Result;Unit\n"
    rows += f"101-001;Zelda;{visit.date};ALB;2,9;g/dL\n101-O01;Zelda;{baseline.date};ALB;4;g/dL"
    page = page_of(data_manager)
    page.goto(f"{STUDY}/labs/upload/")
    page.get_by_label("File", exact=True).set_input_files(
        {"name": "r.csv", "mimeType": "text/csv", "buffer": rows.encode()}
    )
    expect(page.get_by_role("alert")).to_contain_text("Choose the column for: Participant ID")
    page.get_by_label("Participant ID").select_option("Proband")
    page.get_by_label("Save this mapping").fill("North")
    expect(page.locator("#lab-preview")).to_contain_text("2 results: 2 new, 1 waiting to be matched")
    check_page(page, "labs-upload")
    assert not Report.objects.exists()
    page.get_by_role("button", name="Load results").click()
    expect(page.get_by_role("row", name="North")).to_contain_text("2 new")
    check_page(page, "labs-integrations")
    page.get_by_role("link", name="Lab queue").click()
    check_page(page, "labs-queue")
    page.get_by_role("button", name="Match 101-O01").click()
    page.get_by_label("Participant ID").fill("101-001")
    page.locator("#id_visit").select_option(str(baseline.pk))
    page.get_by_label("Reason").fill("A letter O for a zero")
    check_page(page, "labs-match")
    page.get_by_role("button", name="File under this visit").click()
    expect(page.get_by_text("Every report is filed")).to_be_visible()
    page.goto(f"/participants/{visit.participant_id}/labs/trends/")
    expect(page.get_by_role("img", name=re.compile("29 g.L.*40 g.L"))).to_be_visible()
    assert Source.objects.get().mapping["columns"]["participant"] == "Proband"
