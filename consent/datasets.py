"""Consent, eligibility and randomisation in the exports. No name, and no arm, stands in these tables."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from django.db.models import Min

from consent.documents import Capacity, Signer
from consent.entry.eligibility import criteria_of
from consent.models import Consent, ConsentSignature
from consent.participant_page import shown_status
from consent.selectors import history_of, wording_of
from consent.status import Stage, Status
from journeys.standing import standing_of
from participants.models import Participant
from participants.selectors import Batch
from studies.models import DesignVersion, Study
from vcflow.common.datasets import Column, Dataset, Printed

Rows = Iterator[dict[str, Any]]
DOCUMENT, VERSION = Column("document", "Document"), Column("version", "Version")
SIGNING = Column("signing", "Number of the signing", "integer")


def datasets(study: Study) -> Iterator[Dataset]:
    designs = study.design_versions.exclude(status=DesignVersion.Status.DRAFT)
    sections = {key for design in designs for key in design.document}
    if "consent" in sections:
        yield from _CONSENT
    if "eligibility" in sections:
        yield from _ENTRY


def _statuses(ids: Sequence[int]) -> Rows:
    participants = _participants(ids)
    batch = Batch(participants)
    for participant in participants:
        standing = standing_of(participant, batch=batch)
        history = history_of(standing)
        for found in history.statuses(standing.today):
            dates = [each.completed_on for each in history.records if each.document == found.document.id]
            is_active = not (participant.ended_on or participant.completed_on)
            yield {
                "participant_id": participant.pk,
                "document": found.document.id,
                "status": shown_status(found, is_active=is_active).value,
                "version": found.signed and found.signed.version,
                "first_consent_on": min(filter(None, dates), default=None),
                "last_consent_on": found.signed and found.signed.completed_on,
                "withdrawn_on": found.signed and found.signed.ended_on,
            }


def _signings(ids: Sequence[int]) -> Rows:
    columns = ["document", "version", "language", "capacity", "on_paper", "stage", "completed_on", "ended_on"]
    for row in Consent.objects.filter(participant__in=ids).values("participant_id", "pk", *columns):
        yield {"signing": row["pk"], **row}


def _signatures(ids: Sequence[int]) -> Rows:
    signatures = ConsentSignature.objects.filter(participant__in=ids)
    for row in signatures.values("participant_id", "consent_id", "role", "channel", "signed_at"):
        yield {"signing": row["consent_id"], **row}


def _choices(ids: Sequence[int]) -> Rows:
    given = Consent.objects.filter(participant__in=ids, stage__in=[Stage.COMPLETE, Stage.WITHDRAWN])
    for consent in given.prefetch_related("design_version", "choice_withdrawals"):
        withdrawn = {each.choice: each.withdrawn_on for each in consent.choice_withdrawals.all()}
        for choice in wording_of(consent).choices:
            agreed = consent.choices[choice["id"]]
            yield {
                "participant_id": consent.participant_id,
                "signing": consent.pk,
                "document": consent.document,
                "choice": choice["id"],
                "agreed": agreed,
                "withdrawn_on": withdrawn.get(choice["id"], consent.ended_on) if agreed else None,
            }


def _criteria(ids: Sequence[int]) -> Rows:
    for participant in _participants(ids):
        for each in criteria_of(participant):
            yield {
                "participant_id": participant.pk,
                "criterion": each.id,
                "kind": each.kind,
                "outcome": each.outcome,
            }


def _milestones(ids: Sequence[int]) -> Rows:
    columns = {
        "participant_id": "pk",
        "eligible_on": "eligible_on",
        "randomised_on": "randomised_on",
        "randomisation_number": "allocation__number",
        "stratum": "allocation__stratum",
        "completed_on": "completed_on",
        "transferred_on": "transferred_on",
        "rescreening_of": "rescreening_of__code",
    }
    participants = Participant.objects.filter(pk__in=ids).annotate(unblinded_at=Min("unblindings__signed_at"))
    for row in participants.order_by("pk").values_list(*columns.values(), "unblinded_at"):
        yield dict(zip([*columns, "unblinded_at"], row, strict=True))


def _participants(ids: Sequence[int]) -> list[Participant]:
    found = Participant.objects.filter(pk__in=ids).select_related("site", "arm").order_by("pk")
    return list(found.prefetch_related("design_version"))


_CONSENT = [
    Dataset(
        "consent_status",
        "Consent status",
        [
            DOCUMENT,
            Column("status", "Status", choices=dict(Status.choices)),
            Column("version", "Version signed last"),
            Column("first_consent_on", "Date of first consent", "date"),
            Column("last_consent_on", "Date of last consent", "date"),
            Column("withdrawn_on", "Date of withdrawal", "date"),
        ],
        _statuses,
    ),
    Dataset(
        "consents",
        "Consents",
        [
            SIGNING,
            DOCUMENT,
            VERSION,
            Column("language", "Language"),
            Column("capacity", "The participant is", choices=dict(Capacity.choices)),
            Column("on_paper", "Signed on paper", "boolean"),
            Column("stage", "Stage", choices=dict(Stage.choices)),
            Column("completed_on", "Date of consent", "date"),
            Column("ended_on", "Date declined, withdrawn or cancelled", "date"),
        ],
        _signings,
        printed=Printed(
            {"Document": 26, "Version": 12, "Language": 12, "Stage": 18, "Given": 16, "Ended": 16},
            itemgetter("document", "version", "language", "stage", "completed_on", "ended_on"),
        ),
    ),
    Dataset(
        "consent_signatures",
        "Consent signatures",
        [
            SIGNING,
            Column("role", "Signer", choices=dict(Signer.choices)),
            Column("channel", "How it was signed", choices=dict(ConsentSignature.Channel.choices)),
            Column("signed_at", "Time of signing", "datetime"),
        ],
        _signatures,
    ),
    Dataset(
        "consent_choices",
        "Consent choices",
        [
            SIGNING,
            DOCUMENT,
            Column("choice", "Choice"),
            Column("agreed", "Agreed at signing", "boolean"),
            Column("withdrawn_on", "Date of withdrawal", "date"),
        ],
        _choices,
    ),
]
_ENTRY = [
    Dataset(
        "eligibility_criteria",
        "Eligibility criteria",
        [Column("criterion", "Criterion"), Column("kind", "Kind"), Column("outcome", "Outcome")],
        _criteria,
    ),
    Dataset(
        "enrolment_milestones",
        "Enrolment milestones",
        [
            Column("eligible_on", "Date eligibility was confirmed", "date"),
            Column("randomised_on", "Date of randomisation", "date"),
            Column("randomisation_number", "Randomisation number"),
            Column("stratum", "Stratum"),
            Column("unblinded_at", "Time of emergency unblinding", "datetime"),
            Column("completed_on", "Date of completion", "date"),
            Column("transferred_on", "Date of last transfer", "date"),
            Column("rescreening_of", "ID at the earlier screening"),
        ],
        _milestones,
    ),
]
