"""Zone 7, the investigator's signature, and what verification and locks add to the page."""

from collections.abc import Iterator
from typing import Any

from accounts.models import User
from journeys.page import Alert, Button, OpenItem, Page, Tool, Zone
from journeys.standing import Standing
from journeys.visit_state import Flag
from review.models import SignatureRequest
from review.permissions import LOCK_DATA, ROUTE_VISIT, SIGN_VISIT, VERIFY_SOURCE
from review.policy import what_is_missing
from review.selectors import Routing, requests_of
from review.verification.selectors import unverified_of
from studies.access import access_of
from vcflow.common import wording
from vcflow.common.components import Badge
from vcflow.common.routes import route

Outcome = SignatureRequest.Outcome


def _requests(page: Page) -> list[Routing]:
    return [request for request in page.standing.rows(requests_of) if request.visit_id == page.row_id]


def present_signature(page: Page) -> dict[str, Any]:
    visit, requests = page.visit, _requests(page)
    signature = next((request for request in reversed(requests) if request.outcome == Outcome.SIGNED), None)
    zone = page.participant.site.timezone
    if visit.facts.signature == "signed":
        return {"badge": Badge("Signed", "good"), "signature": signature}
    if not visit.event.signature:
        return {"remark": "This visit needs no signature."}
    if visit.flag in (Flag.MISSED, Flag.NOT_EXPECTED):
        return {"remark": "There is nothing to sign."}
    missing = wording.listing(what_is_missing(visit))
    if visit.facts.signature == "routed":
        url = route("review:request", page.participant.study.code, requests[-1].pk)
        blocked = (
            f" It cannot be signed yet: {missing}."
            if missing
            else " There is nothing more for the site to do."
        )
        return {
            "badge": Badge("Pending investigator", "info"),
            "text": f"Routed on {wording.instant(requests[-1].requested_at, zone)}.{blocked}",
            "button": Button("Review and sign", url, "page") if page.offers(SIGN_VISIT) else None,
        }
    history = ""
    if signature and signature.signed_at:
        when = wording.instant(signature.signed_at, zone)
        history = (
            f"The data changed after {signature.signer_name} signed it on {when}, so that signature is void. "
        )
    elif requests and requests[-1].outcome == Outcome.PENDING:
        history = "The data changed after the visit was routed. "
    if missing and not history:
        return {"badge": Badge("Not ready"), "remark": f"{missing[0].upper()}{missing[1:]}."}
    may_route = page.offers(ROUTE_VISIT) and not missing
    return {
        "badge": Badge("To be signed again", "warn")
        if signature
        else Badge("Not ready")
        if missing
        else Badge("Ready to route", "accent"),
        "text": history
        + (
            f"Still needed: {missing}."
            if missing
            else "All required forms are complete and no query is waiting."
        ),
        "button": Button("Route to signature", page.visit_url("review:route")) if may_route else None,
    }


def open_items(page: Page) -> Iterator[OpenItem]:
    if page.offers(VERIFY_SOURCE) and (forms := _forms_to_verify(page.standing, page.row_id)):
        button = Button("Verify", page.visit_url("review:verify"), "page")
        yield OpenItem(35, Badge("To verify", "info"), f"{forms} to compare with the source", button=button)
    requests = _requests(page)
    if requests and requests[-1].outcome == Outcome.RETURNED:
        yield OpenItem(
            30,
            Badge("Returned", "warn"),
            "The investigator returned this visit unsigned",
            requests[-1].comment,
        )


def _forms_to_verify(standing: Standing, visit_id: int | None) -> str:
    number = sum(found.forms for found in standing.rows(unverified_of) if found.visit == visit_id)
    return wording.count(number, "form") if number else ""


def header_badges(page: Page) -> Iterator[Badge]:
    if page.lock_level:
        yield Badge(f"{page.visit.name} is {page.lock_level}", "info")


def tools(page: Page) -> Iterator[Tool]:
    if page.holds(LOCK_DATA):
        url = route("review:participant_locks", page.participant.pk)
        yield Tool("Tools", "lock", Button("Freeze and lock", url, "page"))


def personal_alerts(standing: Standing, user: User) -> Iterator[Alert]:
    if not access_of(user).allows(VERIFY_SOURCE, standing.participant.site):
        return
    for begun in standing.journey.visits:
        row = standing.visit_rows.get(begun.id)
        if row and (forms := _forms_to_verify(standing, row.pk)):
            why = f"It has {forms} to compare."
            yield Alert(
                "verify",
                19,
                f"Verify {begun.name} against the source",
                why,
                "items",
                begun.id,
                only_for=VERIFY_SOURCE,
            )
            break


def alerts(standing: Standing) -> Iterator[Alert]:
    latest = {request.visit_id: request for request in standing.rows(requests_of)}
    for visit_id, request in latest.items():
        returned = standing.visit_with_id(visit_id) if request.outcome == Outcome.RETURNED else None
        if returned and standing.visit_rows[returned.id].revision == request.visit_revision:
            why = "The investigator returned it unsigned. Read the comment before you route it again."
            yield Alert(
                "returned", 65, f"Look again at {returned.name}", why, "items", returned.id, tone="warn"
            )
    signable = (visit for visit in standing.journey.visits if visit.facts.signature == "routed")
    if visit := next((visit for visit in signable if not what_is_missing(visit)), None):
        why = "The site has completed it and routed it to you."
        yield Alert(
            "sign", 18, f"Review and sign {visit.name}", why, "signature", visit.id, only_for=SIGN_VISIT
        )


ZONES = [Zone("signature", 7, "review/signature_zone.html", present_signature)]
