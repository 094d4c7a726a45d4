from journeys.actions import end_journey
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import DATA_MANAGER, SITE_STAFF, form

ORDER = 10


def furnish(world):
    world.ended = world.enrol()
    end_journey(
        participant=world.ended,
        state="withdrawn",
        ended_on=world.ended.today(),
        reason=SCRIPT,
        actor=world.coordinator,
    )


ROUTES = [
    form("{P}/anchors/enrollment/", SITE_STAFF),
    form("{P}/arm/", SITE_STAFF),
    form("{P}/end/", SITE_STAFF),
    form("/participants/{ended.pk}/resume/", SITE_STAFF),
    form("{P}/status/", SITE_STAFF),
    form("{P}/visits/week2/reason/", SITE_STAFF),
    form("{P}/visits/week2/not-done/", SITE_STAFF),
    form("{P}/visits/week2/reopen/", DATA_MANAGER),
]
