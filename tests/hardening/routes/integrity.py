from tests.hardening.table import ADMINISTRATOR, OTHER_STUDY, STUDY_EXPORTERS, action, page

SEAL_HOLDERS = STUDY_EXPORTERS | OTHER_STUDY | ADMINISTRATOR

ROUTES = [
    page("/audit-trail/installation/", ADMINISTRATOR),
    action("/audit-trail/installation/export/", ADMINISTRATOR),
    page("/audit-trail/seals/", SEAL_HOLDERS),
    action("/audit-trail/seals/export/", SEAL_HOLDERS),
]
