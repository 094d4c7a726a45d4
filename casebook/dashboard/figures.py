"""The study's figures, by site, over the participants whom the user may see."""

from collections import Counter, defaultdict
from typing import Any

from django.db.models import Count, F, Q, QuerySet, Sum

from accounts.models import User
from casebook.summaries import CASEBOOK
from epro.summaries import ADHERENCE
from participants.models import Participant, State, first_state
from participants.selectors import participants_for, sites_for
from queries.models import UNCLOSED, Query
from queries.worklist import AGES, aged
from review.models import SignatureRequest
from review.selectors import waiting
from safety.models import AdverseEvent
from studies.models import Site, Study

SUMMED = ("forms_complete", "forms_missing", "visits_in_window", "visits_out_of_window")


def current_participants(study: Study, user: User) -> QuerySet[Participant]:
    """With their summaries brought up to date."""
    CASEBOOK.bring_up_to_date(study, sites_for(user, study))
    return participants_for(user).filter(study=study)


def is_enrolled(study: Study) -> Q:
    """Someone counts towards the target once they are past screening, even if they later leave."""
    screening = [
        design.pk for design in study.design_versions.all() if first_state(design) == State.SCREENING
    ]
    left_in_screening = Q(ended_on__isnull=False, eligible_on=None, design_version__in=screening)
    return ~(Q(state__in=(State.SCREENING, State.SCREEN_FAILURE)) | left_in_screening)


def figures_by_site(
    study: Study, participants: QuerySet[Participant], sites: list[Site]
) -> dict[int, Counter[str]]:
    """The participants are those of these sites."""
    own = {"participant__in": participants}
    site = F("participant__site")
    serious = ~Q(criteria=[])
    tallies: list[Any] = [
        participants.values(at=F("site")).annotate(
            participants=Count("pk"),
            enrolled=Count("pk", filter=is_enrolled(study)),
            **{name: Sum(f"summary__{name}") for name in SUMMED},
        ),
        Query.objects.filter(**own, status__in=UNCLOSED)
        .values(at=site)
        .annotate(
            queries=Count("pk"), **{f"queries_{band}": Count("pk", filter=aged(band)) for band in AGES}
        ),
        waiting(SignatureRequest.objects.filter(**own)).values(at=site).annotate(to_sign=Count("pk")),
        AdverseEvent.objects.filter(**own)
        .values(at=site)
        .annotate(
            events=Count("pk"),
            serious=Count("pk", filter=serious),
            **{level: Count("pk", filter=Q(severity=level)) for level in AdverseEvent.Severity.values},
        ),
    ]
    figures: dict[int, Counter[str]] = defaultdict(Counter)
    for tally in tallies:
        for row in tally.order_by():
            figures[row.pop("at")].update({name: value or 0 for name, value in row.items()})
    for at_site in ADHERENCE.bring_up_to_date(study, sites):
        figures[at_site.site_id].update({name: at_site.totals[name] for name in ADHERENCE.totals})
    return figures


def share(part: int, whole: int) -> str:
    """Rounded down, so that 100% means all."""
    return f"{100 * part // whole}%" if whole else "–"


def shares(figures: Counter[str]) -> dict[str, str]:
    return {
        "complete": share(figures["forms_complete"], figures["forms_complete"] + figures["forms_missing"]),
        "in_window": share(
            figures["visits_in_window"], figures["visits_in_window"] + figures["visits_out_of_window"]
        ),
        "adherence": share(figures["tasks_done"], figures["tasks_counted"]),
    }
