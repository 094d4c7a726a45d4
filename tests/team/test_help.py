import io
import zipfile
from urllib.parse import urlsplit

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html

from audit.models import Entry
from participants.documents import MAX_DOCUMENT_BYTES
from team import guide
from team.files import Upload
from team.models import StudyDocument, SupportContact
from team.study_help import add_document, save_contact
from tests.team.pages import PDF, assert_database_refuses, refusal, save, text_of, url
from vcflow.common.refusals import NotPermitted, Refusal


def zipped(*parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for part in parts:
            archive.writestr(part, "<invented/>")
    return content.getvalue()


def test_documents_are_versioned_limited_to_their_readers_and_their_downloads_recorded(
    study, builder, coordinator, monitor, make_user, client_of
):
    manager, reader = client_of(builder), client_of(coordinator)
    protocol = {"kind": "protocol", "title": "Protocol"}
    save(manager, url("add_document"), **protocol, version="1", upload=SimpleUploadedFile("p.html", PDF))
    first = StudyDocument.objects.get()
    word = zipped("word/document.xml")
    save(
        manager,
        url("replace_document", first.pk),
        **protocol,
        version="2",
        upload=SimpleUploadedFile("p.docx", word),
    )
    text = text_of(reader.get(url("study_help")))
    assert text.index("Version 2") < text.index("1 earlier version") < text.index("Version 1")
    response = reader.get(url("document", first.pk))
    assert (response.getvalue(), response["Content-Disposition"]) == (
        PDF,
        'attachment; filename="p.html.pdf"',
    )
    entry = Entry.objects.get(subject="team_document_download")
    assert (entry.actor_id, entry.changes["document"][1]) == (coordinator.pk, "Protocol, version 1")
    assert client_of(make_user("stranger")).get(url("document", first.pk)).status_code == 404

    for content, why in (
        (b"<script>alert(1)</script>", "is not a PDF"),
        (b"PK\x03\x04 cut short", "is not a PDF"),
        (zipped("word/document.xml", "word/vbaProject.bin"), "without macros"),
        (PDF.ljust(MAX_DOCUMENT_BYTES + 1), "limit of 25 MB"),
    ):
        with pytest.raises(Refusal, match=why):
            add_document(study=study, **protocol, upload=Upload("p.pdf", content), actor=builder)
    with pytest.raises(NotPermitted):
        add_document(study=study, **protocol, upload=Upload("p.pdf", PDF), actor=coordinator)

    plan = add_document(
        study=study,
        kind="sop",
        title="Monitoring plan",
        upload=Upload("m.pdf", PDF),
        only_for=["monitor"],
        actor=builder,
    )
    assert plan.title not in text_of(reader.get(url("study_help")))
    answers = [
        client.get(url("document", plan.pk)).status_code for client in (reader, manager, client_of(monitor))
    ]
    assert answers == [404, 404, 200]
    assert reader.post(url("withdraw_document", first.pk), {"reason": "No."}).status_code == 403
    save(manager, url("withdraw_document", first.pk), reason="The wrong study's.")
    assert reader.get(url("document", first.pk)).status_code == 404
    assert_database_refuses("UPDATE team_studydocument SET version = '9'")
    with plan.stored.file.storage.open(plan.stored.file.name, "wb") as file:
        file.write(PDF + b" Altered.")
    assert "has changed since" in client_of(monitor).get(url("document", plan.pk)).text

    assert "or a telephone" in refusal(manager, url("add_contact"), name="Trial office")
    save(manager, url("add_contact"), name="Trial office", email="office@example.invalid")
    with pytest.raises(NotPermitted):
        save_contact(study=study, name="Mine", telephone="1", actor=coordinator)
    contact = SupportContact.objects.get()
    save(manager, url("edit_contact", contact.pk), name="Trial office", telephone="020 7946 0000")
    assert "Trial office 020 7946 0000" in text_of(reader.get(url("study_help")))
    save(manager, url("remove_contact", contact.pk))
    assert not SupportContact.objects.exists()


def test_the_guide_holds_the_whole_manual_and_its_links_lead_somewhere(make_user, client_of):
    client = client_of(make_user("newcomer"))
    assert client.get("/help/").url == "/help/guide/"
    contents = html.fromstring(client.get("/help/guide/").text).xpath("//main//li/a/@href")
    assert sorted(contents) == sorted(f"/help/guide/{path.stem}/" for path in guide.folder().glob("*.md"))

    pages = {page.url: html.fromstring(page.html) for page in guide.pages().values()}
    for address, page in pages.items():
        assert not page.xpath("//script | //*[@style]"), address
        for link in map(urlsplit, page.xpath("//a/@href")):
            if link.fragment and not link.scheme:
                assert pages[link.path or address].xpath("//*[@id=$id]", id=link.fragment), (
                    address,
                    link.geturl(),
                )
        for picture in page.xpath("//img/@src"):
            assert client.get(picture).getvalue(), picture
    assert client.get("/help/guide/images/participant-view.png").getvalue().startswith(b"\x89PNG")
    assert "The participant view" in text_of(client.get("/help/guide/participant-view/"))
    assert "The participant view: Roles" in text_of(client.get("/help/guide/", {"q": "ROLES coordinator"}))
    for missing in ("/help/guide/README/", "/help/guide/images/..%2Fapi.md"):
        assert client.get(missing).status_code == 404
