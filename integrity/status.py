"""The state of the seals, for the page that shows it."""

from datetime import timedelta
from typing import Any

from django.utils import timezone

from accounts.actions import is_administrator
from accounts.models import User
from audit.lines import new_value
from audit.models import Entry
from integrity.backups.making import BACKED_UP
from integrity.models import Seal
from integrity.roles import overreach
from integrity.seals.statements import Statement, public_key
from integrity.verification.running import VERIFIED, last_event
from vcflow.common.components import Badge
from vcflow.common.wording import count

RECENT_SEALS = 8
SEALING_IS_LATE = timedelta(minutes=15)
CHECK_IS_LATE = timedelta(days=2)


def seal_status(user: User) -> dict[str, Any]:
    seals = list(Seal.objects.defer("leaves").order_by("-number")[:RECENT_SEALS])
    unsealed = Entry.objects.filter(pk__gt=seals[0].last_entry if seals else 0)
    oldest, check = unsealed.order_by("pk").values_list("at", flat=True).first(), last_event(VERIFIED)
    status = {
        "seals": [(seal, Statement.of(seal).hash[:16]) for seal in seals],
        "unsealed": unsealed.count(),
        "late_since": oldest if oldest and timezone.now() - oldest > SEALING_IS_LATE else None,
        "public_key": public_key(),
        "check": check,
        "verdict": _verdict(check),
        "checked": {name: f"{new_value(check, name):,}" for name in ("entries", "rows", "documents")}
        if check
        else {},
        "problems": new_value(check, "problems") if check else 0,
        "is_administrator": is_administrator(user),
    }
    if is_administrator(user):
        # A finding can name a participant of any study.
        findings = new_value(check, "findings") if check else []
        status |= {"findings": findings, "backup": last_event(BACKED_UP), "overreach": overreach()}
    return status


def _verdict(check: Entry | None) -> Badge:
    if check is None:
        return Badge("Not checked yet", "neutral")
    if problems := new_value(check, "problems"):
        return Badge(count(problems, "problem"), "bad")
    return Badge("Overdue", "warn") if timezone.now() - check.at > CHECK_IS_LATE else Badge("Intact", "good")
