from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection

from accounts.models import User
from audit.attribution import attributed
from capture.entry import correct_form
from consent.entry import lists, moves
from consent.entry.eligibility import confirm_eligibility, criteria_of
from consent.entry.randomisation import draw_blocks, randomise
from consent.entry.unblinding import unblind
from consent.models import Allocation, Consent, SlotRun
from consent.tasks import raise_deviations
from consent.withdrawal import withdraw_choice, withdraw_consent
from epro.models import Message
from journeys.actions import assign_arm, end_journey, mark_not_done, resume_journey
from journeys.deviations import Explanation
from participants.blinding import arm_label, may_see_arm
from participants.enrolment import enrol
from participants.models import Participant
from review.locks.actions import place_lock
from review.locks.scope import Scope
from studies.roles import Role
from tests.consent.examples import amend, consent_design, give_consent, make_eligible, screen
from tests.consent.test_status import banner
from tests.studies import PASSWORD, design, fill, finish
from vcflow.common.refusals import NotPermitted, Refusal

FROM_A_LIST = consent_design(randomisation={"method": "list", "blinded": True, "strata": [{"id": "site"}]})


def outcomes(participant):
    return [criterion.outcome for criterion in criteria_of(participant)]


def test_criteria_say_which_one_fails_or_is_unanswered(participant, coordinator, investigator):
    assert (participant.state, outcomes(participant)) == ("screening", ["unanswered", "unanswered"])
    with pytest.raises(Refusal, match="no valid consent"):
        confirm_eligibility(participant=participant, actor=investigator)
    give_consent(participant, investigator)
    assert banner(participant) == "collect"
    vitals = fill(participant, "screening", "vitals", coordinator, ago=0, data={"SYSBP": 90, "DIABP": 60})
    with pytest.raises(Refusal, match="I1 fails; E1 is unanswered"):
        confirm_eligibility(participant=participant, actor=investigator)
    assert banner(participant) == "review_eligibility"

    data = {"SYSBP": 120, "DIABP": 60}
    correct_form(response=vitals, data=data, revision=vitals.revision, reason="Misread.", actor=coordinator)
    fill(participant, "screening", "eligibility", coordinator)
    assert banner(participant) == "confirm_eligibility"
    with pytest.raises(NotPermitted):
        confirm_eligibility(participant=participant, actor=coordinator)
    with pytest.raises(Refusal, match="answers changed"):
        confirm_eligibility(participant=participant, seen="earlier", actor=investigator)
    confirm_eligibility(participant=participant, actor=investigator)
    assert (participant.state, banner(participant)) == ("enrolled", "randomise")


def test_randomisation_needs_consent_and_confirmed_eligibility(
    participant, investigator, builder, monitor, outsider
):
    with pytest.raises(Refusal, match="no valid consent"):
        randomise(participant=participant, actor=investigator)
    give_consent(participant, investigator)
    screen(participant, investigator, 150)
    with pytest.raises(Refusal, match="has not confirmed"):
        randomise(participant=participant, actor=investigator)
    confirm_eligibility(participant=participant, actor=investigator)
    for actor in (monitor, outsider):
        with pytest.raises(NotPermitted):
            randomise(participant=participant, actor=actor)
    amend(participant.study, builder, [participant.site])
    with pytest.raises(Refusal, match=r"Version 2\.0 has replaced"):
        randomise(participant=participant, actor=investigator)
    give_consent(participant, investigator)
    allocation = randomise(participant=participant, actor=investigator)
    assert randomise(participant=participant, actor=investigator) == allocation
    assert (allocation.stratum, participant.state) == ("pressure=high, site=101", "randomised")

    end_journey(
        participant=participant,
        state="withdrawn",
        ended_on=participant.today(),
        reason="Slip.",
        actor=investigator,
    )
    resume_journey(participant=participant, reason="Wrong participant.", actor=investigator)
    assert participant.state == "randomised"


def test_staff_cannot_choose_the_arm(participant, coordinator, enrolled):
    arm = participant.study.arms.first()
    with pytest.raises(Refusal, match="only randomisation"):
        assign_arm(participant=participant, arm=arm, actor=coordinator)
    with pytest.raises(Refusal, match="only randomisation"):
        enrolled(arm=arm)


def test_blocks_keep_an_uneven_ratio_and_are_shuffled():
    blocks = draw_blocks({"A": 2, "B": 1}, [3, 6])
    assert all(block.count("A") == 2 * block.count("B") and len(block) in (3, 6) for block in blocks)
    assert len(set(map(tuple, blocks))) > 2


