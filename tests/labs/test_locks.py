import pytest
from django.urls import reverse

from audit.attribution import attributed
from epro.models import Message
from labs.models import Report
from labs.queue import set_aside
from labs.readings import Attachment, Contents
from labs.receiving import receive
from labs.tasks import catch_up
from participants.enrolment import enrol
from review.locks.models import Lock
from studies.roles import Role
from tests.labs.examples import PDF, current, deliver, message, obx, reading
from tests.studies import fill
from vcflow.common import clock
from vcflow.common.refusals import Refusal


def lock(study, actor, **scope):
    with attributed(actor, study_id=study.pk):
        return Lock.objects.create(study=study, level="locked", covers="All of it", **scope)


def lift(actor):
    with attributed(actor):
        Lock.objects.update(lifted_at=clock.now())


def filed(visit):
    results = visit.lab_reports.filter(results__state="current").order_by("results__code")
    return list(results.values_list("results__code", "results__value"))


@pytest.mark.parametrize("scope", ["participant", "visit"])
def test_a_lock_holds_up_only_its_own_results_until_it_is_lifted(study, visit, coordinator, client_of, scope):
    person = visit.participant
    other = enrol(site=person.site, enrolled_on=person.enrolled_on, actor=coordinator)
    free = fill(other, "screening", "vitals", coordinator, ago=5).visit
    deliver(study, coordinator, reading(visit, "ALB", "40"), reading(visit, "HGB", "130"))
    lock(study, coordinator, participant=person, visit=visit if scope == "visit" else None)

    sent = [reading(visit, "ALB", "20"), reading(visit, "HGB", "130"), reading(visit, "CRP", "1", "mg/L")]
    scan = Attachment("Row 9", (person.code,), str(visit.date), "imaging", "Knee", pdf=PDF)
    for value in ("41", "42"):
        contents = Contents("table", [*sent, reading(free, "ALB", value)], [scan])
        counts = receive(study=study, contents=contents, channel="upload", actor=coordinator).counts
        assert (counts["locked"], counts["unchanged"], counts["locked_documents"]) == (2, 1, 1)
    catch_up()
    assert (filed(visit), filed(free)) == ([("ALB", "40"), ("HGB", "130")], [("ALB", "42")])
    queue = client_of(coordinator).get(reverse("labs:queue", args=[study.code])).text
    assert queue.count("All of it is locked") == 2
    assert "1 abnormal" in queue
    with pytest.raises(Refusal, match="once the lock is lifted"):
        set_aside(report=Report.objects.filter(is_parked=True).first(), reason="No.", actor=coordinator)

    lift(coordinator)
    catch_up()
    assert filed(visit) == [("ALB", "20"), ("CRP", "1"), ("HGB", "130")]
    assert len(current("pk")) == 4
    assert visit.lab_reports.get(kind="imaging").document.size == len(PDF)
    assert not Report.objects.filter(visit=None, replaced_by=None).exists()


def test_what_waited_under_a_lock_does_not_replace_a_later_value(study, visit, coordinator):
    lock(study, coordinator, site=visit.participant.site)
    deliver(study, coordinator, reading(visit, "ALB", "20"))
    lift(coordinator)
    deliver(study, coordinator, reading(visit, "ALB", "41"))
    catch_up()
    assert current("value", "visit") == [("41", visit.pk)]


@pytest.mark.parametrize("arrives", ["before the lock", "under the lock", "in conflict"])
def test_a_critical_result_reaches_the_investigator_at_once(
    study, visit, coordinator, make_user, client_of, arrives
):
    investigator = make_user(
        "doctor", Role.INVESTIGATOR, study, visit.participant.site, email="dr@demo.invalid"
    )
    person, critical = visit.participant, reading(visit, "HGB", "48", flag="LL")
    if arrives == "under the lock":
        lock(study, coordinator, participant=person)
    deliver(study, coordinator, *([reading(visit, "HGB", "130")] * (arrives == "in conflict")), critical)
    if arrives == "before the lock":
        lock(study, coordinator, participant=person)

    (mail,) = Message.objects.filter(to=investigator.email)
    assert person.get_absolute_url() in mail.body
    assert "Haemoglobin" not in mail.subject + mail.body
    page = client_of(investigator).get(person.get_absolute_url()).text
    assert "needs the investigator" in page
    assert page.count("Haemoglobin 48 g/L (critically low)") == 2
    assert (("HGB", "48") in filed(visit)) == (arrives == "before the lock")
    catch_up()
    assert Message.objects.filter(to=investigator.email).count() == 1


def test_a_critical_result_that_a_study_lock_refuses_is_mailed(study, participant, operator, make_user, load):
    doctor = make_user("doctor", Role.INVESTIGATOR, study, participant.site, email="dr@demo.invalid")
    lock(study, operator)
    for flag, mails in (("L", 0), ("LL", 1), ("LL", 1)):
        with pytest.raises(Refusal, match="locked"):
            load(message(obx("12", flag=flag), who=participant.code))
        assert (
            Message.objects.filter(to=doctor.email, subject__contains="could not be stored").count() == mails
        )


def test_a_critical_result_for_nobody_is_mailed_and_leads_the_queue(study, operator, make_user, client_of):
    data_manager = make_user("manager", Role.DATA_MANAGER, study, email="dm@demo.invalid")
    unknown = {"who": "999", "collected": "2026-05-22"}
    deliver(
        study,
        operator,
        reading(None, **unknown),
        reading(None, "HGB", "48", flag="LL", who="998", collected=""),
    )
    assert "matches no participant" in Message.objects.get(to=data_manager.email).subject
    queue = client_of(data_manager).get(reverse("labs:queue", args=[study.code])).text
    assert queue.index("Critical: Haemoglobin 48 g/L") < queue.index(">999<")


def test_a_return_to_the_stored_value_under_a_lock_is_not_lost(study, visit, coordinator):
    deliver(study, coordinator, reading(visit, "ALB", "40"), reading(visit, "HGB", "130"))
    lock(study, coordinator, participant=visit.participant)
    for value in ("20", "40"):
        deliver(study, coordinator, reading(visit, "ALB", value))
    lift(coordinator)
    catch_up()
    assert visit.lab_reports.get().results.get(state="in_doubt").value == "40"
