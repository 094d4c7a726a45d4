from django.core.files.uploadedfile import SimpleUploadedFile

from exchange.standards.omop.loading import run_upload, upload_vocabulary
from tests.exchange.standards.packages.athena import files, zipped
from tests.hardening.filling import FILE_NAME
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import DATA_MANAGER, DESIGNERS, OTHER_SITE, form


def furnish(world):
    contents = files(SCRIPT)
    contents["CONCEPT.csv"] = contents["CONCEPT.csv"].replace("Headache", SCRIPT)
    file = SimpleUploadedFile(FILE_NAME.replace(".pdf", ".zip"), zipped(contents))
    run_upload(upload_vocabulary(study=world.study, file=file, actor=world.administrator).pk)


# Loading needs a role at all sites.
ROUTES = [
    form("{S}/omop-vocabulary/?q=301", DATA_MANAGER | DESIGNERS | OTHER_SITE, post=DATA_MANAGER | DESIGNERS)
]