def test_fifty_simultaneous_randomisations_use_each_slot_once(transactional_db, enrolled, investigator):
    models = [make_eligible(enrolled(), investigator, pressure) for pressure in (120, 150)]
    with attributed(investigator):
        for number in range(48):
            twin = Participant.objects.get(pk=models[number % 2].pk)
            consent = twin.consents.get()
            twin.pk, twin.code = None, f"twin-{number}"
            twin.save(force_insert=True)
            consent.pk, consent.participant = None, twin
            consent.save(force_insert=True)
    assert Consent.objects.count() == 50
    together = Barrier(50)

    def allocate(pk):
        try:
            participant, actor = Participant.objects.get(pk=pk), User.objects.get(pk=investigator.pk)
            together.wait(timeout=60)
            return randomise(participant=participant, actor=actor).number
        finally:
            connection.close()

    with ThreadPoolExecutor(50) as pool:
        numbers = list(pool.map(allocate, Participant.objects.values_list("pk", flat=True)))

    assert sorted(numbers) == [f"R{number:04}" for number in range(1, 51)]
    assert SlotRun.objects.count() == 2
    for run in SlotRun.objects.all():
        taken = list(run.allocations.order_by("position").values_list("position", "participant__arm__code"))
        assert taken == list(enumerate(run.slots.arms[:25], start=1))
        arms = [arm for _, arm in taken]
        for size in run.slots.block_sizes:
            block, arms = arms[:size], arms[size:]
            assert max(Counter(block).values(), default=0) <= size // 2


@pytest.mark.parametrize("study_design", [FROM_A_LIST])
def test_an_uploaded_list_is_used_in_order_and_never_changes(
    study, enrolled, investigator, pharmacist, data_manager, tmp_path
):
    def upload(text, actor=pharmacist):
        (path := tmp_path / "list").write_text(text)
        slots = lists.read_list(study=study, path=path, name="list.csv", actor=actor)
        return lists.store_list(study=study, slots=slots, actor=actor)

    good = "Number;Site;Arm\n007;101;DMY\n008;102;ZQX\n"
    with pytest.raises(NotPermitted):
        upload(good, data_manager)
    for text, message in [
        (good + "009;101;X\n", "Row 4, column “Arm”: “X” is not ZQX or DMY"),
        (good + "007;101;ZQX\n", "007 stands in the list twice"),
        ("number,arm\n1,ZQX\n", "no column “site”"),
    ]:
        with pytest.raises(Refusal, match=message):
            upload(text)
    assert (upload(good), upload(good)) == (2, 0)
    with pytest.raises(Refusal, match="cannot change"):
        upload(good.replace("DMY", "ZQX"))

    first, second = (make_eligible(enrolled(), investigator) for _ in "ab")
    assert (randomise(participant=first, actor=investigator).number, first.arm.code) == ("007", "DMY")
    with pytest.raises(Refusal, match="no free slot for site=101"):
        randomise(participant=second, actor=investigator)
    assert upload(good + "009;101;ZQX\n") == 1
    assert (randomise(participant=second, actor=investigator).number, Allocation.objects.count()) == (
        "009",
        2,
    )


def test_who_sees_the_arm(participant, investigator, pharmacist, operator, make_user, other_site):
    assert arm_label(investigator, participant) == ""
    randomise(participant=make_eligible(participant, investigator), actor=investigator)
    local = make_user("local", Role.UNBLINDED, participant.study, participant.site)
    far = make_user("far", Role.UNBLINDED, participant.study, other_site)
    admin = make_user("admin", administrator=True)
    assert {arm_label(user, participant) for user in (investigator, operator, far, admin)} == {"Blinded"}
    assert {arm_label(user, participant) for user in (pharmacist, local)} == {participant.arm.name}
    assert [may_see_arm(user, participant.design_version) for user in (pharmacist, local)] == [True, False]


def test_emergency_unblinding_takes_a_reason_and_a_signature_and_notifies(
    participant, investigator, coordinator, make_user
):
    make_user("safety", Role.SAFETY_REVIEWER, participant.study, email="safety@example.invalid")
    randomise(participant=make_eligible(participant, investigator), actor=investigator)
    given = {
        "participant": participant,
        "reason": "Anaphylaxis.",
        "password": PASSWORD,
        "actor": investigator,
    }
    for change, message in [
        ({"reason": " "}, "Say why"),
        ({"password": "x"}, "password"),
        ({"actor": coordinator}, "role"),
    ]:
        with pytest.raises(Refusal, match=message):
            unblind(**{**given, **change})
    assert unblind(**given) == unblind(**given)
    message = Message.objects.get()
    assert (message.to, participant.code in message.body) == ("safety@example.invalid", True)
    assert participant.arm.name not in message.body
    assert arm_label(investigator, participant) == "Blinded"


