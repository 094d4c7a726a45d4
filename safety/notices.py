"""E-mail about serious events. Each goes once to each person, and holds no health data."""

from django.conf import settings

from epro.mail import send_once
from safety.models import AdverseEvent
from safety.selectors import clocks
from studies.notifications import SAFETY_REPORT, SITE_REPORT_LATE, recipients
from vcflow.common import clock, wording

SUBJECTS = {
    "running": "A safety report is due",
    "due soon": "A safety report is due soon",
    "overdue": "A safety report is overdue",
}


def notify_of_lapsed_assessment(event: AdverseEvent) -> None:
    """The clocks that run again were announced when they first started, so their own messages would not go."""
    site = event.participant.site
    for person in recipients(SAFETY_REPORT, site):
        send_once(
            key=f"safety:{event.pk}:assess:{event.revision}:{person.pk}",
            to=person.email,
            subject=f"{site.study}: A serious event needs a new assessment",
            body="The site has changed an event that was assessed as expected. It counts as unexpected until "
            f"it is assessed again.\n\n{settings.PUBLIC_URL}{event.get_absolute_url()}\n",
            study=site.study,
        )


def notify_of_clocks(event: AdverseEvent) -> None:
    """Tell the safety reviewers of each running clock, and escalate as it nears and passes its deadline."""
    site, now = event.participant.site, clock.now()
    for one in clocks(event):
        stage = one.stage(now)
        if stage not in SUBJECTS:
            continue
        people = set(recipients(SAFETY_REPORT, site))
        if one.is_the_sites and stage != "running":
            people |= set(recipients(SITE_REPORT_LATE, site))
        deadline = wording.instant(one.due_at, site.timezone)
        for person in people:
            send_once(
                key=f"safety:{event.pk}:{one.name}:{stage}:{person.pk}",
                to=person.email,
                subject=f"{site.study}: {SUBJECTS[stage]}",
                body=f"{one.title}, by {deadline}.\n\n{settings.PUBLIC_URL}{event.get_absolute_url()}\n",
                study=site.study,
            )
