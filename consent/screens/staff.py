"""Staff's dialogs about one participant's consent."""

from datetime import date
from functools import partial
from typing import Any

import segno
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts.forms import PasswordForm
from accounts.requests import user_of
from consent import links, policy, signing
from consent.copies import signed_copy, text_context
from consent.deviations import explain_lapse
from consent.documents import Signer
from consent.paper import record_paper_consent
from consent.permissions import COUNTERSIGN, TAKE_CONSENT
from consent.screens import forms
from consent.screens.dialogs import consent_for, dialog, participant_for
from consent.selectors import (
    choices_in_force,
    consents_given,
    document_of,
    site_documents,
    statuses_of,
    wording_of,
)
from consent.withdrawal import withdraw_choice, withdraw_consent
from journeys.deviations import Explanation
from journeys.permissions import RECORD_VISITS
from journeys.standing import protocol_of
from participants.documents import MAX_DOCUMENT_BYTES
from participants.permissions import VIEW_IDENTIFYING
from vcflow.common import wording
from vcflow.common.forms import posted, submitted
from vcflow.common.responses import changed

WHOLE = "*"


def start(request: HttpRequest, pk: int, document: str) -> HttpResponse:
    participant = participant_for(request, pk, TAKE_CONSENT)
    if (found := statuses_of(participant).get(document)) is None:
        raise Http404
    return dialog(
        request,
        participant,
        forms.StartForm(posted(request), document=found.document, locale=participant.site.locale),
        partial(signing.start_consent, participant=participant, document=document, actor=user_of(request)),
        done="The consent is ready to be signed.",
        title="Start consent",
        lead=f"{participant} · {found.document.title}, version {found.document.version}",
        action="Start",
    )


def paper(request: HttpRequest, pk: int, document: str, version: str) -> HttpResponse:
    participant = participant_for(request, pk, TAKE_CONSENT)
    site, key = participant.site, document
    used = site_documents([site])[site.pk].versions_of(key, site.today())
    if version not in used:
        raise Http404
    form = forms.PaperForm(posted(request), request.FILES, document=used[version], locale=site.locale)

    def write(document: Any, **given: Any) -> None:
        record_paper_consent(
            participant=participant,
            document=key,
            version=version,
            language=given["language"],
            capacity=given["capacity"],
            born_on=given.get("born_on"),
            signed_on=given["signed_on"],
            choices=forms.choices_in(given),
            scan_name=document.name,
            scan=document.read(MAX_DOCUMENT_BYTES + 1),
            actor=user_of(request),
        )

    return dialog(
        request,
        participant,
        form,
        write,
        done="The paper consent is recorded.",
        title="Record a paper consent",
        lead=f"{participant} · {used[version].title}, version {version}",
        action="Record",
        others=[
            (f"Version {other}", reverse("consent:paper", args=[pk, key, other]))
            for other in used
            if other != version
        ],
    )


