"""Each participant's consent status, stored so that a large study's list need not judge everyone on each request."""

from collections.abc import Sequence

from django.db.models import F, Q

from consent.models import Summary
from consent.participant_page import shown_status
from consent.selectors import histories_at
from participants.models import ENDED_STATES, Participant, State
from studies.models import Site

LEFT = frozenset(state.value for state in (*ENDED_STATES, State.COMPLETED))


def refresh_summaries(sites: Sequence[Site]) -> int:
    """The page calls this too, so it is never wrong because the worker is down."""
    days = {site.pk: site.today() for site in sites}
    is_stale = Q(consent_summary=None) | ~Q(consent_summary__revision=F("revision"))
    for day in set(days.values()):
        at_sites = [pk for pk, today in days.items() if today == day]
        is_stale |= Q(site__in=at_sites) & ~Q(consent_summary__computed_for=day)
    # The revision is read before the facts, so a write in between leaves the row stale, not wrong.
    revisions = dict(Participant.objects.filter(is_stale, site__in=sites).values_list("pk", "revision"))
    summaries = []
    for listed, history in histories_at(sites, list(revisions)) if revisions else ():
        found = history.overall(days[listed.site_id])
        summaries.append(
            Summary(
                participant_id=listed.pk,
                revision=revisions[listed.pk],
                computed_for=days[listed.site_id],
                status=shown_status(found, is_active=listed.state not in LEFT) if found else "",
                waiting_for=found.pending.waiting_for if found and found.pending else [],
            )
        )
    # In one order always, so that two refreshes cannot deadlock.
    summaries.sort(key=lambda summary: summary.participant_id)
    Summary.objects.bulk_create(
        summaries,
        update_conflicts=True,
        unique_fields=["participant"],
        update_fields=["revision", "computed_for", "status", "waiting_for"],
    )
    return len(summaries)
