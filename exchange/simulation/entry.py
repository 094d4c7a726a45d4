"""Invented consents, eligibility and allocations."""

import base64
from collections import Counter
from contextlib import suppress
from datetime import date

from consent.entry.eligibility import criteria_of, has_criteria, shortfall
from consent.entry.randomisation import allocate, plan_of, stratum_of
from consent.models import Consent
from consent.selectors import site_documents
from consent.status import Stage
from exchange.simulation.cohort import Cohort, afternoon
from journeys.standing import Standing
from participants.documents import store_document
from participants.models import Participant, State
from participants.writing import writing
from vcflow.common import clock
from vcflow.common.copying import copy_in, unsaved
from vcflow.common.refusals import Refusal

BLANK_SCAN = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGP4DwABAQEAsTj2FAAAAABJRU5ErkJggg=="
)


def add_consents(cohort: Cohort) -> Counter[str]:
    """On paper, on the first day, to every document that was approved for adults by then."""
    at_site = site_documents(list(cohort.study.sites.all()))
    designs = dict(cohort.study.design_versions.values_list("number", "pk"))
    consents = []
    for standing in cohort.standings:
        participant, day = standing.participant, standing.participant.enrolled_on
        for document in at_site[participant.site_id].on(day).values():
            approval = document.approval_at(participant.site.code)
            if approval is None or day < approval.effective or "adult" not in document.signers:
                continue
            text = document.wordings.get(participant.site.locale) or next(iter(document.wordings.values()))
            scan = store_document(participant, name="invented.png", content=BLANK_SCAN, identifying=True)
            consents.append(
                unsaved(
                    Consent,
                    participant_id=participant.pk,
                    site_id=participant.site_id,
                    design_version_id=designs[document.design_number],
                    document=document.id,
                    version=document.version,
                    language=text.language,
                    text_digest=text.digest,
                    capacity="adult",
                    on_paper=True,
                    stage=Stage.COMPLETE,
                    choices={choice["id"]: True for choice in text.choices},
                    started_at=afternoon(participant, day),
                    completed_on=day,
                    copy_id=scan.pk,
                )
            )
    return Counter(consents=len(copy_in(consents)))


def admit(cohort: Cohort) -> Counter[str]:
    """Confirm and randomise those who pass the criteria and have come to a visit since screening."""
    counts: Counter[str] = Counter()
    for standing in cohort.standings:
        participant, day = standing.participant, _admission_day(standing)
        if day is None or participant.state == State.SCREEN_FAILURE or not has_criteria(participant):
            continue
        with clock.pretending(afternoon(participant, day)):
            if shortfall(criteria_of(participant)):
                continue
            participant.eligible_on = day
            _save_state(participant, "eligible_on")
            if plan := plan_of(participant):
                # A list may not have been uploaded yet.
                with suppress(Refusal), writing(participant, actor=cohort.actor):
                    allocate(participant, plan, stratum_of(participant, plan), cohort.actor)
                    counts["allocations"] += 1
    return counts


def _admission_day(standing: Standing) -> date | None:
    first = standing.participant.design_version.document.get("eligibility", {}).get("before")
    visits = standing.journey.visits
    place = next((place for place, visit in enumerate(visits) if visit.id == first), 1)
    return next((visit.facts.date for visit in visits[place:] if visit.facts.date), None)


def _save_state(participant: Participant, column: str) -> None:
    if not participant.ended_on:
        participant.state = participant.state_reached
    participant.save(update_fields=[column, "state"])
