import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from participants.documents import store_document
from participants.writing import writing
from tests.deployment.bucket import ACCESS_KEY, BUCKET, SECRET_KEY, bucket_server
from vcflow.common.refusals import Refusal

SCAN = b"%PDF-1.4 an invented scan"


@pytest.fixture
def bucket(settings):
    with bucket_server() as server:
        options = {"bucket_name": BUCKET, "access_key": ACCESS_KEY, "secret_key": SECRET_KEY}
        options |= {"endpoint_url": server.settings["VCFLOW_S3_ENDPOINT"], "region_name": "us-east-1"}
        storage = {"BACKEND": "vcflow.runtime.bucket_storage.BucketStorage", "OPTIONS": options}
        settings.STORAGES = {**settings.STORAGES, "default": storage}
        yield server


def test_documents_in_a_bucket_and_an_outage_of_it(bucket, participant, coordinator, client_of):
    def store():
        with writing(participant, actor=coordinator):
            return store_document(participant, name="scan.pdf", content=SCAN)

    document, client = store(), client_of(coordinator)
    address = f"/documents/{document.pk}/"
    assert bucket.objects == {document.file.name: SCAN}
    assert b"".join(client.get(address).streaming_content) == SCAN
    assert default_storage.listdir("") == (["participants"], [])
    assert default_storage.listdir(f"participants/{participant.pk}") == ([], [document.sha256])
    assert default_storage.save(document.file.name, ContentFile(b"other")) != document.file.name
    assert bucket.objects[document.file.name] == SCAN

    bucket.is_broken = True
    with pytest.raises(Refusal, match="document store could not be used"):
        store()
    assert (participant.documents.count(), client.get(address).status_code) == (1, 503)

    bucket.is_broken = False
    default_storage.delete(document.file.name)
    assert "missing from the document store" in client.get(address).text
