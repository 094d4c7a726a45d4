from consent.copies import signed_copy
from consent.links import issue_link
from consent.notices import copy_path
from consent.signing import sign_in_clinic
from tests.consent.examples import signed, start
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import (
    DATA_MANAGER,
    DESIGNERS,
    EVERYONE,
    INVESTIGATOR,
    PARTICIPANT,
    READERS,
    SITE_STAFF,
    STUDY_READERS,
    UNBLINDED,
    form,
    page,
)
from tests.hardening.world import IDENTITY_MARK

GIVEN, OPEN = (
    "{P}/consent/{given_consent.pk}",
    "/participants/{unsigned.participant_id}/consent/{unsigned.pk}",
)
NEWCOMER, SCREENED = "/participants/{newcomer.pk}", "/participants/{neighbour.pk}"


def furnish(world):
    actor = world.coordinator
    signed_copy(world.given_consent)
    world.newcomer = world.enrol()
    world.unsigned, world.half_signed = start(world.enrol(), actor), start(world.enrol(), actor)
    sign_in_clinic(
        consent=world.half_signed,
        role="participant",
        signing=signed(f"{SCRIPT} {IDENTITY_MARK}"),
        actor=actor,
    )
    world.signing_token = issue_link(consent=world.unsigned, role="participant", actor=actor)
    world.copy_token = copy_path(world.given_consent.signatures.get(role="participant")).split("/")[-2]


ROUTES = [
    page("{S}/consent/", STUDY_READERS),
    page("{S}/randomisation/", STUDY_READERS),
    form("{S}/randomisation/list/", DATA_MANAGER | UNBLINDED, status=422),
    page("{P}/consent/", READERS),
    form("{P}/consent/deviations/{visit.pk}/{visit.date}/", SITE_STAFF),
    form(f"{NEWCOMER}/consent/documents/main/start/", SITE_STAFF),
    form(f"{NEWCOMER}/consent/documents/main/paper/1.0/", SITE_STAFF, data={"born_on": ""}),
    form("{P}/consent/documents/main/withdraw/", SITE_STAFF),
    *(
        form(f"{OPEN}/{step}/", SITE_STAFF)
        for step in ("sign/participant", "link/participant", "decline", "cancel")
    ),
    form("/participants/{half_signed.participant_id}/consent/{half_signed.pk}/countersign/", INVESTIGATOR),
    page(f"{GIVEN}/text/", READERS),
    page(f"{GIVEN}/copy/", SITE_STAFF),
    form(f"{SCREENED}/eligibility/confirm/", INVESTIGATOR),
    form(f"{SCREENED}/eligibility/fail/", SITE_STAFF),
    form(f"{SCREENED}/randomise/", SITE_STAFF, status=422),
    form("{P}/unblind/", INVESTIGATOR),
    *(
        form(f"{{P}}/{step}/", SITE_STAFF)
        for step in ("rescreen", "transfer", "complete", "complete/take-back")
    ),
    form("/consent/sign/{signing_token}/", EVERYONE),
    page("/consent/copy/{copy_token}/", EVERYONE),
    form("/portal/consent/{given_consent.pk}/", PARTICIPANT, status=409),
    page("/portal/consent/{given_consent.pk}/copy/", PARTICIPANT),
    *(
        page(f"{{S}}/setup/consent/{tab}", DESIGNERS)
        for tab in ("", "eligibility/", "randomisation/", "1/main/")
    ),
    form("{S}/setup/consent/edit/add/?part=eligibility/inclusion", DESIGNERS),
]
