"""A study's settings: its safeguards and its audit policy."""

from datetime import timedelta
from typing import Any

from django.db.models.functions import Now

from accounts.models import User
from audit.attribution import record_event
from audit.models import Entry
from studies.access import access_of, require
from studies.models import Study
from studies.permissions import MANAGE_SETTINGS
from studies.writing import writing_study
from vcflow.common.refusals import Refusal, clean_text

VIEWED = "participant_viewed"
SITTING = timedelta(minutes=15)
SWITCHES = ("requires_second_factor", "requires_second_approver", "records_views", "asks_reason_for_roles")
RANGES = {"shortest_reason": (1, 100), "access_review_days": (7, 730)}


def change_settings(*, study: Study, reason: str, actor: User, **settings: Any) -> None:
    """Change the settings that are named, and no others."""
    with writing_study(study, actor=actor, reason=clean_text(reason, field="reason")):
        require(actor, MANAGE_SETTINGS, study)
        clean_text(reason, field="reason", missing="Say why the settings are changing.")
        for name, value in settings.items():
            _ensure_valid(name, value)
            setattr(study, name, value)
        study.save(update_fields=list(settings))


def ensure_reason_is_long_enough(study: Study, reason: str) -> None:
    if len(reason.strip()) < study.shortest_reason:
        raise Refusal(
            f"Say more about why. {study.code} asks for at least {study.shortest_reason} characters.",
            field="reason",
        )


def record_view(user: User, study: Study, *, site_id: int, participant_id: int) -> None:
    """Where the study asks for it. One entry stands for a sitting, however many pages and zones it loads."""
    if not study.records_views:
        return
    own = Entry.objects.filter(participant_id=participant_id, subject=VIEWED, actor_id=user.pk)
    if not own.filter(at__gt=Now() - SITTING).exists():
        role = access_of(user).role_names(study.pk, site_id)
        record_event(VIEWED, actor=user, role=role, study_id=study.pk, participant_id=participant_id)


def _ensure_valid(name: str, value: Any) -> None:
    if name in SWITCHES or (name, value) == ("access_review_days", None):
        return
    least, most = RANGES[name]
    if not least <= value <= most:
        raise Refusal(f"Give a number from {least} to {most}.", field=name)
