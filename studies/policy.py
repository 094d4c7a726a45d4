"""A study's settings: its safeguards and its audit policy."""

from typing import Any

from accounts.models import User
from studies.access import require
from studies.models import Study
from studies.permissions import MANAGE_SETTINGS
from studies.writing import writing_study
from vcflow.common.refusals import Refusal, clean_text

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


def _ensure_valid(name: str, value: Any) -> None:
    if name in SWITCHES or (name, value) == ("access_review_days", None):
        return
    least, most = RANGES[name]
    if not least <= value <= most:
        raise Refusal(f"Give a number from {least} to {most}.", field=name)
