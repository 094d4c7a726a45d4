from review.coding.actions import code_term, load_dictionary
from review.coding.selectors import fold
from review.locks.actions import place_lock
from review.locks.scope import Scope
from review.signing import return_visit, route_for_signature, sign_visits
from review.verification.actions import set_verification_plan
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import (
    DATA_MANAGER,
    INVESTIGATOR,
    MONITOR,
    READERS,
    SIGNED_IN,
    SITE_STAFF,
    STUDY_READERS,
    action,
    form,
    page,
)
from tests.studies import PASSWORD, finish
from vcflow.demo import invented_dictionaries as invented

ORDER = 70


def furnish(world):
    manager = world.data_manager
    visit = finish(world.neighbour, "screening", world.coordinator)
    world.request = route_for_signature(visit=visit, actor=world.coordinator)
    signed_visit = finish(world.enrol(), "screening", world.coordinator)
    returned = route_for_signature(visit=signed_visit, actor=world.coordinator)
    return_visit(request=returned, comment=SCRIPT, actor=world.investigator)
    world.signed = route_for_signature(visit=signed_visit, actor=world.coordinator)
    sign_visits(requests=[world.signed], password=PASSWORD, actor=world.investigator)
    set_verification_plan(study=world.study, fields="all", percent=100, actor=manager)
    content = invented.zipped(invented.event_files())
    world.term = load_dictionary(
        study=world.study, content=content, version=invented.VERSION, actor=manager
    ).terms.last()
    code_term(study=world.study, verbatim=fold(SCRIPT), term=world.term, actor=manager)
    scope = Scope(world.study, participant=world.enrol())
    world.lock = place_lock(scope=scope, level="frozen", password=PASSWORD, note=SCRIPT, actor=manager)


ROUTES = [
    form("{V}/route/", SITE_STAFF),
    page("/signing", SIGNED_IN),
    page("/signing/{request.pk}/", READERS),
    page("{S}/signing/{signed.pk}/", READERS),
    page("{S}/signing/", STUDY_READERS),
    form("{S}/signing/several/?request={request.pk}", INVESTIGATOR, refused_with=422),
    form("{S}/signing/{request.pk}/", READERS, post=INVESTIGATOR),
    form("{S}/signing/{request.pk}/return/", INVESTIGATOR),
    page("{S}/review/", STUDY_READERS),
    page("{S}/review/verification/", STUDY_READERS),
    form("{S}/review/verification/plan/", DATA_MANAGER),
    form("{V}/verify/", READERS, post=MONITOR),
    page("{S}/review/coding/", STUDY_READERS),
    form("{S}/review/coding/dictionary/", DATA_MANAGER),
    action("{S}/review/coding/automatic/", DATA_MANAGER),
    action("{S}/review/coding/meddra/", DATA_MANAGER, data={"verbatim": "Headache"}),
    action(
        "{S}/review/coding/meddra/",
        DATA_MANAGER,
        data={"verbatim": "Headache", "decide": "1", "term": "{term.pk}"},
    ),
    page("{S}/review/locks/", STUDY_READERS),
    form("{S}/review/locks/new/?participant={participant.pk}", DATA_MANAGER),
    form("{S}/review/locks/{lock.pk}/lift/", DATA_MANAGER),
    page("{P}/locks/", READERS),
]
