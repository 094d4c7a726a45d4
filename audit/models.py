import pgtrigger
from django.db import models
from django.db.models import Func, Q

from audit.triggers import Refused, append_only


class Entry(models.Model):
    """One change to one row, or one event such as a sign-in.

    It holds plain numbers and names, not foreign keys, so that it depends on no other table.
    """

    class Action(models.TextChoices):
        CREATE = "create"
        CHANGE = "change"
        REMOVE = "remove"
        EVENT = "event"

    at = models.DateTimeField(db_default=Func(function="clock_timestamp"))
    transaction_id = models.BigIntegerField(db_default=Func(function="txid_current"))
    actor_id = models.BigIntegerField(null=True)
    actor_username = models.TextField()
    actor_name = models.TextField()
    role = models.TextField(blank=True)
    reason = models.TextField(blank=True)
    action = models.TextField(choices=Action)
    subject = models.TextField(help_text="The table's name, or the event's.")
    row_id = models.TextField(blank=True)
    changes = models.JSONField(help_text="By field: [old value, new value].")
    study_id = models.BigIntegerField(null=True)
    participant_id = models.BigIntegerField(null=True)
    visit_id = models.BigIntegerField(null=True)
    # For `verify_audit` alone. Never show or export them: a short concealed value could be guessed from its digest.
    row_before = models.BinaryField(null=True)
    row_after = models.BinaryField(null=True)
    concealed_digests = models.JSONField(null=True)

    class Meta:
        indexes = [
            models.Index(
                name="audit_by_participant",
                fields=["participant_id", "id"],
                condition=Q(participant_id__isnull=False),
            ),
            models.Index(name="audit_by_study", fields=["study_id", "id"]),
            models.Index(name="audit_by_row", fields=["subject", "row_id"]),
        ]
        triggers = [
            append_only(),
            Refused(
                "The audit trail cannot be emptied.",
                name="never_emptied",
                operation=pgtrigger.Truncate,
                level=pgtrigger.Statement,
            ),
        ]

    def __str__(self) -> str:
        return f"{self.action} {self.subject} {self.row_id}"
