"""What is left to review, stored for each participant so that no page reads a whole study's forms.

Only pages read it. A lock and the coding of terms go by the facts.
"""

from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from django.db.models import Count, QuerySet, Sum

from journeys.summaries import Kind, Summaries, whose
from journeys.summary_models import SiteTotals
from participants.models import Participant
from review.backlog_models import Backlog
from review.coding.verbatim_sources import Uses, by_kind, uses_by_participant
from review.locks.readiness import COUNTED, left_to_do
from review.verification.selectors import unmarked
from studies.models import Study


class Backlogs(Summaries):
    kind = Kind.REVIEW
    model = Backlog
    totals = {name: Sum(name) for name in COUNTED}

    def store(self, participants: list[Participant]) -> None:
        if not participants:
            return
        study, ids = participants[0].study, [participant.pk for participant in participants]
        counts = {
            name: dict(rows.filter(participant__in=ids).values_list("participant").annotate(Count("pk")))
            # A plan can change while no participant does, so its sample is taken on reading.
            for name, rows in (left_to_do(study) | {"verify": unmarked()}).items()
        }
        terms = uses_by_participant(study, Participant.objects.filter(pk__in=ids))
        Backlog.objects.filter(pk__in=ids).delete()
        Backlog.objects.bulk_create(
            Backlog(
                **whose(one),
                **{name: counts[name].get(one.pk, 0) for name in COUNTED},
                terms=terms.get(one.pk, {}),
            )
            for one in participants
        )

    def add_up(self, summaries: QuerySet[Any]) -> list[SiteTotals]:
        terms: dict[int, Uses] = defaultdict(lambda: defaultdict(Counter))
        for site_id, own in summaries.exclude(terms={}).values_list("site_id", "terms"):
            for source, uses in own.items():
                terms[site_id][source].update(uses)
        sites = super().add_up(summaries)
        for site in sites:
            site.totals["terms"] = terms[site.site_id]
        return sites


BACKLOGS = Backlogs()


def verbatims_at(study: Study, sites: Collection[SiteTotals]) -> dict[str, Counter[str]]:
    """By kind of dictionary, how often each folded term occurs at these sites."""
    return by_kind(study, (site.totals["terms"] for site in sites))
