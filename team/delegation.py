"""The delegation log. An entry never changes: it is withdrawn before it is signed, or ended after."""

from collections.abc import Sequence
from datetime import date

from django.db.models import Q, QuerySet

from accounts.actions import confirm_identity
from accounts.models import User
from studies.access import access_of, require
from studies.models import Site, Study
from studies.selectors import members_of, teams_at
from studies.writing import writing_study
from team.models import Delegation, DelegationSignature
from team.permissions import PREPARE_DELEGATION, SIGN_DELEGATION, VIEW_STAFF_RECORDS
from vcflow.common import clock, wording
from vcflow.common.components import Badge
from vcflow.common.digests import digest
from vcflow.common.refusals import NotPermitted, Refusal, clean_text

Kind = DelegationSignature.Kind
TASKS = (
    "Obtain informed consent",
    "Confirm eligibility",
    "Take a medical history",
    "Perform examinations",
    "Measure vital signs",
    "Collect and ship samples",
    "Review lab results",
    "Randomise participants",
    "Dispense and account for study treatment",
    "Record and report adverse events",
    "Assess adverse events",
    "Enter and correct data",
    "Answer queries",
    "Sign visits",
    "Keep the site file",
)
MEANINGS = {
    Kind.AUTHORISED: "I delegate these tasks to this person, who is qualified and trained to perform them.",
    Kind.ACCEPTED: "I accept these tasks, and have been trained to perform them.",
    Kind.ENDED: "I end this delegation.",
}
IN_FORCE, WAITING = Badge("In force", "good"), Badge("Awaiting signature", "warn")
ENDED, WITHDRAWN, PLANNED = Badge("Ended"), Badge("Withdrawn"), Badge("Starts later", "info")
NEVER_BEGAN = Badge("Ended before it began")
ALTERED = Badge("Differs from what was signed", "bad")


def entries_of(study: Study) -> QuerySet[Delegation]:
    entries = Delegation.objects.filter(site__study=study).select_related("site__study")
    return entries.prefetch_related("signatures").order_by("site", "person_name", "starts_on", "pk")


def entries_seen_by(user: User, study: Study) -> QuerySet[Delegation]:
    access, paths = access_of(user), {"study": "site__study", "site": "site"}
    if access.allows_throughout(VIEW_STAFF_RECORDS, study):
        return entries_of(study)
    return entries_of(study).filter(access.scope(VIEW_STAFF_RECORDS, **paths) | Q(user=user))


def status_of(entry: Delegation) -> Badge:
    if any(signature.digest != _digest(entry, signature) for signature in entry.signatures.all()):
        return ALTERED
    if entry.withdrawn_at:
        return WITHDRAWN
    if not entry.signature(Kind.AUTHORISED):
        return WAITING
    if entry.never_began:
        return NEVER_BEGAN
    today = entry.site.today()
    if entry.last_day and entry.last_day < today:
        return ENDED
    return PLANNED if today < entry.starts_on else IN_FORCE


def prepare_delegation(
    *, site: Site, user: User, tasks: Sequence[str], starts_on: date, ends_on: date | None = None, actor: User
) -> Delegation:
    with writing_study(site.study, actor=actor):
        require(actor, PREPARE_DELEGATION, site)
        tasks = list(
            dict.fromkeys(filter(None, (clean_text(task, field="other", limit=200) for task in tasks)))
        )
        if not tasks:
            raise Refusal("Choose at least one task.", field="tasks")
        if ends_on and ends_on < starts_on:
            raise Refusal("The last day is before the first.", field="ends_on")
        _ensure_works_at(site, user)
        details = {"site": site, "user": user, "tasks": tasks, "starts_on": starts_on, "ends_on": ends_on}
        same = Delegation.objects.filter(**details, withdrawn_at=None).exclude(signatures__kind=Kind.ENDED)
        return same.first() or Delegation.objects.create(**details, person_name=user.name)


