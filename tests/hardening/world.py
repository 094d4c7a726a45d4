"""One study that holds some of everything, with script-like text wherever people can type."""

from copy import deepcopy
from types import SimpleNamespace

from django.contrib.auth import get_user
from django.test import Client

from accounts.actions import add_user
from accounts.actors import operator_actor
from consent.entry.eligibility import confirm_eligibility
from consent.entry.randomisation import randomise
from consent.signing import countersign, sign_in_clinic
from designs.loading import load_study
from participants.enrolment import enrol
from studies.access import access_of
from studies.role_editing import add_role, change_role, content_digest
from studies.roles import Role
from studies.teams import grant_role
from tests.consent.examples import BLOCKS, consent_design, days_back, signed, start
from tests.epro.designs import ASSESSMENTS, DIARY
from tests.hardening.files import printed_pages
from tests.hardening.scripts import SCRIPT, scripted
from tests.hardening.table import SIGNED_IN, Who, tables
from tests.labs.examples import lab_design
from tests.studies import PASSWORD, days_ago, design, fill, finish

# Every participant's ID begins so, and every name holds the other. Both are too long to turn up in a random token.
PARTICIPANT_MARK, IDENTITY_MARK = "ZQPMARK", "Secretname"
# Of participants and of those who sign for them.
ADDRESSES = ("someone@example.invalid", "signer@example.invalid")
NOTES = [
    {"type": "text", "name": "NAME", "title": "Full name", "identifying": True},
    {"type": "comment", "name": "NOTE", "title": "Note", "description": "Anything"},
    {"type": "dropdown", "name": "KIND", "title": "Kind", "choices": [{"value": "A", "text": "First"}]},
    {"type": "file", "name": "SCAN", "title": "Scan"},
]


def rich_design():
    labs = lab_design()
    study = consent_design(randomisation=BLOCKS, assessments=ASSESSMENTS, labs=labs["labs"])
    study["forms"] |= {
        "demographics": labs["forms"]["demographics"],
        "diary": {"title": "Pain diary", "definition": DIARY},
        "notes": {"title": "Notes", "keyItems": ["NOTE", "KIND"], "definition": {"elements": NOTES}},
    }
    study["events"][0]["forms"] += [{"form": form, "required": False} for form in ("demographics", "notes")]
    study["endings"] = design()["endings"]
    study["derivations"] = [
        {"id": "TWICE", "label": "Twice", "type": "number", "expression": "2 * {screening.vitals.SYSBP}"}
    ]
    return scripted(deepcopy(study))


class World(SimpleNamespace):
    """Has a user for each of `Who`, such as `world.data_manager`."""

    def add_user(self, username, **more):
        return add_user(
            username=username,
            full_name=f"{SCRIPT} {username}",
            password=PASSWORD,
            actor=self.operator,
            **more,
        )

    def enrol(self, ago=10):
        code = f"{PARTICIPANT_MARK}{self.site.participants.count() + 1}"
        return enrol(site=self.site, enrolled_on=days_ago(self.site, ago), code=code, actor=self.coordinator)

    def consent(self, participant):
        consent = start(participant, self.investigator)
        signing = signed(f"{SCRIPT} {IDENTITY_MARK}", email="signer@example.invalid")
        sign_in_clinic(consent=consent, role="participant", signing=signing, actor=self.coordinator)
        countersign(consent=consent, password=PASSWORD, actor=self.investigator)
        return consent

    def sign_in(self, who, user):
        setattr(self, who.name.lower(), user)
        self.clients[who] = Client()
        self.clients[who].force_login(user)


def build_world(stack):
    """`stack` closes what a table opens, when the walk is over."""
    world = World(
        operator=operator_actor(), clients={Who.ANONYMOUS: Client()}, users={}, tokens={}, stack=stack
    )
    world.printed = stack.enter_context(printed_pages())
    with days_back(400):
        world.study = load_study(study=rich_design(), actor=world.operator).study
        world.second_study = load_study(study=design(id="OTHER-001"), actor=world.operator).study
    world.site, world.second_site = world.study.sites.order_by("code")
    _staff(world)
    _participant(world)
    for table in sorted(tables().values(), key=lambda table: getattr(table, "ORDER", 50)):
        if hasattr(table, "furnish"):
            table.furnish(world)
    for who in SIGNED_IN:
        session = world.clients[who].session
        world.users[who] = user = get_user(SimpleNamespace(session=session))
        access_of(user).studies  # noqa: B018
    return world


def _staff(world):
    def staff(who, study, site, *roles, **more):
        user = world.add_user(who.name.lower(), **more)
        for role in roles:
            grant_role(user=user, study=study, role=role, site=site, actor=world.operator)
        world.sign_in(who, user)

    roles = [role for role in Role if role.name in Who.__members__]
    for role in roles:
        is_at_site = role in (Role.COORDINATOR, Role.INVESTIGATOR)
        staff(Who[role.name], world.study, world.site if is_at_site else None, role)
    staff(Who.ADMINISTRATOR, None, None, administrator=True)
    for who, site, held in ((Who.OWN_ROLE, None, []), (Who.OWN_READER, world.site, ["view_participants"])):
        about = {"study": world.study, "reason": SCRIPT, "actor": world.administrator}
        own = add_role(name=who.name, **about)
        change_role(key=own.key, codenames=held, seen=content_digest(own), **about)
        staff(who, world.study, site, own.key)
    staff(Who.OTHER_SITE, world.study, world.second_site, *(role for role in roles if role != Role.BUILDER))
    staff(Who.OTHER_STUDY, world.second_study, None, *roles)


def _participant(world):
    """`participant` is randomised, with a complete screening `visit` and a baseline that has begun."""
    actor = world.coordinator
    with days_back(10):
        participant = world.participant = world.enrol(0)
        world.given_consent = world.consent(participant)
        world.visit = finish(participant, "screening", actor)
        notes = {"NAME": f"{SCRIPT} {IDENTITY_MARK}", "NOTE": SCRIPT, "KIND": "A"}
        fill(participant, "screening", "notes", actor, data=notes)
        confirm_eligibility(participant=participant, actor=world.investigator)
        randomise(participant=participant, actor=actor)
    fill(participant, "baseline", "medications", actor, ago=1, data={"CM": [{"CMTRT": SCRIPT}]})
    participant.refresh_from_db()
    world.visit.refresh_from_db()
    world.today = participant.today().isoformat()
    world.S, world.P = f"/studies/{world.study.code}", f"/participants/{participant.pk}"
    world.V = f"{world.P}/visits/screening"
