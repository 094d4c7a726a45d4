"""Consent, eligibility and randomisation on the participant view."""

from datetime import date
from typing import NamedTuple

from consent.deviations import NO_VISIT, Collection, lapses, recorded_lapses
from consent.entry.eligibility import criteria_of, has_criteria, shortfall
from consent.entry.randomisation import plan_of
from consent.permissions import CONFIRM_ELIGIBILITY, COUNTERSIGN, RANDOMISE, TAKE_CONSENT
from consent.policy import describe
from consent.selectors import history_of, was_unblinded
from consent.status import DocumentStatus, Status
from journeys.page import Alert, Button, OpenItem, Page, Tool
from journeys.permissions import RECORD_VISITS
from journeys.standing import Standing
from journeys.visit_state import Tier
from participants.permissions import ENROL
from vcflow.common import wording
from vcflow.common.components import Badge, Tone
from vcflow.common.routes import route

ZONE = "items"
TONES: dict[Status, Tone] = {
    Status.WITHDRAWN: "neutral",
    Status.DECLINED: "bad",
    Status.MISSING: "warn",
    Status.DUE: "warn",
    Status.WAITING: "info",
    Status.COMPLETE: "good",
}
LABELS = {
    Status.WITHDRAWN: "Consent withdrawn",
    Status.DECLINED: "Consent declined",
    Status.MISSING: "No consent",
    Status.DUE: "Re-consent due",
    Status.WAITING: "Consent being signed",
    Status.COMPLETE: "Consented",
}
HEADLINES = {
    Status.WITHDRAWN: "Take consent again, or end the journey",
    Status.DECLINED: "Consent was declined: end the journey, or ask again",
    Status.MISSING: "Take consent",
    Status.DUE: "Take consent again",
    Status.WAITING: "Finish the consent",
}


class EntryStep(NamedTuple):
    action: str
    headline: str
    why: str
    is_pressing: bool
    """Whether it leads the banner, besides being an open item."""


def list_badges(standing: Standing) -> list[Badge]:
    found = history_of(standing).overall(standing.today)
    badges = [Badge("Unblinded", "bad")] if was_unblinded(standing) else []
    if found is None:
        return badges
    status = shown_status(found, is_active=_is_active(standing))
    return [Badge(LABELS[status], TONES[status]), *badges]


def header_badges(page: Page) -> list[Badge]:
    return list_badges(page.standing)


def shown_status(found: DocumentStatus, *, is_active: bool) -> Status:
    """Nobody is asked to consent again once they have left the study."""
    return Status.COMPLETE if found.status == Status.DUE and not is_active else found.status


def alerts(standing: Standing) -> list[Alert]:
    if not _is_active(standing):
        return []
    found, unexplained = [], _unexplained(standing)
    for lacking in _lacking(standing)[:1]:
        why = describe(lacking) + (" Data collected without it is a deviation." if unexplained else "")
        found.append(Alert("take_consent", 14, HEADLINES[lacking.status], why, ZONE, tone="warn"))
    if (step := _entry_step(standing)) and step.is_pressing:
        found.append(Alert(step.action, 16, step.headline, step.why, ZONE, tone="warn"))
    for visit_id, day in unexplained[:1]:
        if visit_id == NO_VISIT:
            headline = "Say why questionnaires or samples were collected without a valid consent"
            found.append(Alert("explain_no_consent", 55, headline, _lapse_text(day), ZONE, tone="warn"))
        elif visit := standing.visit_with_id(visit_id):
            headline = f"Say why {visit.name} was collected without a valid consent"
            found.append(
                Alert("explain_no_consent", 55, headline, _lapse_text(day), ZONE, visit.id, tone="warn")
            )
    return found


def open_items(page: Page) -> list[OpenItem]:
    standing, items = page.standing, []
    if _is_active(standing):
        for found in _lacking(standing):
            button = _open(page, "Open consent") if page.offers(TAKE_CONSENT) else None
            badge = Badge(LABELS[found.status], TONES[found.status])
            items.append(OpenItem(2, badge, found.document.title, describe(found), button))
        if step := _entry_step(standing):
            label, permission = (
                ("Randomise", RANDOMISE)
                if step.action == "randomise"
                else ("Review criteria", CONFIRM_ELIGIBILITY)
            )
            button = _open(page, label if page.offers(permission) else "View", "#eligibility")
            items.append(OpenItem(4, Badge("Enrolment", "warn"), step.headline, step.why, button))
    for found in history_of(standing).statuses(standing.today):
        if found.status == Status.COMPLETE and found.pending:
            button = _open(page, "Open consent") if page.holds(COUNTERSIGN) else None
            items.append(
                OpenItem(35, Badge("To countersign", "info"), found.document.title, describe(found), button)
            )
    for visit_id, day in _unexplained(standing):
        if visit_id in (page.row_id, NO_VISIT):
            url = route("consent:explain", page.participant.pk, visit_id, day.isoformat())
            button = Button("Record reason", url) if page.offers(RECORD_VISITS) else None
            title = f"{'Data' if visit_id else 'Questionnaires or samples'} collected without a valid consent"
            items.append(OpenItem(20, Badge("Deviation", "bad"), title, _lapse_text(day), button))
    return items


def tools(page: Page) -> list[Tool]:
    is_used = history_of(page.standing).documents.on(page.standing.today) or has_criteria(page.participant)
    if is_used or page.holds(ENROL):
        label = "Consent and enrolment" if is_used else "Transfer or complete"
        return [Tool("Tools", "handshake", _open(page, label))]
    return []


def _entry_step(standing: Standing) -> EntryStep | None:
    """What stands between screening and treatment, if there is anything to do about it yet."""
    participant = standing.participant
    if not has_criteria(participant):
        return None
    criteria = criteria_of(participant)
    scheduled = [visit for visit in standing.journey.visits if visit.on_schedule]
    named = participant.design_version.document["eligibility"].get("before")
    treatment = standing.journey.find(named) if named else next(iter(scheduled[1:]), None)
    is_treated = treatment is not None and treatment.begun
    is_next = is_treated or (treatment is not None and treatment.tier != Tier.SOON)
    if any(criterion.outcome == "fails" for criterion in criteria):
        is_pressing = not (is_treated and participant.eligible_on)
        return EntryStep("review_eligibility", "Review eligibility", shortfall(criteria), is_pressing)
    if not participant.eligible_on:
        if (text := shortfall(criteria)) and not is_next:
            return None
        why = text or "Every criterion passes. The investigator confirms this before treatment."
        return EntryStep("confirm_eligibility", "Confirm eligibility", why, is_next)
    if plan_of(participant) and not (participant.arm_id or participant.randomised_on):
        return EntryStep("randomise", f"Randomise {participant}", "Eligibility is confirmed.", is_next)
    return None


def _is_active(standing: Standing) -> bool:
    return not (standing.journey.ended_on or standing.participant.completed_on)


def _lacking(standing: Standing) -> list[DocumentStatus]:
    statuses = history_of(standing).statuses(standing.today)
    return [found for found in statuses if found.document.required and not found.is_valid]


def _unexplained(standing: Standing) -> list[Collection]:
    if not (found := lapses(standing)):
        return []
    explained = {key for key, deviation in recorded_lapses(standing).items() if deviation.reason_code}
    return sorted(found - explained, key=lambda collection: collection[1])


def _lapse_text(day: date) -> str:
    return f"No valid consent covers {wording.day(day)}. If one was signed on paper by then, record it."


def _open(page: Page, label: str, fragment: str = "") -> Button:
    return Button(label, route("consent:participant", page.participant.pk) + fragment, "page")
