"""What is left to review, stored for each participant so that no page reads a whole study's forms.

Only pages read it. A lock and the coding of terms go by the facts.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

from django.db.models import Count, Q, QuerySet, Sum

from journeys.summaries import Kind, Summaries, whose
from journeys.summary_models import SiteTotals
from participants.models import Participant
from review.backlog_models import Backlog
from review.coding.verbatim_sources import Uses, added_up, fixed_designs_of, uses_by_participant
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
        # The designs are read first, so an amendment in between leaves a row stale, never wrongly current.
        designs = _designs_of(study)
        terms = uses_by_participant(study, Participant.objects.filter(pk__in=ids))
        Backlog.objects.filter(pk__in=ids).delete()
        Backlog.objects.bulk_create(
            Backlog(
                **whose(one),
                **{name: counts[name].get(one.pk, 0) for name in COUNTED},
                terms={"designs": designs, "uses": terms.get(one.pk, {})},
            )
            for one in participants
        )

    def add_up(self, summaries: QuerySet[Any]) -> list[SiteTotals]:
        terms = defaultdict(list)
        for site_id, own in summaries.values_list("site_id", "terms"):
            terms[site_id].append(own)
        sites = super().add_up(summaries)
        for site in sites:
            site.totals["uses"] = added_up(own.get("uses", {}) for own in terms[site.site_id])
            site.totals["designs"] = list({own.get("designs") for own in terms[site.site_id]})
        return sites

    def outdated(self, study: Study) -> Q:
        return ~Q(backlog__terms__contains={"designs": _designs_of(study)})

    def any_outdated(self, study: Study, sites: list[SiteTotals], days: Mapping[int, date]) -> bool:
        designs = _designs_of(study)
        return any(site.totals.get("designs") != [designs] for site in sites)


BACKLOGS = Backlogs()


def verbatims_at(sites: Collection[SiteTotals]) -> Uses:
    return added_up(site.totals["uses"] for site in sites)


def _designs_of(study: Study) -> str:
    return " ".join(map(str, fixed_designs_of(study).order_by("pk").values_list("pk", flat=True)))