def withdraw_delegation(*, entry: Delegation, reason: str, actor: User) -> None:
    reason = clean_text(reason, field="reason", missing="Say why the entry is being withdrawn.")
    with writing_study(entry.site.study, actor=actor, reason=reason):
        entry = _fresh(entry)
        ensure_can_withdraw(entry, actor)
        Delegation.objects.filter(pk=entry.pk, withdrawn_at=None).update(withdrawn_at=clock.now())


def sign_delegation(
    *, entry: Delegation, kind: Kind, last_day: date | None = None, password: str, actor: User
) -> DelegationSignature:
    """Authorise or end it as the investigator, or accept it as the person it names."""
    require_signer(entry, kind, actor)
    confirm_identity(actor=actor, password=password)
    with writing_study(entry.site.study, actor=actor):
        entry, last_day = _fresh(entry), last_day if kind == Kind.ENDED else None
        earlier = entry.signature(kind)
        if earlier and (earlier.signer_id, earlier.last_day) == (actor.pk, last_day):
            return earlier
        ensure_can_sign(entry, kind, actor)
        if kind == Kind.AUTHORISED:
            _ensure_works_at(entry.site, entry.user)
        if kind == Kind.ENDED:
            _ensure_can_end_on(entry, last_day)
        signature = DelegationSignature(
            delegation=entry,
            kind=kind,
            signer=actor,
            signer_name=actor.name,
            meaning=MEANINGS[kind],
            last_day=last_day,
        )
        signature.digest = _digest(entry, signature)
        signature.save()
        return signature


def ensure_can_withdraw(entry: Delegation, actor: User) -> None:
    require(actor, PREPARE_DELEGATION, entry.site)
    if entry.signature(Kind.AUTHORISED):
        raise Refusal("This entry is signed, so it stays in the log. The investigator can end it.")


def ensure_can_sign(entry: Delegation, kind: Kind, actor: User) -> None:
    require_signer(entry, kind, actor)
    if entry.withdrawn_at:
        raise Refusal("This entry was withdrawn.")
    if earlier := entry.signature(kind):
        raise Refusal(f"{earlier.signer_name} has already {kind} this entry.")
    if entry.never_began:
        raise Refusal("This entry was ended before it began.")
    if kind == Kind.AUTHORISED and entry.user_id == actor.pk:
        raise Refusal("Nobody can delegate tasks to themselves. Another investigator must sign this entry.")
    if kind != Kind.AUTHORISED and not entry.signature(Kind.AUTHORISED):
        raise Refusal("The investigator has not signed this entry yet.")


def require_signer(entry: Delegation, kind: Kind, actor: User) -> None:
    if kind != Kind.ACCEPTED:
        require(actor, SIGN_DELEGATION, entry.site)
    elif entry.user_id != actor.pk:
        raise NotPermitted(f"Only {entry.person_name} can accept these tasks.")


def _ensure_works_at(site: Site, user: User) -> None:
    if not members_of(teams_at(site)).filter(pk=user.pk).exists():
        raise Refusal(f"{user} has no role at site {site.code}.", field="user")


def _ensure_can_end_on(entry: Delegation, last_day: date | None) -> None:
    is_planned = status_of(entry) == PLANNED
    if last_day is None and is_planned:
        return
    if last_day is None or last_day < entry.starts_on:
        or_none = ", or none" if is_planned else ""
        raise Refusal(
            f"Give a last day of {wording.day(entry.starts_on)} or later{or_none}.", field="last_day"
        )
    if entry.ends_on and last_day > entry.ends_on:
        raise Refusal(
            f"It ends on {wording.day(entry.ends_on)}. To go on, add a new entry.", field="last_day"
        )


def _fresh(entry: Delegation) -> Delegation:
    return entries_of(entry.site.study).get(pk=entry.pk)


def _digest(entry: Delegation, signature: DelegationSignature) -> str:
    """Stored signatures depend on this form: never change it."""
    return digest(
        {
            "entry": [entry.pk, entry.site_id, entry.user_id, entry.person_name, entry.tasks],
            "dates": [entry.starts_on, entry.ends_on, signature.last_day],
            "signer": [signature.signer_id, signature.signer_name, signature.kind, signature.meaning],
            "at": signature.signed_at.timestamp(),
        }
    )
