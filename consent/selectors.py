"""Reading consent: for a participant's page in one query, and for a whole study."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache, lru_cache
from typing import Any, NamedTuple

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import Exists, F, Func, JSONField, OuterRef, QuerySet, TextField, Value

from consent.documents import ConsentDocument, Wording, read_documents
from consent.models import Consent, Unblinding
from consent.status import DocumentStatus, History, Record, SiteDocuments, Stage
from journeys.engine import anchor_dates
from journeys.facts import Facts, VisitFacts
from journeys.models import Visit
from journeys.standing import Standing, protocol_of, standing_of
from participants.models import Participant
from studies.fixed_designs import read_once
from studies.models import Adoption, DesignVersion, Site
from vcflow.common.prepared import prepared

_COMPUTED: dict[str, Any] = {
    "design_number": F("design_version__number"),
    "waiting": Func("waiting_for", Value(","), function="array_to_string", output_field=TextField()),
}
RECORD_COLUMNS: list[Any] = [_COMPUTED.get(name, name) for name in Record._fields]
ONCE_IN_FORCE = (DesignVersion.Status.ACTIVE, DesignVersion.Status.RETIRED)


@read_once
def documents_of(design: DesignVersion) -> dict[str, ConsentDocument]:
    return read_documents(design.document, design.number)


def document_of(consent: Consent) -> ConsentDocument:
    return documents_of(consent.design_version)[consent.document]


def wording_of(consent: Consent) -> Wording:
    return document_of(consent).wordings[consent.language]


@prepared
def consent_rows(participant_ids: Sequence[int]) -> QuerySet[Any]:
    """One row for each participant, with their signings and their site's adoptions."""
    records = _live_consents().filter(participant=OuterRef("pk")).values(row=_as_array(*RECORD_COLUMNS))
    adoptions = (
        _adoptions()
        .filter(site=OuterRef("site"))
        .values(row=_as_array("effective_on", "design_version__uid"))
    )
    return (
        Participant.objects.filter(pk__in=participant_ids)
        .annotate(
            participant_id=F("pk"),
            records=ArraySubquery(records),
            adoptions=ArraySubquery(adoptions),
            unblinded=Exists(Unblinding.objects.filter(participant=OuterRef("pk"))),
        )
        .values_list("participant_id", "records", "adoptions", "unblinded", named=True)
    )


def history_of(standing: Standing) -> History:
    return standing.once(_history_of)


def _history_of(standing: Standing) -> History:
    participant, (row,) = standing.participant, standing.rows(consent_rows)
    documents_of(participant.design_version)
    documents = _adopted(participant.site.code, tuple(map(tuple, row.adoptions)))
    records = [
        Record._make([*values[:-3], *(day and date.fromisoformat(day) for day in values[-3:])])
        for values in row.records
    ]
    return History(documents, records, standing.journey.anchors)


@lru_cache(maxsize=256)
def _adopted(site: str, adoptions: tuple[tuple[str, str], ...]) -> SiteDocuments:
    """Shared, since it keeps what it has worked out for each day."""
    return SiteDocuments(site, [(date.fromisoformat(day), _documents_by_uid(uid)) for day, uid in adoptions])


def was_unblinded(standing: Standing) -> bool:
    return standing.rows(consent_rows)[0].unblinded


def statuses_of(participant: Participant) -> dict[str, DocumentStatus]:
    standing = standing_of(participant)
    return {found.document.id: found for found in history_of(standing).statuses(standing.today)}


def site_documents(sites: Sequence[Site]) -> dict[int, SiteDocuments]:
    adopted = defaultdict(list)
    rows = _adoptions().filter(site__in=sites).values_list("site", "effective_on", "design_version__uid")
    for site_id, day, uid in rows:
        adopted[site_id].append((day, _documents_by_uid(str(uid))))
    return {site.pk: SiteDocuments(site.code, adopted[site.pk]) for site in sites}


def last_collection(participant: Participant) -> date:
    """The last day on which a visit's data was collected, or else that of enrolment."""
    visits = participant.visits.values_list("date", "other_collection_dates")
    return max([participant.enrolled_on, *(each for day, others in visits if day for each in (day, *others))])


def consents_given(participant: Participant) -> dict[str, Consent]:
    """By document, the consent that was completed last, whether or not it was withdrawn since."""
    given = participant.consents.filter(stage__in=[Stage.COMPLETE, Stage.WITHDRAWN])
    ordered = given.select_related("design_version").order_by("completed_on", "id")
    return {consent.document: consent for consent in ordered}


def choices_in_force(consent: Consent) -> dict[str, bool]:
    withdrawn = {withdrawal.choice for withdrawal in consent.choice_withdrawals.all()}
    stands = consent.stage != Stage.WITHDRAWN
    return {key: given and stands and key not in withdrawn for key, given in consent.choices.items()}


class Listed(NamedTuple):
    pk: int
    code: str
    site_id: int
    state: str


def histories_at(
    sites: Sequence[Site], among: Sequence[int] | None = None
) -> Iterator[tuple[Listed, History]]:
    """Everyone at these sites, or those with these ids, by code, in a fixed number of queries."""
    documents = site_documents(sites)
    participants = Participant.objects.filter(site__in=sites)
    if among is not None:
        participants = participants.filter(pk__in=among)
    # Plain tuples of plain values: thousands of lists or objects kept here would set off a full garbage collection.
    rows: dict[int, tuple[tuple[Any, ...], ...]] = {}
    for row in (
        _live_consents().filter(participant__in=participants).values_list(*RECORD_COLUMNS, "participant")
    ):
        rows[row[-1]] = (*rows.get(row[-1], ()), row[:-1])
    has_milestones = any(
        document.milestones
        for at_site in documents.values()
        for _, adopted in at_site.adoptions
        for document in adopted.values()
    )
    anchors = _anchors_of(participants) if has_milestones else {}
    for listed in map(Listed._make, participants.order_by("code").values_list(*Listed._fields)):
        records = [Record._make(row) for row in rows.get(listed.pk, ())]
        yield listed, History(documents[listed.site_id], records, anchors.get(listed.pk, {}))


def _anchors_of(participants: QuerySet[Participant]) -> dict[int, dict[str, date]]:
    designs = DesignVersion.objects.filter(pk__in=participants.values("design_version"))
    protocols = {design.pk: protocol_of(design) for design in designs}
    keys = {anchor.visit for protocol in protocols.values() for anchor in protocol.anchors.values()}
    visits: dict[int, dict[str, VisitFacts]] = defaultdict(dict)
    dated = Visit.objects.filter(participant__in=participants, key__in=keys)
    for pk, key, day in dated.values_list("participant", "key", "date"):
        visits[pk][key] = VisitFacts(day)
    rows = participants.values_list("pk", "design_version", "anchors", "journey_answers")
    return {
        pk: anchor_dates(
            protocols[design],
            Facts({name: date.fromisoformat(day) for name, day in entered.items()}, visits[pk], answers),
        )
        for pk, design, entered, answers in rows
    }


def _live_consents() -> QuerySet[Consent]:
    return Consent.objects.exclude(stage=Stage.CANCELLED).order_by("id")


def _adoptions() -> QuerySet[Adoption]:
    return Adoption.objects.filter(design_version__status__in=ONCE_IN_FORCE).order_by(
        "design_version__number"
    )


@cache
def _documents_by_uid(uid: str) -> dict[str, ConsentDocument]:
    """Of an adopted design, which is never a draft."""
    return documents_of(DesignVersion.objects.get(uid=uid))


def _as_array(*columns: Any) -> Func:
    return Func(*columns, function="jsonb_build_array", output_field=JSONField())
