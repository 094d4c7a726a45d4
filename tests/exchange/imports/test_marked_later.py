import pytest

from capture.attachments import attach_file
from capture.entry import complete_form, start_form
from designs.loading import load_study
from tests.consent.test_blinding import api_answers, exports, pdf_as_html  # noqa: F401
from tests.labs.examples import PDF
from tests.studies import design

SECRET = "Zelda Inventa"


def with_notes(**marks):
    study = design()
    elements = [
        {"type": "text", "name": "WHO", **marks},
        {
            "type": "paneldynamic",
            "name": "KIN",
            "templateElements": [{"type": "text", "name": "CMTRT"}],
            **marks,
        },
        {"type": "file", "name": "SCAN", **marks},
        {"type": "text", "name": "PLAIN"},
    ]
    study["forms"]["notes"] = {"title": "Notes", "definition": {"elements": elements}}
    study["events"][0]["forms"].append({"form": "notes", "required": False})
    return study


@pytest.fixture
def study(operator):
    return load_study(study=with_notes(), actor=operator).study


def test_a_field_marked_by_an_amendment_hides_the_earlier_answers(
    study,
    participant,
    coordinator,
    data_manager,
    operator,
    client_of,
    tmp_path,
    pdf_as_html,  # noqa: F811
):
    about = {"participant": participant, "visit": "screening", "form": "notes", "actor": coordinator}
    response = start_form(**about, day=participant.today())
    scan = attach_file(response=response, name="scan.pdf", content=PDF, actor=coordinator)
    data = {"WHO": SECRET, "KIN": [{"CMTRT": SECRET}], "PLAIN": "Seen by all"}
    data["SCAN"] = [{"name": f"{SECRET}.pdf", "type": "application/pdf", "content": scan}]
    complete_form(response=response, data=data, revision=0, actor=coordinator)
    client, page = client_of(data_manager), participant.get_absolute_url()
    form = f"{page}visits/screening/forms/notes/"
    assert SECRET in client.get(form).text

    load_study(study=with_notes(identifying=True), actor=operator, amend=True)
    pages = (form, page, f"{page}history/", f"/studies/{study.code}/audit-trail/")
    found = [
        *((url, client.get(url).text) for url in pages),
        *api_answers(client, data_manager, participant),
        *exports(data_manager, study, tmp_path, pdf_as_html),
    ]
    assert [place for place, text in found if SECRET in text] == []
    showing = " ".join(place for place, text in found if "Seen by all" in text)
    for expected in (form, "/history/", "/responses", "csv: notes.csv", "odm", "xlsx", "pdf"):
        assert expected in showing
    assert client.get(f"/documents/{scan}/").status_code == 403
    assert SECRET in client_of(coordinator).get(form).text
