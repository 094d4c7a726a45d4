from django.test import Client

from epro.actors import writing_as_participant
from epro.entry_review import correct_entry
from epro.invitations import invite
from epro.models import Finding
from epro.recording import record_entry, task_id
from epro.rulings import record_custom_event, rule_on
from tests.epro.designs import BATTERY, diary
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import (
    DATA_MANAGER,
    DESIGNERS,
    EVERYONE,
    INVESTIGATOR,
    OTHER_PARTICIPANT,
    PARTICIPANT,
    READERS,
    REVIEWERS,
    SITE_STAFF,
    STUDY_READERS,
    action,
    form,
    page,
)

ORDER = 20
IN_THE_PORTAL = PARTICIPANT | OTHER_PARTICIPANT
OWN, DESIGNER = "{P}/assessments", "{S}/assessments-designer"


def furnish(world):
    participant, actor = world.participant, world.coordinator
    world.neighbour = world.enrol()
    world.consent(world.neighbour)
    for who, person in ((OTHER_PARTICIPANT, world.neighbour), (PARTICIPANT, participant)):
        issued = invite(participant=person, email="someone@example.invalid", actor=actor)
        world.clients[who] = Client()
        assert world.clients[who].post(issued.path, {"pin": issued.pin}).status_code == 302
    world.portal_token, world.pin = issued.path.split("/")[-2], issued.pin
    world.entry = record_entry(
        participant=participant, instance=diary(10), answers={"PAIN": 4, "NOTE": SCRIPT}
    )
    with writing_as_participant(participant):
        world.issue = Finding.objects.create(attempt=world.entry, kind="interrupted", detail=SCRIPT)
        world.pattern = Finding.objects.create(attempt=world.entry, kind="too_fast", detail=SCRIPT)
    correct_entry(entry=world.entry, answers={"PAIN": 5, "NOTE": SCRIPT}, reason=SCRIPT, actor=actor)
    rule_on(participant=participant, instance=diary(2), state="excused", reason=SCRIPT, actor=actor)
    record_custom_event(participant=participant, key="flare", day=participant.today(), actor=actor)
    world.missed_diary, world.task = diary(3), task_id(participant, BATTERY)


ROUTES = [
    *(
        page(f"{{S}}/assessments/{tab}", STUDY_READERS)
        for tab in ("", "attention/", "completion/", "issues/", "suspicious/", "outbox/")
    ),
    *(
        page(f"{DESIGNER}/{tab}", DESIGNERS)
        for tab in ("", "calendar/", "batteries/", "batteries/thinking/preview/", "modules/")
    ),
    *(
        form(f"{DESIGNER}/{tool}", DESIGNERS)
        for tool in ("settings/", "add/sessions/", "change/sessions/diary/", "remove/sessions/flare/")
    ),
    action(f"{DESIGNER}/move/0/batteries/thinking/parts/flanker/", DESIGNERS),
    form("/assessment-findings/{issue.pk}/", SITE_STAFF),
    form("/assessment-findings/{pattern.pk}/", INVESTIGATOR | REVIEWERS),
    page("/portal/", IN_THE_PORTAL),
    form("/portal/link/{portal_token}/", EVERYONE, data={"pin": "{pin}"}),
    page("/portal/signed-out/", EVERYONE),
    action("/portal/leave/", IN_THE_PORTAL, leads_out=True),
    page("/portal/tasks/{task}/", PARTICIPANT),
    action("/portal/tasks/{task}/send/", PARTICIPANT, json={}),
    page(f"{OWN}/", READERS),
    form(f"{OWN}/affirm/?entry={{entry.pk}}", SITE_STAFF),
    page(f"{OWN}/entries/{{entry.pk}}/", READERS),
    form(f"{OWN}/entries/{{entry.pk}}/correct/", SITE_STAFF),
    page(f"{OWN}/entries/{{entry.pk}}/trials/", DATA_MANAGER),
    page(f"{OWN}/adherence/", READERS),
    form(f"{OWN}/adherence/{{missed_diary}}/", READERS, post=SITE_STAFF),
    form(f"{OWN}/events/flare/", SITE_STAFF),
    form(f"{OWN}/events/flare/1/", SITE_STAFF),
    page(f"{OWN}/access/", READERS),
    *(
        form(f"{OWN}/access/{tool}/", SITE_STAFF)
        for tool in ("invite", "settings", "revoke", "resend", "remind", "tablet")
    ),
]