def test_rescreening_starts_afresh_as_often_as_the_design_allows(participant, coordinator, outsider):
    def fail_and_rescreen(who, actor=coordinator):
        end_journey(
            participant=who, state="screen_failure", ended_on=who.today(), reason="I1.", actor=coordinator
        )
        return moves.rescreen(participant=who, day=who.today(), reason="Pressure has settled.", actor=actor)

    with pytest.raises(NotPermitted):
        fail_and_rescreen(participant, outsider)
    again = fail_and_rescreen(participant)
    assert (again.code, again.state, again.rescreening_of) == ("101-002", "screening", participant)
    with pytest.raises(Refusal, match="already being screened again"):
        fail_and_rescreen(participant)
    with pytest.raises(Refusal, match="allows 1 re-screening"):
        fail_and_rescreen(again)


def test_a_transfer_moves_the_participant_out_of_the_old_sites_sight(
    participant, coordinator, outsider, other_site, client_of
):
    with pytest.raises(NotPermitted):
        moves.transfer(participant=participant, site=other_site, reason="Taken.", actor=outsider)
    client = client_of(coordinator)
    client.post(
        f"/participants/{participant.pk}/transfer/", {"site": other_site.pk, "reason": "Moved house."}
    )
    assert client.get(participant.get_absolute_url()).status_code == 404
    assert client_of(outsider).get(participant.get_absolute_url()).status_code == 200


@pytest.mark.parametrize("study_design", [design(events=design()["events"][:2])])
def test_completion_needs_every_visit_settled(site, coordinator, monitor):
    participant = enrol(site=site, enrolled_on=site.today(), actor=coordinator)
    given = {"participant": participant, "day": site.today(), "actor": coordinator}
    finish(participant, "screening", coordinator)
    with pytest.raises(Refusal, match="not done: Baseline"):
        moves.complete_study(**given)
    mark_not_done(
        participant=participant, visit="baseline", explanation=Explanation("illness"), actor=coordinator
    )
    with pytest.raises(NotPermitted):
        moves.complete_study(**{**given, "actor": monitor})
    moves.complete_study(**given)
    assert participant.state == "completed"
    moves.reopen_study(participant=participant, reason="Too soon.", actor=coordinator)
    assert participant.state == "enrolled"


@pytest.mark.parametrize("study_design", [FROM_A_LIST])
def test_a_list_is_previewed_before_it_is_stored(study, pharmacist, coordinator, client_of):
    client, url = client_of(pharmacist), "/studies/TEST-001/randomisation/list/"
    file = SimpleUploadedFile("list.csv", b"number,site,arm\n1,101,ZQX\n2,101,DMY\n")
    preview = client.post(url, {"file": file})
    assert ("2 new slots" in preview.text, SlotRun.objects.count()) == (True, 0)
    assert client_of(coordinator).post(url, {"slots": preview.context["slots"]}).status_code == 403
    page = client.post(url, {"slots": preview.context["slots"]}, follow=True)
    assert page.context["strata"] == [("Site: 101", 0, 2), ("Site: 102", 0, 0)]


def test_an_inactive_site_takes_nobody(participant, coordinator, outsider, other_site, operator):
    with attributed(operator):
        participant.study.sites.filter(pk=other_site.pk).update(is_active=False)
    with pytest.raises(Refusal, match="not active"):
        enrol(site=other_site, enrolled_on=other_site.today(), actor=outsider)
    with pytest.raises(Refusal, match="not active"):
        moves.transfer(participant=participant, site=other_site, reason="Moved house.", actor=coordinator)


def test_a_lock_refuses_consent_but_neither_withdrawal_nor_unblinding(
    participant, enrolled, investigator, data_manager
):
    randomise(participant=make_eligible(participant, investigator), actor=investigator)
    unconsented = enrolled()
    fill(unconsented, "screening", "vitals", investigator, ago=0)
    place_lock(
        scope=Scope(participant.study), level="locked", password=PASSWORD, note="Early.", actor=data_manager
    )
    with pytest.raises(Refusal, match="locked"):
        give_consent(unconsented, investigator)
    raise_deviations()
    unblind(participant=participant, reason="Anaphylaxis.", password=PASSWORD, actor=investigator)
    today = {
        "participant": participant,
        "document": "main",
        "day": participant.today(),
        "actor": investigator,
    }
    withdraw_choice(**today, choice="diary")
    withdraw_consent(**today)
    assert (participant.state, participant.unblindings.count()) == ("withdrawn", 1)