def countersign(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    consent = consent_for(request, pk, number, COUNTERSIGN)
    if request.method != "POST":
        policy.ensure_open(consent)
        policy.ensure_turn(consent, Signer.INVESTIGATOR)
    return dialog(
        request,
        consent.participant,
        PasswordForm(posted(request)),
        partial(signing.countersign, consent=consent, actor=user_of(request)),
        done="You have signed the consent.",
        title="Sign as investigator",
        lead=f"{consent.participant} · {wording_of(consent).title}, version {consent.version}",
        action="Sign",
        facts=[
            *((each.get_role_display(), each.name) for each in consent.signatures.all()),
            *text_context(consent)["choices"],
        ],
        meaning=signing.meaning_of(consent, Signer.INVESTIGATOR),
        is_permanent=True,
    )


def link(request: HttpRequest, pk: int, number: int, role: str) -> HttpResponse:
    consent = consent_for(request, pk, number, TAKE_CONSENT)
    if role not in Signer.values:
        raise Http404
    context: dict[str, Any] = {
        "title": f"Link for the {policy.signer_name(role)}",
        "lead": consent.participant.code,
        "note": f"Whoever has the link can sign in this role, once, within {links.LIFETIME.days} days. Check the "
        "signer's identity before you give it to them. Any earlier link of theirs stops working.",
    }
    if request.method == "POST":
        token = links.issue_link(consent=consent, role=role, actor=user_of(request))
        address = request.build_absolute_uri(reverse("consent:sign_by_link", args=[token]))
        context.update(address=address, code=segno.make(address).svg_data_uri(scale=4))
    return render(request, "consent/link.html", context)


def decline(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    consent = consent_for(request, pk, number, TAKE_CONSENT)
    return dialog(
        request,
        consent.participant,
        forms.OptionalReasonForm(posted(request)),
        partial(signing.decline_in_clinic, consent=consent, actor=user_of(request)),
        done="The consent is recorded as declined.",
        title="Record that consent was declined",
        action="Record",
        is_permanent=True,
    )


def cancel(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    consent = consent_for(request, pk, number, TAKE_CONSENT)
    return dialog(
        request,
        consent.participant,
        forms.ReasonForm(posted(request)),
        partial(signing.cancel_consent, consent=consent, actor=user_of(request)),
        done="The record is struck out." if consent.on_paper else "The signing is abandoned.",
        title="Strike out this paper consent" if consent.on_paper else "Abandon this signing",
        note="It stays in the history, but no longer counts.",
        action="Strike out" if consent.on_paper else "Abandon",
        is_permanent=True,
    )


def withdraw(request: HttpRequest, pk: int, document: str) -> HttpResponse:
    participant = participant_for(request, pk, TAKE_CONSENT)
    if (consent := consents_given(participant).get(document)) is None:
        raise Http404
    form = forms.WithdrawalForm(posted(request), initial={"day": participant.today()})
    standing = choices_in_force(consent)
    whole = "The whole consent. This ends the journey." if document_of(consent).required else "This document."
    form.fields["choice"].choices = [  # type: ignore[attr-defined]
        (WHOLE, whole),
        *(
            (each["id"], f"Only: {each['text']}")
            for each in wording_of(consent).choices
            if standing[each["id"]]
        ),
    ]

    def write(choice: str, **given: Any) -> None:
        action = withdraw_consent if choice == WHOLE else partial(withdraw_choice, choice=choice)
        action(participant=participant, document=document, actor=user_of(request), **given)

    return dialog(
        request,
        participant,
        form,
        write,
        done="The withdrawal is recorded.",
        title="Record a withdrawal",
        note="Everything collected so far is kept.",
        action="Record withdrawal",
        is_permanent=True,
    )


def copy(request: HttpRequest, pk: int, number: int) -> HttpResponse:
    return redirect(signed_copy(consent_for(request, pk, number, VIEW_IDENTIFYING)))


def explain(request: HttpRequest, pk: int, visit: int, day: str) -> HttpResponse:
    participant = participant_for(request, pk, RECORD_VISITS)
    try:
        collected = date.fromisoformat(day)
    except ValueError:
        raise Http404 from None
    form = forms.ExplanationForm(posted(request))
    reasons = protocol_of(participant.design_version).reasons
    form.fields["reason_code"].choices = [("", "Choose a reason"), *reasons.items()]  # type: ignore[attr-defined]

    def write(reason_code: str, comment: str) -> None:
        explanation = Explanation(reason_code, comment)
        explain_lapse(
            participant=participant,
            visit_id=visit,
            day=collected,
            explanation=explanation,
            actor=user_of(request),
        )

    if submitted(form, write):
        return changed("*", message="The reason is recorded.")
    context = {
        "form": form,
        "title": "Data collected without a valid consent",
        "lead": f"{participant} · {wording.day(collected)}",
        "action": "Record reason",
        "is_permanent": True,
    }
    return render(request, "consent/dialog.html", context)
