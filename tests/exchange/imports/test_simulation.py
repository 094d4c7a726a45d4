from audit.models import Entry
from benchmarks.studies import design
from consent.models import Allocation, Consent
from designs.study_file import read_study_file
from epro.models import Attempt
from exchange.simulation.running import simulate_study
from journeys.models import Deviation
from labs.models import Result
from participants.models import Participant
from review.content import content_of, digest_of
from review.models import Signature
from review.policy import current_state, ensure_ready_to_sign
from vcflow.demo.staff import EXAMPLES


def test_a_simulated_study_has_all_that_its_design_calls_for(operator):
    counts = simulate_study(study=design(), participants=5, seed=1, enrolment_days=120, actor=operator).counts
    for model, name in (
        (Consent, "consents"),
        (Attempt, "entries"),
        (Result, "results"),
        (Signature, "signatures"),
    ):
        created = Entry.objects.filter(subject=model._meta.db_table, action="create")
        assert model.objects.count() == counts[name] > 0
        assert created.filter(reason="Invented for rehearsal").count() == counts[name]
    assert not Deviation.objects.filter(kind="no_consent").exists()
    assert not Result.objects.filter(visit=None).exists()
    assert not Result.objects.exclude(hold="").exists()
    for signature in Signature.objects.all()[::4]:
        visit = signature.visit
        ensure_ready_to_sign(current_state(visit))
        assert (signature.content, signature.digest) == (content_of(visit), digest_of(visit))
        assert signature.request.visit_revision == visit.revision
        assert signature.signer.kind == "system"


def test_those_who_pass_screening_are_randomised(operator):
    study = read_study_file(EXAMPLES / "BREEZE-001" / "study.json")[0]
    simulate_study(study=study, participants=8, seed=1, actor=operator)
    treated = Participant.objects.filter(visits__key="baseline", visits__date__isnull=False)
    assert treated.count() == Allocation.objects.count() > 4
    assert not treated.filter(arm=None).exists()
