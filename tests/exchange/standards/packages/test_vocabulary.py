import csv
import io
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from audit.models import Entry
from designs.loading import load_study
from exchange.standards.omop import loading
from exchange.standards.omop.download import open_download
from exchange.standards.omop.models import Concept, Vocabulary
from exchange.standards.omop.vocabulary import search, vocabulary_of
from tests.exchange.standards.packages.athena import CONCEPTS, files, zipped
from tests.studies import design
from vcflow.common.refusals import NotPermitted, Refusal

PAGE = "/studies/TEST-001/omop-vocabulary/"
TABLE = files()["CONCEPT.csv"]


def read(tmp_path, content):
    (path := tmp_path / "download").write_bytes(content)
    with open_download(path, "download", lambda done, total: None) as download:
        return list(download.concepts()), list(download.mappings())


def saved(delimiter):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(
        line.split("\t") for line in TABLE.splitlines()
    )
    return text.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        TABLE.replace("\t\n", "\n").replace(" ", "\u00a0").encode(),
        saved("\t").encode(),
        saved("\t").encode("utf-16"),
        saved(";").encode("cp1252"),
        zipped({"download/concept.csv": TABLE}),
    ],
    ids=range(7),
)
def test_concepts_are_read_alike_however_they_were_saved(tmp_path, content):
    expected = [(*row[:4], row[5], row[4] == "S") for row in CONCEPTS]
    assert read(tmp_path, content) == (expected, [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(files())[:-40], "damaged zip"),
        (zipped({"README.txt": "Hello"}), "holds no CONCEPT.csv"),
        (TABLE[:-25].encode(), "row 18: it does not have the header's 10 cells"),
        (TABLE.replace("\n201", "\n2.01E+02").encode(), "row 8: “2.01E.02” is not a concept's id"),
        (TABLE.replace("\n201", "\n2147483648").encode(), "row 8: .* is not a concept's id"),
        (TABLE.encode("cp1252"), "row 17: it is not UTF-8"),
        (b"name,code\nAspirin,1\n", "has no column “concept_id”"),
        (
            zipped({**files(), "CONCEPT_RELATIONSHIP.csv": files()["CONCEPT_RELATIONSHIP.csv"][:-25]}),
            "cut short",
        ),
        (b"", "is empty"),
    ],
    ids=range(9),
)
def test_a_faulty_download_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(Refusal, match=message):
        read(tmp_path, content)


def test_a_download_replaces_the_last_whole_or_not_at_all(study, operator, coordinator, tmp_path, capsys):
    def load(contents, actor=operator):
        (path := tmp_path / "athena.zip").write_bytes(zipped(contents))
        return loading.load_vocabulary(study=study, path=path, actor=actor)

    for name, text in files().items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    call_command("load_vocabulary", tmp_path, "--study", "TEST-001")
    printed, first = json.loads(capsys.readouterr().out), vocabulary_of(study)
    assert (printed["version"], printed["concepts"], printed["mappings"]) == (
        "v5.0 01-JAN-26",
        len(CONCEPTS),
        2,
    )
    assert Entry.objects.get(subject="exchange_vocabulary").changes["sha256"][1] == printed["sha256"]
    assert [one.maps_to for one in search(first, "90000001")] == [[303, 304]]
    assert [
        one.concept_id for text in ("HEADACHE", "301", "002", "2147483648") for one in search(first, text)
    ] == [301] * 3
    assert load(files()) == first
    with pytest.raises(Refusal, match="concept 401 in more than one row"):
        load({"CONCEPT.csv": TABLE + TABLE.splitlines()[-1]})
    with pytest.raises(Refusal, match="row 8"):
        load({"CONCEPT.csv": TABLE.replace("\n201", "\nx")})
    with pytest.raises(NotPermitted):
        load(files("newer"), coordinator)
    assert (vocabulary_of(study), first.concepts.count()) == (first, len(CONCEPTS))
    assert load(files("newer")) == vocabulary_of(study) != first
    assert Concept.objects.count() == vocabulary_of(study).concepts.count() == len(CONCEPTS)


def test_an_upload_is_loaded_once_by_a_worker(study, operator, builder, monitor, client_of, monkeypatch):
    def upload(user, content, page=PAGE):
        return client_of(user).post(page, {"file": SimpleUploadedFile("athena.zip", content)})

    monkeypatch.setattr(loading, "_send", lambda job: None)
    load_study(study=design(id="OTHER"), actor=operator)
    assert upload(monitor, b"x").status_code == 403
    assert upload(builder, b"x", PAGE.replace("TEST-001", "OTHER")).status_code == 404
    assert b"neither Athena" in upload(builder, b"%PDF-1.4").content
    for content in (zipped(files()), b"PK broken", zipped(files())):
        assert upload(builder, content).status_code == 302
        assert b"Wait until it is done" in upload(builder, content).content
        job = Vocabulary.objects.latest("pk")
        loading.run_upload(job.pk)
        loading.run_upload(job.pk)
        assert not job.folder.exists()
    loads = Vocabulary.objects.order_by("pk")
    assert [(one.status, one.problem[:22]) for one in loads] == [
        ("in_use", ""),
        ("failed", "athena.zip is a damage"),
        ("failed", "It holds the same conc"),
    ]
