from capture.entry import start_form
from tests.hardening.filling import FILE_NAME, PDF
from tests.hardening.table import READERS, REVIEWERS, SITE_STAFF, action, form, page

DRAFT = "{P}/visits/baseline/forms/dosing"
ANSWERS = {"data": {"EXDOSE": 5}, "revision": 0}


def furnish(world):
    start_form(
        participant=world.participant,
        visit="baseline",
        form="dosing",
        confirmed=True,
        actor=world.coordinator,
    )


ROUTES = [
    form("{P}/events/unscheduled/add/", SITE_STAFF),
    form("{V}/date/", SITE_STAFF),
    page("{V}/forms/notes/", READERS),
    form("{V}/forms/vitals/query/?path=SYSBP", REVIEWERS),
    form("{P}/visits/week2/forms/vitals/start/", SITE_STAFF),
    form("{V}/forms/vitals/collected/", SITE_STAFF),
    page("{V}/forms/notes/edit/", SITE_STAFF),
    page("{V}/forms/notes/notes/", SITE_STAFF),
    action(f"{DRAFT}/draft/", SITE_STAFF, json=ANSWERS),
    action(f"{DRAFT}/submit/", SITE_STAFF, json=ANSWERS),
    action("{V}/forms/notes/files/", SITE_STAFF, data={"file": (FILE_NAME, PDF)}),
    form(f"{DRAFT}/not-done/", SITE_STAFF),
    form(f"{DRAFT}/collect/", SITE_STAFF),
    form(f"{DRAFT}/keep/", SITE_STAFF),
    action(f"{DRAFT}/take-up/", SITE_STAFF),
]
