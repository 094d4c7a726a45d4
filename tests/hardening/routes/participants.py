from participants.documents import store_document
from participants.writing import writing
from tests.hardening.filling import FILE_NAME, PDF
from tests.hardening.table import OTHER_SITE, READERS, SITE_STAFF, form, page


def furnish(world):
    with writing(world.participant, actor=world.coordinator):
        world.document = store_document(world.participant, name=FILE_NAME, content=PDF)
        world.named_document = store_document(
            world.participant, name=FILE_NAME, content=PDF, identifying=True
        )


ROUTES = [
    form("{S}/enrol/", SITE_STAFF | OTHER_SITE),
    page("/documents/{document.pk}/", READERS),
    page("/documents/{named_document.pk}/", SITE_STAFF),
]
