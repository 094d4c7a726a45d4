"""Keeping stored summaries current. A page does it for what it shows, and a task does it ahead of time."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from enum import IntEnum
from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import connection, transaction
from django.db.models import BigIntegerField, Count, F, Func, Min, Q, QuerySet, Subquery, Sum

from journeys.summary_models import SiteTotals
from participants.models import Participant
from studies.models import DesignVersion, Site, Study
from vcflow.common import clock
from vcflow.common.prepared import prepared


class Kind(IntEnum):
    """Each number is also that of an advisory lock."""

    CASEBOOK = 7_210
    ADHERENCE = 7_211
    CONSENT = 7_212
    REVIEW = 7_213


def searched(text: str) -> Q:
    """Those whose participant ID holds this text, in any case."""
    return Q(folded_code__contains=text.casefold()) if text else Q()


def whose(participant: Participant) -> dict[str, Any]:
    """The columns that every summary copies from its participant."""
    return {
        "participant_id": participant.pk,
        "revision": participant.revision,
        "study_id": participant.study_id,
        "site_id": participant.site_id,
        "code": participant.code,
        "folded_code": participant.code.casefold(),
    }


def outdate(participants: QuerySet[Participant]) -> None:
    """A step of a write that changes where these participants stand, and does not go through `writing`."""
    # Locks are taken in the order of the ids, as in every write about several participants.
    locked = list(participants.order_by("pk").select_for_update(no_key=True).values_list("pk", flat=True))
    Participant.objects.filter(pk__in=locked).update(revision=F("revision") + 1)


class Summaries(ABC):
    kind: Kind
    model: Any
    """A `StoredSummary`, whose primary key is its `participant`."""
    totals: Mapping[str, Any] = {}
    """Aggregates that are kept for each site, so that an unfiltered list counts nothing."""
    batch_size = 250
    order: Sequence[str] = ("site", "pk")

    @abstractmethod
    def store(self, participants: list[Participant]) -> object:
        """Replace the summary of each."""

    def bring_up_to_date(self, study: Study, sites: Sequence[Site]) -> list[SiteTotals]:
        """Refresh what a list of these sites would show stale, and give their totals.

        No summary's revision is above its participant's, so where the sums agree, every summary is at its
        participant's revision, and at their site. That spares most requests a comparison row by row.
        """
        stored, days = _totals_in(study.pk, self.kind.value), {site.pk: site.today() for site in sites}
        summed = [sum(site.totals[name] for site in stored) for name in ("participants", "revisions")]
        agrees = bool(stored) and stored[0].facts == summed
        if not agrees or self.any_outdated(study, [one for one in stored if one.site_id in days], days):
            self.refresh(study, among=Q(site__in=sites) | self._changed())
            stored = _totals_in(study.pk, self.kind.value)
        return [one for one in stored if one.site_id in days]

    def outdated(self, study: Study) -> Q:
        """Those whose summary is stale though they have not changed."""
        by_day: dict[date, list[int]] = defaultdict(list)
        for site in study.sites.all():
            by_day[site.today()].append(site.pk)
        passed, own_day = (
            Q((f"{self._relation}__valid_until__lte", clock.now())),
            f"{self._relation}__computed_for",
        )
        for day, site_ids in by_day.items():
            passed |= Q(site__in=site_ids) & (Q((f"{own_day}__lt", day)) | Q((f"{own_day}__gt", day)))
        return passed

    def any_outdated(self, study: Study, sites: list[SiteTotals], days: Mapping[int, date]) -> bool:
        """Whether `outdated` would find anyone at these sites, told from their totals."""
        return any(_has_passed(site, days[site.site_id]) for site in sites)

    def refresh(self, study: Study, *, among: Q | None = None) -> int:
        """Returns how many were stale."""
        stale = study.participants.filter(self._changed() | self.outdated(study), among or Q())
        ids = list(stale.order_by(*self.order).values_list("pk", flat=True))
        designs = {design.pk: design for design in study.design_versions.all()} if ids else {}
        for start in range(0, len(ids), self.batch_size):
            self.refresh_batch(study, stale.filter(pk__in=ids[start : start + self.batch_size]), designs)
        return len(ids)

    def refresh_batch(
        self, study: Study, stale: QuerySet[Participant], designs: Mapping[int, DesignVersion]
    ) -> None:
        with self.replacing(study, stale, designs) as participants:
            self.store(participants)

    @contextmanager
    def replacing(
        self, study: Study, stale: QuerySet[Participant], designs: Mapping[int, DesignVersion]
    ) -> Iterator[list[Participant]]:
        """Gives those who are still stale, and then adds up the sites where they are or were."""
        with transaction.atomic():
            with connection.cursor() as cursor:
                # Of two refreshes at once, each would add up a site without the other's rows.
                cursor.execute("SELECT pg_advisory_xact_lock(%s, %s)", [self.kind.value, study.pk])
            # Participants are read before their facts, so a write in between leaves a summary stale, never wrongly
            # current.
            participants = list(stale.select_related("arm").annotate(was_at=F(f"{self._relation}__site_id")))
            sites = study.sites.in_bulk()
            for participant in participants:
                participant.site = sites[participant.site_id]
                if participant.design_version_id in designs:
                    participant.design_version = designs[participant.design_version_id]
            yield list(participants)
            touched = {site for one in participants for site in (one.site_id, one.was_at) if site}
            SiteTotals.objects.filter(study_id=study.pk, kind=self.kind, site_id__in=touched).delete()
            SiteTotals.objects.bulk_create(self.add_up(self.model.objects.filter(site_id__in=touched)))

    def add_up(self, summaries: QuerySet[Any]) -> list[SiteTotals]:
        totals = self._totals()
        rows = summaries.values_list("study_id", "site_id").annotate(
            day=Min("computed_for"),
            until=Min("valid_until"),
            **{f"total_{name}": total for name, total in totals.items()},
        )
        return [
            SiteTotals(None, self.kind, study_id, site_id, day, until, dict(zip(totals, sums, strict=True)))
            for study_id, site_id, day, until, *sums in rows
        ]

    def totals_of(self, sites: Collection[SiteTotals], names: Iterable[str], among: Q) -> dict[str, int]:
        """Over these sites' summaries, or those of them that `among` leaves."""
        if not among:
            return {name: sum(site.totals[name] for site in sites) for name in names}
        summaries = self.model.objects.filter(among, site_id__in=[site.site_id for site in sites])
        found = summaries.aggregate(**{f"total_{name}": self._totals()[name] for name in names})
        return {name.removeprefix("total_"): total or 0 for name, total in found.items()}

    def _totals(self) -> dict[str, Any]:
        return {"participants": Count("*"), "revisions": Sum("revision"), **self.totals}

    @property
    def _relation(self) -> str:
        return self.model._meta.pk.related_query_name()

    def _changed(self) -> Q:
        return Q((self._relation, None)) | ~Q((f"{self._relation}__revision", F("revision")))


def _has_passed(site: SiteTotals, today: date) -> bool:
    is_over = site.valid_until is not None and site.valid_until <= clock.now()
    return is_over or site.computed_for not in (None, today)


@prepared
def _totals_in(study_id: int, kind: int) -> QuerySet[Any]:
    """Each has as its `facts` the number of the study's participants and the sum of their revisions."""
    both = Func(
        Count("*"),
        Sum("revision"),
        template="ARRAY[%(expressions)s]",
        output_field=ArrayField(BigIntegerField()),
    )
    facts = Participant.objects.filter(study=study_id).values("study").annotate(both=both).values("both")
    return SiteTotals.objects.filter(study_id=study_id, kind=kind).annotate(facts=Subquery(facts))
