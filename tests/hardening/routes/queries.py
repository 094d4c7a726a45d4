from capture.querying import raise_form_query
from queries.actions import answer_query
from tests.hardening.scripts import SCRIPT
from tests.hardening.table import REVIEWERS, SITE_STAFF, STUDY_READERS, form, page


def furnish(world):
    about = {"participant": world.participant, "text": SCRIPT, "actor": world.monitor}
    world.query = raise_form_query(visit="baseline", form="medications", **about)
    world.answered = raise_form_query(
        visit="baseline", form="medications", **about | {"text": f"{SCRIPT} too"}
    )
    answer_query(query=world.answered, text=SCRIPT, actor=world.coordinator)


ROUTES = [
    page("{S}/queries/", STUDY_READERS),
    form("{S}/queries/several/?query={query.pk}&do=assign", REVIEWERS, refused_with=422),
    form("{V}/queries/new/", REVIEWERS),
    form("/queries/{query.pk}/answer/", SITE_STAFF),
    form("/queries/{query.pk}/cancel/", REVIEWERS),
    form("/queries/{answered.pk}/close/", REVIEWERS),
    form("/queries/{answered.pk}/reopen/", REVIEWERS),
]
