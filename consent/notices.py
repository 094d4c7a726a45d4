"""E-mail about consents and unblinding. It is queued with the write, and names no person and no arm."""

from datetime import timedelta

from django.conf import settings
from django.core import signing as tokens
from django.urls import reverse

from consent.documents import Signer
from consent.models import Consent, ConsentSignature, Unblinding
from consent.policy import DeadLink, ensure_turn
from epro.mail import mail_participant, send_once
from studies.notifications import UNBLINDING, recipients
from vcflow.common import wording
from vcflow.common.refusals import why_not

COPY_LINK_LIFETIME = timedelta(days=30)
_SALT = "consent.copy"


def copy_path(signature: ConsentSignature) -> str:
    return reverse("consent:copy_by_link", args=[tokens.dumps(signature.pk, salt=_SALT)])


def signature_for(token: str) -> ConsentSignature:
    try:
        pk = tokens.loads(token, salt=_SALT, max_age=COPY_LINK_LIFETIME)
    except tokens.BadSignature:
        raise DeadLink("This link has expired or is incomplete. Ask the study team for your copy.") from None
    return ConsentSignature.objects.select_related("consent__participant__site").get(pk=pk)


def ask_in_portal(consent: Consent) -> None:
    """When it is the participant's turn, and they use the portal."""
    if not why_not(ensure_turn, consent, Signer.PARTICIPANT):
        mail_participant(
            participant=consent.participant,
            key=f"consent:{consent.pk}:sign",
            subject="A document is ready for you to read",
            body="The study team has a document for you to read and, if you agree, to sign.",
        )


def send_copies(consent: Consent) -> None:
    participant, subject = consent.participant, "Your copy of the signed document"
    for signature in consent.signatures.exclude(email=""):
        address = (getattr(settings, "PUBLIC_URL", "") or signature.origin) + copy_path(signature)
        send_once(
            key=f"consent:{consent.pk}:copy:{signature.role}",
            to=signature.email,
            subject=subject,
            body=f"Download and keep your copy. The link works for {COPY_LINK_LIFETIME.days} days.\n\n{address}\n",
            study=participant.study,
            participant=participant,
        )
    body = "Your copy is ready to download and keep."
    mail_participant(participant=participant, key=f"consent:{consent.pk}:copy", subject=subject, body=body)


def notify_of_unblinding(unblinding: Unblinding) -> None:
    participant = unblinding.participant
    study, site = participant.study, participant.site
    for pk, address in recipients(UNBLINDING, site).values_list("pk", "email"):
        send_once(
            key=f"unblinding:{unblinding.pk}:{pk}",
            to=address,
            subject=f"{study.code}: emergency unblinding at site {site.code}",
            body=f"{unblinding.signer_name} broke the blind for {participant} on "
            f"{wording.instant(unblinding.signed_at, site.timezone)}.\n\n"
            "The reason is in vcflow, under eConsent, Randomisation.\n",
            study=study,
        )
