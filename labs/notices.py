"""E-mail about critical results. Each goes once to each person, and holds no health data."""

from functools import cache

from django.conf import settings
from django.db.models import Max

from epro.mail import send_once
from epro.models import Message
from labs.assessing import is_flagged_critical
from labs.matching import Directory
from labs.models import CRITICAL_FLAGS, Report, Result
from labs.readings import Contents
from studies.models import Study
from studies.notifications import CRITICAL_RESULT, CRITICAL_RESULT_UNMATCHED, recipients
from vcflow.common.digests import digest
from vcflow.common.routes import route

KEY = "critical-result"


def notify_of_critical(study: Study) -> None:
    """Tell of each report with a critical result that has no ruling, whether it is filed or waits in the queue."""
    unruled = Result.objects.filter(
        report__study=study, report__set_aside=False, flag__in=CRITICAL_FLAGS, significance=""
    ).exclude(state=Result.State.SUPERSEDED)
    newest = dict(unruled.values_list("report").annotate(Max("pk")))
    if not newest:
        return
    sent = set(Message.objects.filter(study=study, key__startswith=KEY).values_list("key", flat=True))
    people_for = cache(lambda event, place: list(recipients(event, place)))
    for report in Report.objects.filter(pk__in=newest).select_related("site", "participant", "parked_for"):
        if participant := report.participant or report.parked_for:
            event, subject = CRITICAL_RESULT, "a critical lab result needs the investigator"
            body, path = "Open the participant to see it.", participant.get_absolute_url()
        else:
            event, subject = CRITICAL_RESULT_UNMATCHED, "a critical lab result matches no participant"
            body, path = "No clinician sees it until it is matched.", route("labs:queue", study.code)
        for person in people_for(event, report.site or study):
            key = f"{KEY}:{newest[report.pk]}:{participant.pk if participant else ''}:{person.pk}"
            if key not in sent:
                send_once(
                    key=key,
                    to=person.email,
                    subject=f"{study.code}: {subject}",
                    body=f"{body}\n\n{settings.PUBLIC_URL}{path}\n",
                    study=study,
                )


def notify_of_refused(study: Study, contents: Contents) -> None:
    """A lock on the whole study lets nothing be stored, not even in the queue. A clinician must hear all the same."""
    critical = {
        (one.identifiers, one.collected) for one in contents.readings if is_flagged_critical(one.flag)
    }
    if not critical:
        return
    directory = Directory(study)
    for identifiers, collected in critical:
        for participant in directory.named(identifiers):
            link = settings.PUBLIC_URL + participant.get_absolute_url()
            for person in recipients(CRITICAL_RESULT, participant.site):
                send_once(
                    key=f"{KEY}:refused:{participant.pk}:{digest(collected)[:12]}:{person.pk}",
                    to=person.email,
                    subject=f"{study.code}: a critical lab result could not be stored",
                    body=f"Its delivery was refused. Ask the laboratory about this participant.\n\n{link}\n",
                    study=study,
                )
