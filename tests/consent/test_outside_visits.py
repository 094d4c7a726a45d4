from audit.attribution import attributed
from consent.tasks import raise_deviations
from epro.models import Attempt
from labs.readings import Reading
from tests.consent.test_signing import on_paper
from tests.consent.test_status import live_lapses
from tests.labs.examples import deliver
from tests.studies import days_ago
from vcflow.common import clock


def keep_diary(participant, actor, *agos):
    times = dict.fromkeys(("expires_at", "started_at", "finished_at", "received_at"), clock.now())
    with attributed(actor):
        for ago in agos:
            days = dict.fromkeys(("trigger_on", "due_on", "finished_on"), days_ago(participant, ago))
            design = participant.design_version
            Attempt.objects.create(
                participant=participant,
                design_version=design,
                instance=ago,
                outcome="completed",
                **times,
                **days,
            )


def lapse_days(participant):
    return [(participant.today() - found.occurred_on).days for found in live_lapses(participant)]


def test_entries_and_samples_from_before_consent_are_deviations(participant, coordinator, client_of):
    on_paper(participant, coordinator, 2)
    keep_diary(participant, coordinator, 2, 1)
    raise_deviations()
    assert lapse_days(participant) == []

    keep_diary(participant, coordinator, 4, 3)
    raise_deviations()
    assert lapse_days(participant) == [4]

    day = days_ago(participant, 6).isoformat()
    deliver(participant.study, coordinator, Reading("Row 2", (participant.code,), day, ("ALB",), "", "40"))
    raise_deviations()
    raise_deviations()
    assert (lapse_days(participant), participant.deviations.count()) == ([6], 2)

    client, url = client_of(coordinator), f"{participant.get_absolute_url()}consent/deviations/0/{day}/"
    assert url in client.get(participant.get_absolute_url()).text
    client.post(url, {"reason_code": "scheduling_error"})
    assert live_lapses(participant).get().reason == "Scheduling error"

    on_paper(participant, coordinator, 6)
    assert lapse_days(participant) == []
