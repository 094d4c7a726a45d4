from datetime import date

from register.enrolling import link_participant
from register.identity import Identity
from register.organisations import save_organisation
from register.people import add_person
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import ADMINISTRATOR, OTHER_SITE, OTHER_STUDY, SITE_STAFF, form, page
from tests.hardening.world import IDENTITY_MARK


def furnish(world):
    actor = world.coordinator
    world.organisation = save_organisation(
        name=SCRIPT, sites=[world.site], members=[actor, world.investigator], actor=world.administrator
    )
    world.person, world.stranger = (
        add_person(
            organisation=world.organisation,
            identity=Identity(family, given, born_on, "female", number),
            actor=actor,
        )
        for family, given, born_on, number in (
            (IDENTITY_MARK, SCRIPT, date(1958, 3, 4), SCRIPT),
            (f"Other {IDENTITY_MARK}", "Invented", date(1990, 5, 6), "H-2"),
        )
    )
    link_participant(person=world.person, participant=world.participant, actor=actor)
    world.participation = world.person.participations.get()


ROUTES = [
    page("/register/", SITE_STAFF | ADMINISTRATOR | OTHER_SITE | OTHER_STUDY),
    form("/register/{organisation.pk}/", SITE_STAFF, data={"query": IDENTITY_MARK}),
    form("/register/{organisation.pk}/add/", SITE_STAFF),
    page("/register/people/{person.pk}/", SITE_STAFF),
    form("/register/people/{person.pk}/correct/", SITE_STAFF),
    *(form(f"/register/people/{{stranger.pk}}/{step}/", SITE_STAFF) for step in ("remove", "enrol", "link")),
    form("/register/links/{participation.pk}/undo/", SITE_STAFF),
    page("/register/organisations/", ADMINISTRATOR),
    form("/register/organisations/new/", ADMINISTRATOR),
    form("/register/organisations/{organisation.pk}/", ADMINISTRATOR),
]
