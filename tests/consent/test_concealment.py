import pytest
from django.db import connection

from consent.entry.randomisation import randomise
from consent.models import SlotRun
from designs.loading import load_study
from designs.moving import preview_moves
from participants.enrolment import enrol
from tests.consent.examples import BLOCKS, consent_design, make_eligible
from vcflow.common.refusals import Refusal

OPEN = {**BLOCKS, "blinded": False}


@pytest.mark.parametrize("plan", [{"randomisation": OPEN}, {}])
def test_no_amendment_drops_the_blind_of_a_study_that_has_participants(participant, operator, plan):
    with pytest.raises(Refusal, match="must stay blinded"):
        load_study(study=consent_design(**plan), actor=operator, amend=True)
    changed = consent_design(randomisation={**BLOCKS, "blockSizes": [8]})
    assert load_study(study=changed, actor=operator, amend=True).number == 2


def test_an_open_version_approved_beforehand_reveals_nobody(study, site, operator, investigator, monkeypatch):
    blinded = study.design_versions.get()
    opened = load_study(study=consent_design(randomisation=OPEN), actor=operator, amend=True)
    second = enrol(site=site, enrolled_on=site.today(), actor=investigator)
    with monkeypatch.context() as patch:
        patch.setattr("participants.enrolment.design_in_force", lambda site: blinded)
        first = enrol(site=site, enrolled_on=site.today(), actor=investigator)
    randomise(participant=make_eligible(first, investigator), actor=investigator)
    with pytest.raises(Refusal, match="randomised blind, and cannot move"):
        preview_moves(design=opened, participants=[first], actor=operator)
    with pytest.raises(Refusal, match="Others were randomised blind"):
        randomise(participant=make_eligible(second, investigator), actor=investigator)


def test_the_database_does_not_tell_the_next_slot(participant, investigator, settings):
    randomise(participant=make_eligible(participant, investigator), actor=investigator)
    run = SlotRun.objects.get()
    assert run.slots.arms[0] == participant.arm.code
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT run::text || encode(sealed, 'escape') || entry::text FROM consent_slotrun AS run, "
            "audit_entry AS entry WHERE subject = 'consent_slotrun'"
        )
        (stored,) = cursor.fetchone()
    assert not [arm for arm in set(run.slots.arms) if arm in stored]
    settings.REGISTER_KEY = "another"
    with pytest.raises(Refusal, match="register key"):
        _ = run.slots
