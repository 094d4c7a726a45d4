from casebook.summaries import refresh_summaries
from epro.summaries import ADHERENCE
from tests.hardening.table import (
    DATA_MANAGER,
    DESIGNERS,
    MEMBERS,
    OTHER_SITE,
    READERS,
    SIGNED_IN,
    SITE_STAFF,
    STUDY_READERS,
    form,
    page,
)

ORDER = 99


def furnish(world):
    """Once, so that no page has to."""
    refresh_summaries(world.study)
    ADHERENCE.refresh(world.study)


ROUTES = [
    page("/dashboard", SIGNED_IN),
    page("/casebook", SIGNED_IN),
    page("{S}/dashboard/", STUDY_READERS),
    page("{S}/reports/queries/", STUDY_READERS),
    page("{S}/reports/disposition/?format=csv", STUDY_READERS),
    page("{S}/reports/deviations/?format=pdf", STUDY_READERS),
    page("{S}/sites/", MEMBERS),
    form("{S}/sites/{site.pk}/", DATA_MANAGER | DESIGNERS),
    page("{S}/casebook/", STUDY_READERS),
    page("{P}/?visit=screening", READERS),
    page("{P}/zones/audit/?visit=screening", READERS),
    page("{P}/history/", READERS),
    page("{P}/review/?visit=screening", READERS),
    page("{P}/compare/", READERS),
    page("{P}/trends/", READERS),
    page("{S}/data-entry/", SITE_STAFF | OTHER_SITE),
    page("{S}/visits/", STUDY_READERS),
    page("{S}/visits/calendar/", STUDY_READERS),
]
