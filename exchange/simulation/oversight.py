"""Invented queries, adverse events and signatures."""

from collections import Counter, defaultdict
from datetime import timedelta
from typing import Any

from capture.models import FormResponse
from exchange.simulation.cohort import INVENTED, RECENT_DAYS, Cohort, afternoon, chance_for
from journeys.models import Visit
from journeys.standing import Standing
from queries.actions import move, open_query
from queries.models import UNCLOSED, Query, Status
from review.models import Signature, SignatureRequest
from review.signing import MEANING
from safety.events import Details, record_adverse_event
from vcflow.common import clock
from vcflow.common.copying import copy_in, unsaved
from vcflow.common.digests import digest

QUERIED = 0.02
QUERIED_WHILE_RECENT = 0.15
LEFT_OPEN = 0.15
HAS_AN_EVENT = 0.25
LEFT_UNSIGNED = 0.02
TERMS = ("Headache", "Nausea", "Dizziness", "Back pain", "Common cold", "Rash", "Fatigue")
SIGNER = "Invented signer (simulation)"


def add_queries(cohort: Cohort) -> Counter[str]:
    """A monitor's questions. Most of the older queries, those of the edit checks too, are answered and closed."""
    counts: Counter[str] = Counter()
    by_visit = defaultdict(list)
    for query in Query.objects.filter(participant__in=cohort.ids):
        by_visit[query.visit_id].append(query)
    for standing in cohort.standings:
        participant, random = standing.participant, chance_for(standing.participant, "queries")
        for visit in standing.visit_rows.values():
            if visit.date is None:
                continue
            is_recent = (standing.today - visit.date).days < RECENT_DAYS
            if random.random() < (QUERIED_WHILE_RECENT if is_recent else QUERIED):
                with clock.pretending(afternoon(participant, visit.date + timedelta(2))):
                    text = f"Please check the visit date against the source. {INVENTED}."
                    by_visit[visit.pk].append(
                        open_query(visit, subject=visit.name, text=text, actor=cohort.staff)
                    )
                counts["queries"] += 1
            for query in by_visit[visit.pk]:
                stays = is_recent or random.random() < LEFT_OPEN
                if not stays or random.random() < 0.3:
                    move(query, Status.ANSWERED, text=f"It matches. {INVENTED}.", actor=cohort.staff)
                if not stays:
                    move(query, Status.CLOSED, text="", actor=cohort.staff)
    return counts


def add_adverse_events(cohort: Cohort) -> Counter[str]:
    counts: Counter[str] = Counter()
    for standing in cohort.standings:
        participant, random = standing.participant, chance_for(standing.participant, "events")
        days = [visit.date for visit in standing.visit_rows.values() if visit.date][1:]
        if "safety" not in participant.design_version.document:
            continue
        while days and random.random() < HAS_AN_EVENT:
            day = days.pop(random.randrange(len(days)))
            is_recent = (standing.today - day).days < RECENT_DAYS
            is_serious = is_recent and random.random() < 0.15
            details = Details(
                term=random.choice(TERMS),
                started=(day - timedelta(random.randint(1, 5))).isoformat(),
                ended="" if is_recent else day.isoformat(),
                severity="severe" if is_serious else random.choice(("mild", "mild", "moderate")),
                outcome="ongoing" if is_recent else "recovered",
                criteria=["hospital"] if is_serious else [],
                causality=random.choice(("not_related", "unlikely", "possible")),
                action_taken="not_changed",
                narrative=f"{INVENTED}.",
                site_knew_at=afternoon(participant, day) if is_serious else None,
            )
            with clock.pretending(afternoon(participant, day)):
                record_adverse_event(participant=participant, details=details, actor=cohort.actor)
            counts["adverse_events"] += 1
    return counts


def sign_visits(cohort: Cohort) -> Counter[str]:
    """Of the visits that are ready, the older ones are signed, and some recent ones wait for the investigator."""
    forms: dict[int, dict[str, Any]] = defaultdict(dict)
    complete = FormResponse.objects.filter(participant__in=cohort.ids, status=FormResponse.Status.COMPLETE)
    for visit_id, key, version, data in complete.values_list("visit", "key", "form_version", "data"):
        forms[visit_id][key] = {"version": version, "collectedOn": None, "data": data}
    unclosed = Query.objects.filter(participant__in=cohort.ids, status__in=UNCLOSED)
    queried = set(unclosed.values_list("visit", flat=True))
    requests, contents = [], []
    for standing in cohort.standings:
        random = chance_for(standing.participant, "signatures")
        for state in standing.journey.visits:
            visit = standing.visit_rows.get(state.id)
            if (
                not (state.event.signature and visit and visit.date and forms[visit.pk])
                or visit.pk in queried
            ):
                continue
            is_recent = (standing.today - visit.date).days < RECENT_DAYS
            lacks_a_form = any(slot.required and slot.form not in forms[visit.pk] for slot in state.forms)
            if lacks_a_form or random.random() < (0.4 if is_recent else LEFT_UNSIGNED):
                continue
            content = {
                "participant": standing.participant.code,
                "visit": visit.key,
                "date": visit.date.isoformat(),
                "forms": forms[visit.pk],
                "notDone": {},
            }
            requests.append(_request(standing, visit, digest(content), cohort, is_signed=not is_recent))
            contents.append(content)
    copy_in(requests)
    signatures = [
        unsaved(
            Signature,
            participant_id=request.participant_id,
            visit_id=request.visit_id,
            request_id=request.pk,
            signer_id=cohort.staff.pk,
            signer_name=SIGNER,
            meaning=MEANING,
            signed_at=request.requested_at + timedelta(2),
            content=content,
            digest=request.digest,
        )
        for request, content in zip(requests, contents, strict=True)
        if request.outcome == SignatureRequest.Outcome.SIGNED
    ]
    return Counter(signatures=len(copy_in(signatures)))


def _request(
    standing: Standing, visit: Visit, covers: str, cohort: Cohort, *, is_signed: bool
) -> SignatureRequest:
    assert visit.date
    return unsaved(
        SignatureRequest,
        participant_id=visit.participant_id,
        visit_id=visit.pk,
        visit_revision=visit.revision,
        digest=covers,
        requested_by_id=cohort.staff.pk,
        requested_at=afternoon(standing.participant, visit.date + timedelta(5)),
        outcome=SignatureRequest.Outcome.SIGNED if is_signed else SignatureRequest.Outcome.PENDING,
    )
