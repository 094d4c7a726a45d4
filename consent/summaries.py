"""Each participant's consent status, stored so that a large study's list need not judge everyone on each request."""

from django.db.models import Count, Q

from consent.models import Summary
from consent.participant_page import shown_status
from consent.selectors import histories_at
from consent.status import Status
from journeys.summaries import Kind, Summaries, whose
from participants.models import ENDED_STATES, Participant, State

LEFT = frozenset(state.value for state in (*ENDED_STATES, State.COMPLETED))
# What can be acted on stands first.
ORDER = (Status.DUE, Status.WAITING, Status.MISSING, Status.DECLINED, Status.COMPLETE, Status.WITHDRAWN)


class Statuses(Summaries):
    kind = Kind.CONSENT
    model = Summary
    totals = {status.value: Count("pk", filter=Q(urgency=place)) for place, status in enumerate(ORDER)}
    batch_size = 1000

    def store(self, participants: list[Participant]) -> None:
        by_id, sites = {one.pk: one for one in participants}, {one.site for one in participants}
        days, summaries = {site.pk: site.today() for site in sites}, []
        for listed, history in histories_at(list(sites), list(by_id)):
            participant = by_id[listed.pk]
            found = history.overall(days[participant.site_id])
            status = shown_status(found, is_active=participant.state not in LEFT) if found else None
            summaries.append(
                Summary(
                    **whose(participant),
                    computed_for=days[participant.site_id],
                    urgency=ORDER.index(status) if status else None,
                    waiting_for=found.pending.waiting_for if found and found.pending else [],
                )
            )
        Summary.objects.filter(pk__in=by_id).delete()
        Summary.objects.bulk_create(summaries)


STATUSES = Statuses()
