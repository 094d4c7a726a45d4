from designs.loading import load_study
from epro.summaries import ADHERENCE
from tests.studies import design


def test_a_sites_new_time_zone_makes_its_participants_summaries_stale(study, participant, operator):
    ADHERENCE.refresh(study)
    changed = design()
    changed["sites"][1]["timezone"] = "Asia/Tokyo"
    load_study(study=changed, actor=operator)
    assert ADHERENCE.refresh(study) == 0
    changed["sites"][0]["timezone"] = "Asia/Tokyo"
    load_study(study=changed, actor=operator)
    assert ADHERENCE.refresh(study) == 1
