from django.core.files.uploadedfile import SimpleUploadedFile

from exchange.exports.jobs import request_export, run_export
from exchange.exports.options import Options
from exchange.imports.jobs import run_import, upload
from exchange.imports.options import ImportOptions
from tests.hardening.filling import FILE_NAME
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import (
    COORDINATOR,
    DESIGNERS,
    EXPORTERS,
    MEMBERS,
    OTHER_SITE,
    OTHER_STUDY,
    SITE_STAFF,
    STUDY_EXPORTERS,
    action,
    form,
    page,
)

ORDER = 90


def furnish(world):
    actor = world.coordinator
    world.export = request_export(
        study=world.study,
        options=Options("csv", labels=True, identifying=True, audit_trail=True),
        actor=actor,
    )
    run_export(world.export.pk)
    table = f"participant,visit,SYSBP,{SCRIPT}\n{world.participant.code},screening,121,{SCRIPT}\n"
    file = SimpleUploadedFile(FILE_NAME.replace(".pdf", ".csv"), table.encode())
    world.upload = upload(file=file, study=world.study, options=ImportOptions(), actor=actor)
    run_import(world.upload.pk)


ROUTES = [
    page("{S}/exports/", MEMBERS),
    form("{S}/exports/new/csv/", STUDY_EXPORTERS),
    form("{S}/exports/new/blank-forms/", MEMBERS),
    page("/exports/{export.uid}/", COORDINATOR),
    form("{P}/casebook-pdf/", EXPORTERS),
    page("{S}/audit-trail/", STUDY_EXPORTERS),
    form("{S}/audit-trail/export/", STUDY_EXPORTERS),
    form("{S}/imports/", SITE_STAFF | OTHER_SITE),
    form("/imports/new-study/", DESIGNERS | OTHER_STUDY),
    form("/imports/{upload.uid}/", COORDINATOR),
    page("/imports/{upload.uid}/progress/", COORDINATOR),
    action("/imports/{upload.uid}/discard/", COORDINATOR),
]
